"""Estimates of time. ``growth`` is the factor by which a walk multiplies the particles."""

import math
from typing import NamedTuple

from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.kinds import uses_grid
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.schemes import Scheme


class RunTime(NamedTuple):
    """In seconds."""

    clean: float  # if the population stays near the samples
    noisy: float  # if noise raises it to its ceiling


def run_time(problem: Problem, frame: Frame, scheme: Scheme, births: float, cores: int) -> RunTime:
    growth = math.exp(min(2 * births / (1 if problem.resampling.kind == "none" else problem.epochs), 300))
    linear = scheme.flight.linear
    hops = 0 if linear.free else max(linear.hops(0, problem.time.end) / problem.epochs, 1)
    method, kind = problem.method, problem.resampling.kind
    walks = problem.epochs + (problem.records / 2 if problem.records > problem.epochs else 0)
    if kind == "none":  # a geometric series, as each record is a walk from t = 0
        walks = min(problem.epochs, 1 + problem.epochs / max(math.log(growth), 1))
        ceiling = 1.0 * method.samples
    elif kind == "adaptive":
        ceiling = float(problem.resampling.max_particles or 0)
    else:  # noise fills a bin until cancelling balances births
        ceiling = 1.2 * method.samples + frame.size * (growth - 1) / 2
    per_root = walks * method.replicas * growth * _nanoseconds_per_particle(problem, hops) * 1e-9
    bins = frame.size * (1 + 4 * (kind == "moments")) if uses_grid(problem, frame) else 0
    overhead = walks * method.replicas * (3e-3 + 3e-9 * bins)
    return RunTime(*((overhead + roots * per_root) / cores for roots in (method.samples, ceiling)))


def _nanoseconds_per_particle(problem: Problem, hops: float) -> float:
    """A fit to the benchmarks' figures."""
    scheme, kind, coordinates = problem.method.scheme, problem.resampling.kind, problem.coordinates
    each = (2 + 6 * coordinates) * {"sp2": 2.5, "wp": 1.3}.get(scheme, 1)
    if scheme.startswith("sp0"):
        each += 4 * problem.epoch / (problem.time.step or 1)
    each += 8 * coordinates * hops
    return each + coordinates * {"moments": 4, "adaptive": 80}.get(kind, 0)
