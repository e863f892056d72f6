"""What a run will cost, whether it can work at all, and how it might be set up better."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wbrw_mpi.engine.epoch import uses_grid
from wbrw_mpi.errors import InputError
from wbrw_mpi.parallel import World, available_memory
from wbrw_mpi.phrases import counted, duration, number, size
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.curve import MOST_AXES
from wbrw_mpi.resampling.grid import MOST_BINS
from wbrw_mpi.resampling.histogram import PRIVATE_BYTES
from wbrw_mpi.walk.births import MOST_REPLICAS
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.schemes import Scheme

_LIBRARIES = 250 << 20  # a rank's memory before it holds any particle
_LONGEST_RUN = 365.25 * 86400
_NO_GRID = (
    "Use resampling.kind: adaptive, which needs no grid, with resampling.max_particles; or use fewer bins."
)


@dataclass(frozen=True)
class Plan:
    """Estimates for a run. Times are good to a factor of two or so."""

    scheme: Scheme
    majorants: np.ndarray  # of ξ, for each channel
    growth: float  # of the particle count, in the longest walk
    memory: float  # bytes for each rank
    seconds: tuple[float, float]  # if the population stays near the samples, and if it rises to its ceiling
    cautions: list[str]


def assess(problem: Problem, world: World | None = None, threads: int = 1) -> Plan:
    """Estimate a run, or raise InputError if it cannot work."""
    world = world or World()
    _check_axes(problem)
    try:
        scheme = Scheme(problem)
    except InputError as error:
        raise problem.refusal(error.key or "grid", error.message, error.remedy or "") from None
    majorants, _ = scheme.majorants(0, problem.time.end)
    _check_rates(problem, scheme, majorants)

    walked = problem.time.end if problem.resampling.kind == "none" else problem.epoch
    growth = math.exp(min(scheme.growth_rate(0, problem.time.end) * walked, 600))
    seconds = _seconds(problem, growth, world.size * threads)
    if seconds[0] > _LONGEST_RUN:
        raise _too_long(problem, growth, seconds[0], world.size * threads)
    memory = _memory(problem, growth, world.size, threads)
    if memory * world.ranks_on_node > (available := available_memory()):
        raise _too_large(problem, memory, available, world)
    return Plan(
        scheme, majorants, growth, memory, seconds, [*problem.cautions(), *_cautions(problem, growth)]
    )


def _check_axes(problem: Problem) -> None:
    frame = Frame(problem)
    if uses_grid(problem) and frame.size > MOST_BINS // (1 + (problem.method.scheme == "sp2")):
        message = (
            f"a histogram of {number(frame.size)} bins would need {size(8 * frame.size)} or more on each rank"
        )
        raise problem.refusal("resampling.kind", message, _NO_GRID)
    if problem.resampling.kind == "adaptive" and frame.axes > MOST_AXES:
        message = f"adaptive resampling takes up to {MOST_AXES // 2} coordinates, not {problem.coordinates}"
        raise problem.refusal("resampling.kind", message, "Use fewer bodies, or kind none for a short time.")


def _check_rates(problem: Problem, scheme: Scheme, majorants: np.ndarray) -> None:
    method, total = problem.method, majorants.sum()
    if scheme.name == "rc" and total * (problem.time.step or 0) > 1:
        message = (
            f"rc would give births with a probability of {total * (problem.time.step or 0):.3g} in each step"
        )
        raise problem.refusal("time.step", message, f"Use a step of at most {0.999 / total:.3g}.")
    if scheme.reads_gamma and total:
        greatest = scheme.greatest_xi(majorants).max()
        least = greatest if scheme.weighted else greatest / (MOST_REPLICAS - 1)
        if scheme.gamma(majorants) < 0.998 * least:
            key, value = ("gamma", least) if method.gamma else ("gamma_factor", least / greatest)
            message = f"is too small for {scheme.name}, as the largest ξ is {greatest:.4g} per {problem.unit_names.time}"
            raise problem.refusal(f"method.{key}", message, f"The smallest valid value is {value:.4g}.")


def _seconds(problem: Problem, growth: float, cores: int) -> tuple[float, float]:
    method, kind, frame = problem.method, problem.resampling.kind, Frame(problem)
    each = (
        (1 + 2.5 * frame.axes)
        * {"sp2": 2.5, "wp": 1.3}.get(method.scheme, 1)
        * (1.5 if kind == "moments" else 1)
    )
    each += 25 * frame.axes if kind == "adaptive" else 0
    each += (
        4 * problem.epoch / problem.time.step if method.scheme.startswith("sp0") and problem.time.step else 0
    )
    walks = problem.epochs + (problem.records / 2 if problem.records > problem.epochs else 0)
    if kind == "none":
        walks, ceiling = (
            min(problem.epochs, 1 + problem.epochs / max(math.log(growth), 1)),
            float(method.samples),
        )
    elif kind == "adaptive":
        ceiling = float(problem.resampling.max_particles or 0)
    else:  # noise fills a bin until cancelling balances births
        ceiling = 1.2 * method.samples + frame.size * (growth - 1) / 2
    per_root = walks * method.replicas * growth * each * 1e-9 / cores
    return method.samples * per_root, ceiling * per_root


def _memory(problem: Problem, growth: float, ranks: int, threads: int) -> float:
    method, frame = problem.method, Frame(problem)
    copies = method.replicas if method.replicas == 1 else 2 * method.replicas
    planes = 8 * sum(x.bins * k.bins for x, k in zip(problem.x_axes, problem.k_axes, strict=True))
    records = planes * ((problem.records + 1) * 2 * min(method.replicas, 2) + 4 * method.replicas)
    if not uses_grid(problem):
        particles = 4 * (frame.axes + 1) * (problem.resampling.max_particles or method.samples) / ranks
        sorted_at_once = 0 if problem.resampling.kind == "none" else 2.6 * growth
        return _LIBRARIES + records + particles * (copies + 1 + sorted_at_once)
    counts = 4 * frame.size * (1 + frame.axes * (problem.resampling.kind == "moments"))
    histogram = counts * (2 if method.scheme in ("wp", "sp2") else 1)
    rounded = (
        counts / ranks
        if method.scheme in ("wp", "sp2") or problem.resampling.kind == "moments" or ranks > 1
        else 0
    )
    private = histogram * (threads - 1) if histogram * (threads - 1) <= PRIVATE_BYTES else 0
    return _LIBRARIES + records + histogram + private + rounded + counts * (copies / ranks + (ranks > 1) / 2)


def _too_long(problem: Problem, growth: float, seconds: float, cores: int) -> InputError:
    message = f"the run would take about {duration(seconds)} on {counted(cores, 'core')}"
    if growth < 100:
        return problem.refusal("method.samples", message, "Use fewer samples, fewer epochs or more cores.")
    message += f": each particle would become up to {number(growth)} before any cancel"
    if problem.resampling.kind == "none":
        return problem.refusal("resampling.kind", message, "Turn resampling on, or end earlier.")
    return problem.refusal(
        "resampling.every", message, f"Resample about every {_good_epoch(problem, growth)}."
    )


def _too_large(problem: Problem, memory: float, available: int, world: World) -> InputError:
    message = f"the run needs about {size(memory)} for each of {counted(world.ranks_on_node, 'rank')} on a node that has {size(available)}"
    if 16 * problem.records * problem.x_axes[0].bins * problem.k_axes[0].bins > memory / 2:
        return problem.refusal("time.record", message, "Record less often, or use fewer bins.")
    if uses_grid(problem):
        fewer_ranks = " Threads share one histogram, so fewer ranks with more threads need less." * (
            world.ranks_on_node > 1
        )
        return problem.refusal("grid", message, _NO_GRID + fewer_ranks)
    key = "resampling.max_particles" if problem.resampling.kind == "adaptive" else "method.samples"
    return problem.refusal(key, message, "Lower it, resample more often, or use more nodes.")


def _good_epoch(problem: Problem, growth: float) -> str:
    """An epoch in which the particles about triple."""
    return (
        f"{problem.epoch / math.log(growth):.1g} {problem.unit_names.time}"
        if growth < 1e260
        else "thousandth as long"
    )


def _cautions(problem: Problem, growth: float) -> Iterator[str]:
    bins, samples = Frame(problem).size, problem.method.samples
    if problem.resampling.kind in ("histogram", "moments") and growth > 1 and bins > 4 * samples:
        yield (
            f"the grid is undersampled: {number(bins)} bins for {number(samples)} samples. Few particles will cancel, "
            "and noise will fill the bins. Raise method.samples, or use fewer bins with resampling.kind: moments."
        )


def hints(problem: Problem, plan: Plan) -> Iterator[str]:
    """The advice of docs/choosing.md that applies to this problem."""
    kind, scheme = problem.resampling.kind, problem.method.scheme
    if kind == "histogram" and _coarseness(problem) > 0.15:
        yield "The bins are coarse beside the packets, and resampling will blur them: use resampling.kind: moments."
    if kind == "adaptive" and problem.coordinates <= 2:
        yield "Up to two coordinates, resampling.kind: moments is quicker than adaptive for the same error."
    if kind in ("histogram", "moments") and problem.coordinates > 2:
        yield "Beyond two coordinates, a grid that fits is too coarse: use resampling.kind: adaptive."
    if kind != "none" and plan.growth > 8:
        yield f"Particles multiply by up to {plan.growth:.0f} in an epoch: resample about every {_good_epoch(problem, plan.growth)}."
    if kind == "none" and plan.growth > 100:
        yield "With no resampling, noise grows exponentially: use it only to check a resampling's bias at early times."
    if scheme in ("sp0", "rc"):
        yield f"{scheme} has a time-step error. It is here for comparison: sp1 has none, and is quicker."
    if problem.method.replicas == 1:
        yield "For error bars, split the samples among 8 or more method.replicas."


def _coarseness(problem: Problem) -> float:
    """The widest bin, in deviations of the initial packets."""
    x_widths, k_widths = ([axis.width for axis in axes] for axes in (problem.x_axes, problem.k_axes))
    widths = [member.width for _, member in problem.ensemble() if hasattr(member, "width")]
    return max((max((x_widths / width).max(), (2 * width * k_widths).max()) for width in widths), default=0.0)
