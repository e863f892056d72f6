"""``wbrw check``: validate an input, and say what its run would cost and how wrong it would be."""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from wbrw_mpi.accuracy.model import CAUSES, Model
from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.advice import assess
from wbrw_mpi.cli.options import add_input, add_threads
from wbrw_mpi.errors import InputError
from wbrw_mpi.kinds.base import Cores
from wbrw_mpi.parallel import World, default_threads
from wbrw_mpi.phrases import counted, duration, number, size
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.reference import Forecast, forecast
from wbrw_mpi.reporting import described
from wbrw_mpi.solving import Aims, Request, course
from wbrw_mpi.solving.by_walk import ByWalk
from wbrw_mpi.solving.job import Job
from wbrw_mpi.solving.setup import first_box

_FAR_SOONER, _BRIEF = 3, 15  # a factor, and the seconds of a run that is not worth a word
_MOST_SUGGESTED = 6  # coordinates
_START_UP = 1.0  # the seconds in which `wbrw reference` imports its libraries and reads the input


def configure(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_threads(parser)


def main(args: argparse.Namespace) -> int:
    world = World.detect()
    with world.guarded():
        threads = args.threads or default_threads(world)
        with world.together():
            draft = Draft.read(args.input, args.overrides)
            plan = assess(problem := Problem.of_input(draft), world, threads) if draft.is_runnable else None
            if world.is_root and not plan:
                _check_for_solve(args, Job(Request(draft, Aims.of(None)), world, threads))
        if world.is_root and plan:
            print(f"{args.input} is valid.")
            for label, text in _rows(plan.model, Cores(world.size, threads, world.ranks_on_node)):
                print(f"  {label:<12}{text}", flush=True)
            if reference := _reference(problem):
                how = f"on 1 core, by the {reference.solver} solver"
                how += "" if reference.converges else f", to an error of no better than {reference.error:.1g}"
                print(f"  {'reference':<12}about {duration(reference.seconds)} {how}")
            for text in plan.cautions:
                print(f"warning: {text}")
            for text in (*plan.hints(), *_sooner(reference, plan.model.seconds(world.size * threads))):
                print(f"advice: {text}")
    return 0


def _check_for_solve(args: argparse.Namespace, job: Job) -> None:
    job.check()
    _, reason = course.choose(job)
    print(f"{args.input} is valid. `wbrw solve` would solve it to {job.aims} by {reason}.", flush=True)
    with suppress(InputError):  # no walk takes it
        problem = ByWalk(job).suggestion()
        method = {"samples": number(problem.method.samples * problem.method.replicas)}
        rows = [
            *_suited(problem, Box.of(problem)),
            ("", f"method: {_keys(method)}, resampling: {_keys(dict(problem.resampling))}"),
        ]
        for label, text in rows:
            print(f"  {label:<12}{text}")
    for text in job.doubts(job.inputs.plain):
        print(f"warning: {text}")


def _keys(section: dict[str, Any]) -> str:
    pairs = (
        f"{key}: {value if isinstance(value, str) else f'{value:.10g}'}"
        for key, value in section.items()
        if value is not None
    )
    return "{" + ", ".join(pairs) + "}"


def _suited(problem: Problem, box: Box) -> Iterator[tuple[str, str]]:
    """The axes of the first observed coordinates."""
    grid = box.keys(problem)
    for d in problem.observed[:_MOST_SUGGESTED]:
        axes = (f"{z}{d + 1}: {_keys(own[d] if isinstance(own, list) else own)}" for z, own in grid.items())
        yield "" if d > problem.observed[0] else "would suit", ", ".join(axes)


def _reference(problem: Problem) -> Forecast | None:
    try:
        found = forecast(problem)
    except InputError:  # no solver takes it
        return None
    return found._replace(seconds=_START_UP + found.seconds)


def _sooner(reference: Forecast | None, walk: float) -> Iterator[str]:
    if reference and reference.converges and walk > max(_FAR_SOONER * reference.seconds, _BRIEF):
        seconds = duration(reference.seconds)
        yield f"`wbrw reference` solves this input with no noise or blur, in about {seconds}."


def _foreseen(model: Model) -> Iterator[tuple[str, str]]:
    """The rows that rest on the pilot."""
    try:
        health = model.forecast()
    except InputError:  # the classical particles need tables that the run itself does not
        return
    parts = ", ".join(f"{cause} {health[cause]:.1g}" for cause in CAUSES if health[cause])
    yield "error", f"roughly {health['error']:.1g} in the Wigner function ({parts})"
    with suppress(InputError):  # a level that only the grid's walls hold
        job = Job(Request(model.problem.as_draft().physics(), Aims.of(None)), World(), 1)
        yield from _suited(model.problem, first_box(job, model.problem.resampling.kind)[0])


def _rows(model: Model, cores: Cores) -> Iterator[tuple[str, str]]:
    problem, frame, count = model.problem, model.kind.frame, cores.ranks * cores.threads
    unit = problem.unit_names.time
    unit = f"({unit})" if "/" in unit else unit
    births = f"about {model.births:.3g} births for each particle" if model.births else "no births"
    yield "phase space", f"{frame.axes}D" + (f", {number(frame.size)} bins" if model.kind.uses_grid else "")
    yield "method", described(model)
    epochs = f"{counted(problem.epochs, 'epoch')} of {problem.epoch:g}"
    if model.epochs > problem.epochs:
        epochs = f"about {model.epochs} epochs of up to {problem.epoch:g}"
    epochs = "one pass" if isinstance(model, StreamedModel) else f"{epochs} {unit}".rstrip()
    yield "time", f"{epochs}, {problem.records + 1} records"
    yield "rates", births + model.remark(unit)
    walk = "an epoch" if model.epochs > 1 and problem.resampling.cancels else "the run"
    yield "growth", f"× {model.growth:.3g} in {walk}, at most"
    yield "memory", f"about {size(model.memory(cores))} for each rank"
    yield "run time", f"about {duration(model.seconds(count))} on {counted(count, 'core')}"
    yield from _foreseen(model)
