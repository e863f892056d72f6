"""Estimates of time and memory. ``growth`` is the factor by which a walk multiplies the particles."""

import math

from wbrw_mpi.engine.epoch import uses_grid
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.grid import FEW_RANKS
from wbrw_mpi.resampling.histogram import PRIVATE_BYTES
from wbrw_mpi.walk.frame import Frame

_LIBRARIES = 250 << 20  # a rank's memory before it holds any particle


def core_seconds(problem: Problem, growth: float, hops: float) -> tuple[float, float]:
    """The time if the population stays near the samples, and if noise raises it to its ceiling."""
    method, kind = problem.method, problem.resampling.kind
    walks = problem.epochs + (problem.records / 2 if problem.records > problem.epochs else 0)
    if kind == "none":  # a geometric series, as each record is a walk from t = 0
        walks = min(problem.epochs, 1 + problem.epochs / max(math.log(growth), 1))
        ceiling = 1.0 * method.samples
    elif kind == "adaptive":
        ceiling = float(problem.resampling.max_particles or 0)
    else:  # noise fills a bin until cancelling balances births
        ceiling = 1.2 * method.samples + Frame(problem).size * (growth - 1) / 2
    per_root = walks * method.replicas * growth * _nanoseconds_per_particle(problem, hops) * 1e-9
    bins = Frame(problem).size * (1 + 4 * (kind == "moments")) if uses_grid(problem) else 0
    overhead = walks * method.replicas * (3e-3 + 3e-9 * bins)
    return overhead + method.samples * per_root, overhead + ceiling * per_root


def _nanoseconds_per_particle(problem: Problem, hops: float) -> float:
    """A fit to the benchmarks' figures."""
    scheme, kind, coordinates = problem.method.scheme, problem.resampling.kind, problem.coordinates
    each = (2 + 6 * coordinates) * {"sp2": 2.5, "wp": 1.3}.get(scheme, 1)
    if scheme.startswith("sp0"):
        each += 4 * problem.epoch / (problem.time.step or 1)
    each += 8 * coordinates * hops
    return each + coordinates * {"moments": 4, "adaptive": 80}.get(kind, 0)


def bytes_per_rank(problem: Problem, growth: float, ranks: int, threads: int) -> float:
    method, kind, frame = problem.method, problem.resampling.kind, Frame(problem)
    populations = 1 if method.replicas == 1 else 2 * method.replicas  # the old ones are kept for a stop
    fixed = _LIBRARIES + bytes_of_records(problem)
    if not uses_grid(problem):
        particles = 4 * (frame.axes + 1) * (problem.resampling.max_particles or method.samples) / ranks
        return fixed + particles * (populations + 1 + (0 if kind == "none" else 2.6 * growth))

    weighted = method.scheme in ("wp", "sp2")
    counts = 4 * frame.size * (1 + frame.axes * (kind == "moments"))
    histogram = counts * (1 + weighted)
    private = histogram * (threads - 1) if histogram * (threads - 1) <= PRIVATE_BYTES else 0
    if ranks <= FEW_RANKS and not weighted and kind != "moments":  # the histogram becomes the population
        return fixed + histogram + private + populations * counts
    dealt = counts * 2 / 3 if ranks > 1 else 0
    return fixed + histogram + private + dealt + (populations + 1) * counts / ranks


def bytes_of_records(problem: Problem) -> int:
    """Rank 0 keeps every record, and a copy while it writes them."""
    replicas = problem.method.replicas
    planes = 8 * sum(x.bins * k.bins for x, k in zip(problem.x_axes, problem.k_axes, strict=True))
    return planes * (2 * min(replicas, 2) * (problem.records + 1) + 4 * replicas)
