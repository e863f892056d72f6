"""Assess a run before it starts, and refuse one that cannot work."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wbrw_mpi.advice import costs, memory
from wbrw_mpi.advice.choices import choose_epoch, choose_kernel
from wbrw_mpi.fitting.pilot import crossing_time
from wbrw_mpi.parallel import World, available_memory
from wbrw_mpi.phrases import counted, duration, number, size
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.validation.checks import MAX_INTERVALS
from wbrw_mpi.resampling.curve import MOST_AXES
from wbrw_mpi.resampling.grid import MOST_BINS
from wbrw_mpi.resampling.kinds import uses_grid
from wbrw_mpi.storage.choices import Choices
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.transition import LinearMotion
from wbrw_mpi.walk.births.branching import MOST_PAIRS
from wbrw_mpi.walk.kernel import ExactKernel, Kernel

_LONGEST_RUN = 365.25 * 86400
_MOST_HOPS, _MOST_SAMPLES = 1e4, 1e12
_NO_GRID = "Use fewer bins, or resampling.kind: adaptive (with max_particles), which needs no grid."


@dataclass(frozen=True)
class Plan:
    """Estimates for a run. Times are good to a factor of two or so."""

    problem: Problem  # with the choices filled in
    choices: Choices
    frame: Frame
    kernel: Kernel
    births: float  # for each particle, in the whole run
    growth: float  # of the particle count, in the longest walk
    epoch_advice: str  # names an epoch in which the particles about triple
    memory: float  # bytes for each rank
    time: costs.RunTime
    cautions: list[str]


def assess(problem: Problem, world: World | None = None, threads: int = 1) -> Plan:
    """Choose what the input leaves open and estimate the run, or raise InputError if it cannot work."""
    world, frame = world or World(), Frame(problem)
    _check_sizes(problem, frame)
    _check_hops(problem, frame)
    kernel = choose_kernel(problem, frame)
    choices = Choices(kernel.name, choose_epoch(problem, frame, kernel))
    cautions, problem = problem.cautions(), choices.settle(problem)
    _check_epochs(problem)
    if isinstance(kernel, ExactKernel):
        _check_rates(problem, kernel)

    lengths, rates = np.array(list(kernel.birth_rates(problem.time.end))).T
    births = float((lengths * rates).sum())
    growth = math.exp(
        min(2 * (births if problem.resampling.kind == "none" else rates.max() * problem.epoch), 300)
    )
    plan = Plan(
        problem,
        choices,
        frame,
        kernel,
        births,
        growth,
        f"Resample about every {0.5 / (rates.max() or 1):.1g} {problem.unit_names.time}, or leave that out.",
        memory.bytes_per_rank(problem, frame, growth, world.size, threads, world.ranks_on_node),
        costs.run_time(problem, frame, kernel, world.size * threads),
        [*cautions, *_cautions(problem, frame, growth)],
    )
    _check_time(problem, plan, world.size * threads)
    _check_memory(problem, plan, world)
    return plan


def _check_hops(problem: Problem, frame: Frame) -> None:
    resampled = problem.resampling.kind != "none"
    if resampled and not problem.resampling.every:
        hops = LinearMotion(problem, frame).hops(0, min(problem.time.end, crossing_time(problem, frame) / 8))
    else:
        hops = LinearMotion(problem, frame).hops(0, problem.time.end) / (problem.epochs if resampled else 1)
    if hops > _MOST_HOPS:
        message = (
            f"friction, a field or a trap acts so fast that a flight would take {number(hops)} transitions"
        )
        remedy = f"At most {number(_MOST_HOPS)} fit: shorten this, or check their units."
        raise problem.refusal("resampling.every" if resampled else "time.end", message, remedy)


def _check_epochs(problem: Problem) -> None:
    if problem.epochs > MAX_INTERVALS:
        message = f"births come so fast that the run would need {number(problem.epochs)} epochs"
        raise problem.refusal("time.end", message, "End earlier, or check the potential's units.")


def _check_sizes(problem: Problem, frame: Frame) -> None:
    if problem.method.samples > _MOST_SAMPLES:
        remedy = f"Use at most {number(_MOST_SAMPLES)}, with more method.replicas."
        raise problem.refusal("method.samples", "is too many for the 64-bit sums", remedy)
    if uses_grid(problem, frame) and frame.size > MOST_BINS // (1 + (problem.method.scheme == "sp2")):
        message = (
            f"a histogram of {number(frame.size)} bins is too large: about {size(8 * frame.size)} a rank"
        )
        raise problem.refusal("resampling.kind", message, _NO_GRID)
    if problem.resampling.kind == "adaptive" and frame.axes > MOST_AXES:
        message = f"adaptive resampling takes up to {MOST_AXES // 2} coordinates, not {problem.coordinates}"
        raise problem.refusal("resampling.kind", message, "Use fewer bodies, or kind none for a short time.")


def _check_rates(problem: Problem, kernel: ExactKernel) -> None:
    majorants, _ = kernel.majorants(0, problem.time.end)
    method, total = problem.method, majorants.sum()
    if kernel.scheme == "rc" and (chance := total * (problem.time.step or 0)) > 1:
        message = f"rc would give births with a probability of {chance:.3g} in each step"
        raise problem.refusal("time.step", message, f"Use a step of at most {0.995 / total:.3g}.")
    if kernel.reads_gamma and total:
        greatest = kernel.greatest_xi(majorants).max()
        least = greatest if kernel.weighted else greatest / (MOST_PAIRS - 1)
        if kernel.gamma(majorants) < 0.998 * least:
            key, value = ("gamma", least) if method.gamma else ("gamma_factor", least / greatest)
            message = f"is too small for {method.scheme}, as ξ̌ is {greatest:.4g} / {problem.unit_names.time}"
            raise problem.refusal(f"method.{key}", message, f"The smallest valid value is {value:.4g}.")


def _check_time(problem: Problem, plan: Plan, cores: int) -> None:
    if plan.time.seconds <= _LONGEST_RUN:
        return
    message = f"the run would take about {duration(plan.time.seconds)} on {counted(cores, 'core')}"
    if plan.growth < 100:
        raise problem.refusal("method.samples", message, "Use fewer samples, fewer epochs or more cores.")
    message += f": each particle would become some {number(plan.growth)} before any cancel"
    if problem.resampling.kind == "none":
        raise problem.refusal("resampling.kind", message, "Turn resampling on, or end earlier.")
    raise problem.refusal("resampling.every", message, plan.epoch_advice)


def _check_memory(problem: Problem, plan: Plan, world: World) -> None:
    ranks, available = world.ranks_on_node, available_memory()
    if plan.memory * ranks <= available:
        return
    message = (
        f"the run needs about {size(plan.memory)} a rank, with {counted(ranks, 'rank')} in {size(available)}"
    )
    if memory.bytes_of_records(problem) > plan.memory / 2:
        raise problem.refusal("time.record", message, "Record less often, or use fewer bins.")
    if uses_grid(problem, plan.frame):
        threads = " Threads share one histogram, so fewer ranks with more threads need less." * (ranks > 1)
        raise problem.refusal("grid", message, _NO_GRID + threads)
    key = "resampling.max_particles" if problem.resampling.kind == "adaptive" else "method.samples"
    raise problem.refusal(key, message, "Lower it, resample more often, or use more nodes.")


def _cautions(problem: Problem, frame: Frame, growth: float) -> Iterator[str]:
    bins, samples = frame.size, problem.method.samples
    if problem.resampling.binned and growth > 1 and bins > 10 * samples:
        yield (
            f"the grid is undersampled: {number(bins)} bins for {number(samples)} samples. Few particles "
            "will cancel, and noise will fill the bins. Raise method.samples, or use fewer bins."
        )
