"""Assess a run before it starts, and refuse one that cannot work."""

from collections.abc import Iterator
from typing import NamedTuple

from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.advice.choices import choose_epochs, choose_kernel
from wbrw_mpi.advice.walks import streamed_if_better
from wbrw_mpi.fitting.pilot import crossing_time
from wbrw_mpi.kinds import Kind, kind_of
from wbrw_mpi.kinds.base import LONG_EPOCH, Cores
from wbrw_mpi.parallel import World, available_memory
from wbrw_mpi.phrases import counted, duration, number, size
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.validation.checks import MAX_INTERVALS
from wbrw_mpi.storage.choices import Choices
from wbrw_mpi.tabulation.transition import LinearMotion

_LONGEST_RUN = 365.25 * 86400  # seconds: whoever asks for more has mistaken a unit
_MOST_HOPS = 1e4  # in a flight, whose time is in single precision
_MOST_SAMPLES = 1e12
_RUNAWAY = 100  # a growth of the particles that is itself the trouble


class Plan(NamedTuple):
    choices: Choices
    model: Model  # of the problem with those choices filled in
    cautions: list[str]

    def hints(self) -> Iterator[str]:
        """The advice of docs/choosing.md, where it applies."""
        problem, growth = self.model.problem, self.model.growth
        if self.choices.walk == "steps":
            return
        yield from self.model.kind.hints()
        if problem.resampling.cancels and growth > LONG_EPOCH:
            yield f"Particles multiply by up to {growth:.0f} in an epoch. {_epoch_advice(self.model)}"
        elif growth > _RUNAWAY:
            yield "With no resampling, noise grows exponentially: use it only to check the bias early on."
        if problem.method.scheme in ("sp0", "rc"):
            yield f"{problem.method.scheme} has a time-step error. It is here for comparison: sp1 has none."
        if problem.method.replicas == 1:
            yield "For error bars, set method.replicas to 8 or more."


def assess(
    problem: Problem,
    world: World | None = None,
    threads: int = 1,
    kept: Choices | None = None,
    like: Plan | None = None,
) -> Plan:
    """Choose what the input leaves open and estimate the run, or raise InputError if it cannot work.

    A run that is continued has ``kept`` its choices. The kernel of a plan ``like`` it may serve again.
    """
    problem = kept.settle(problem.whole) if kept else problem.whole
    world, kind = world or World(), kind_of(problem)
    if problem.method.samples > _MOST_SAMPLES:
        remedy = f"Use at most {number(_MOST_SAMPLES)}, with more method.replicas."
        raise problem.refusal("method.samples", "is too many for the 64-bit sums", remedy)
    streamed = StreamedModel(problem) if kept and kept.walk == "steps" else None
    if streamed := streamed if kept else streamed_if_better(problem, kind.frame):
        _check_time(streamed, world.size * threads)
        _check_memory(streamed, Cores(world.size, threads, world.ranks_on_node), world.ranks_on_host)
        return Plan(kept or Choices(streamed.name, problem.epoch, walk="steps"), streamed, problem.cautions())
    kind.check()
    _check_hops(problem, kind)
    kernel = like.model.kernel if like and _same_kernel(like, problem) else choose_kernel(problem, kind.frame)
    choices = kept or Choices(kernel.name, *choose_epochs(kind, kernel))
    cautions, problem = problem.cautions(), choices.settle(problem)
    _check_epochs(problem, problem.epochs)
    kernel.check()
    model = Model(problem, kernel, choices.epoch_births)
    _check_epochs(problem, model.epochs)
    _check_time(model, world.size * threads)
    _check_memory(model, Cores(world.size, threads, world.ranks_on_node), world.ranks_on_host)
    return Plan(choices, model, [*cautions, *kind.cautions(model.growth)])


def _same_kernel(plan: Plan, problem: Problem) -> bool:
    """A kernel does not depend on the samples or the times, and only a fitted one on the bins."""

    def essence(one: Problem) -> tuple:
        ranges = [(axis.min, axis.max) for axis in (*one.grid.x, *one.grid.k)]
        method = one.method.model_dump(exclude={"samples", "seed", "replicas", "tolerance"})
        fitted = (one.method.tolerance, one.grid.k) if one.method.kernel != "exact" else ()
        return ranges, method, fitted, one.resampling.binned, one.potential, one.initial

    return plan.choices.walk == "events" and essence(plan.model.problem) == essence(problem)


def _epoch_advice(model: Model) -> str:
    """It names an epoch in which the particles about triple."""
    every = f"{0.5 / (model.fastest or 1):.1g} {model.problem.unit_names.time}"
    return f"Resample about every {every}, or leave that out."


def _check_epochs(problem: Problem, epochs: int) -> None:
    if epochs > MAX_INTERVALS:
        message = f"births come so fast that the run would need {number(epochs)} epochs"
        raise problem.refusal("time.end", message, "End earlier, or check the potential's units.")


def _check_hops(problem: Problem, kind: Kind) -> None:
    resampled, motion = problem.resampling.cancels, LinearMotion(problem, kind.frame)
    if resampled and not problem.resampling.every:
        hops = motion.hops(0, min(problem.time.end, crossing_time(problem, kind.frame) / 8))
    else:
        hops = motion.hops(0, problem.time.end) / (problem.epochs if resampled else 1)
    if hops > _MOST_HOPS:
        message = (
            f"friction, a field or a trap acts so fast that a flight would take {number(hops)} transitions"
        )
        remedy = f"At most {number(_MOST_HOPS)} fit: shorten this, or check their units."
        raise problem.refusal("resampling.every" if resampled else "time.end", message, remedy)


def _check_time(model: Model, cores: int) -> None:
    if (seconds := model.seconds(cores)) <= _LONGEST_RUN:
        return
    problem, message = (
        model.problem,
        f"the run would take about {duration(seconds)} on {counted(cores, 'core')}",
    )
    if model.growth < _RUNAWAY:
        raise problem.refusal("method.samples", message, "Use fewer samples, fewer epochs or more cores.")
    message += f": each particle would become some {number(model.growth)} before any cancel"
    if not problem.resampling.cancels:
        raise problem.refusal("resampling.kind", message, "Turn resampling on, or end earlier.")
    raise problem.refusal("resampling.every", message, _epoch_advice(model))


def _check_memory(model: Model, cores: Cores, on_host: int) -> None:
    if (need := model.memory(cores)) * on_host <= (available := available_memory()):
        return
    message = f"the run needs about {size(need)} a rank, with {counted(on_host, 'rank')} in {size(available)}"
    key, remedy = model.kind.less_memory(cores)
    if model.bytes_of_records > need / 2:
        key, remedy = "time.record", "Record less often, or use fewer bins."
    raise model.problem.refusal(key, message, remedy)
