"""``wbrw check``: validate an input, and say what its run would cost."""

import argparse
from collections.abc import Iterator

from wbrw_mpi.advice import Plan, assess, hints
from wbrw_mpi.advice.extent import extents
from wbrw_mpi.cli.options import add_input, add_threads
from wbrw_mpi.errors import InputError
from wbrw_mpi.fitting.kernel import FittedKernel
from wbrw_mpi.parallel import World, default_threads
from wbrw_mpi.phrases import counted, duration, number, size
from wbrw_mpi.problem import Problem, load
from wbrw_mpi.reference import estimated_seconds
from wbrw_mpi.reporting import described
from wbrw_mpi.resampling.kinds import uses_grid
from wbrw_mpi.walk.kernel import ExactKernel

_FAR_SOONER = 3


def configure(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_threads(parser)


def main(args: argparse.Namespace) -> int:
    world = World.detect()
    with world.guarded():
        threads = args.threads or default_threads(world)
        with world.together():
            problem = load(args.input, args.overrides)
            plan = assess(problem, world, threads)
        if world.is_root:
            print(f"{args.input} is valid.")
            for label, text in _rows(plan.problem, plan, world.size * threads):
                print(f"  {label:<12}{text}")
            for label, texts in (
                ("warning", plan.cautions),
                ("advice", [*hints(plan.problem, plan), *_sooner(problem, plan)]),
            ):
                for text in texts:
                    print(f"{label}: {text}")
    return 0


def _sooner(problem: Problem, plan: Plan) -> Iterator[str]:
    seconds = estimated_seconds(problem)
    if seconds and plan.time.seconds > max(_FAR_SOONER * seconds, 15):
        yield f"`wbrw reference` solves this input with no noise or blur, in about {duration(seconds)}."


def _suited(plan: Plan) -> Iterator[str]:
    try:
        found = extents(plan)
    except InputError:  # the classical particles need tables that the run itself does not
        return
    for pair in zip(found[::2], found[1::2], strict=True):
        yield ", ".join(
            f"{one.name}: {{min: {one.low:g}, max: {one.high:g}, bins: {one.bins}}}" for one in pair
        )


def _rows(problem: Problem, plan: Plan, cores: int) -> list[tuple[str, str]]:
    kernel, frame, unit = plan.kernel, plan.frame, problem.unit_names.time
    unit = f"({unit})" if "/" in unit else unit
    rates = "no births"
    if plan.births:
        rates = f"about {plan.births:.3g} births for each particle"
    if isinstance(kernel, FittedKernel) and kernel.name == "fitted":
        rates += f", with a tolerance of {kernel.tolerance:g}"
    if plan.births and isinstance(kernel, ExactKernel) and len(kernel.channels):
        majorants, _ = kernel.majorants(0, problem.time.end)
        xi = kernel.greatest_xi(majorants)
        rates += f"; ξ̌ = {xi.max():.4g} / {unit}, in M = {counted(len(xi), 'channel')}"
        rates += f"; γ = {kernel.gamma(majorants):.4g} / {unit}" if kernel.reads_gamma else ""
    walk = "the run" if problem.resampling.kind == "none" else "an epoch"
    return [
        ("phase space", f"{frame.axes}D" + f", {number(frame.size)} bins" * uses_grid(problem, frame)),
        *(("" if i else "would suit", text) for i, text in enumerate(_suited(plan))),
        ("method", described(problem)),
        (
            "time",
            f"{counted(problem.epochs, 'epoch')} of {problem.epoch:g} {unit}, {problem.records + 1} records",
        ),
        ("rates", rates),
        ("growth", f"× {plan.growth:.3g} in {walk}, at most"),
        ("memory", f"about {size(plan.memory)} for each rank"),
        ("run time", f"about {duration(plan.time.seconds)} on {counted(cores, 'core')}"),
    ]
