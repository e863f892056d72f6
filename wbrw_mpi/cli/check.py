"""``wbrw check``: validate an input, and say what its run would cost."""

import argparse

from wbrw_mpi.advice import Plan, assess, hints
from wbrw_mpi.cli.options import add_input, add_threads
from wbrw_mpi.parallel import World, default_threads
from wbrw_mpi.phrases import counted, duration, number, size
from wbrw_mpi.problem import Problem, load
from wbrw_mpi.reporting import described
from wbrw_mpi.resampling.kinds import uses_grid
from wbrw_mpi.walk.schemes import ExactScheme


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
            for label, texts in (("warning", plan.cautions), ("advice", hints(plan.problem, plan))):
                for text in texts:
                    print(f"{label}: {text}")
    return 0


def _rows(problem: Problem, plan: Plan, cores: int) -> list[tuple[str, str]]:
    scheme, frame, unit = plan.scheme, plan.frame, problem.unit_names.time
    unit = f"({unit})" if "/" in unit else unit
    rates = "no births"
    if plan.births:
        rates = f"about {plan.births:.3g} births for each particle"
    if plan.births and isinstance(scheme, ExactScheme):
        majorants, _ = scheme.majorants(0, problem.time.end)
        xi = scheme.greatest_xi(majorants)
        rates += f"; ξ̌ = {xi.max():.4g} / {unit}, in M = {counted(len(xi), 'channel')}"
        rates += f"; γ = {scheme.gamma(majorants):.4g} / {unit}" if scheme.reads_gamma else ""
    quick, slow = plan.seconds
    noisy = (
        f", or {duration(slow)} if noise fills the {'bins' if uses_grid(problem, frame) else 'budget'}"
        * (slow > 2 * quick)
    )
    walk = "the run" if problem.resampling.kind == "none" else "an epoch"
    return [
        ("phase space", f"{frame.axes}D" + f", {number(frame.size)} bins" * uses_grid(problem, frame)),
        (
            "method",
            described(problem),
        ),
        (
            "time",
            f"{counted(problem.epochs, 'epoch')} of {problem.epoch:g} {unit}, {problem.records + 1} records",
        ),
        ("rates", rates),
        ("growth", f"× {plan.growth:.3g} in {walk}, at most"),
        ("memory", f"about {size(plan.memory)} for each rank"),
        ("run time", f"about {duration(quick)} on {counted(cores, 'core')}{noisy}"),
    ]
