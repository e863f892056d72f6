"""``wbrw solve``: from the physics and an accuracy to a result."""

import argparse
import sys
import time
from pathlib import Path

from wbrw_mpi.cli.options import add_input, add_output, add_threads, add_walltime, duration_type
from wbrw_mpi.errors import FELL_SHORT, STOPPED_EARLY, Stopped
from wbrw_mpi.parallel import StopRequest, World
from wbrw_mpi.phrases import duration
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.solving import SOLVERS, Aims, Request, report, solve
from wbrw_mpi.solving.job import Answer
from wbrw_mpi.solving.runner import SETTINGS_NAME


def configure(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_output(parser)
    parser.add_argument(
        "--accuracy",
        action="append",
        metavar="[NAME=]ERROR",
        help="the relative error of W (default: 0.05), or the absolute one of a named mean; may be repeated",
    )
    parser.add_argument(
        "--time-limit",
        type=duration_type,
        default=600.0,
        metavar="DURATION",
        help="give the best answer that fits, as in 90s, 2h or HH:MM:SS (default: 10 minutes)",
    )
    parser.add_argument(
        "--solver", type=str.lower, choices=SOLVERS, default="auto", help="default: the soonest"
    )
    add_threads(parser)
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument(
        "--resume", action="store_true", help="go on from the solve in DIR, even with other options"
    )
    existing.add_argument("--overwrite", action="store_true", help="replace the solve in DIR")
    add_walltime(parser)


def main(args: argparse.Namespace) -> int:
    started, world = time.monotonic(), World.detect()
    with StopRequest(args.walltime) as stop, world.guarded():
        with world.together():
            aims = Aims.of(args.accuracy)
            request = Request(Draft.read(args.input, args.overrides), aims, args.time_limit, args.solver)
        try:
            answer = solve(
                request,
                world,
                args.output,
                threads=args.threads,
                resume=args.resume,
                overwrite=args.overwrite,
                stop=stop,
                progress=True,
            )
        except Stopped as reason:
            if world.is_root:
                print(f"Stopped ({reason}). The same command goes on from here.")
            return STOPPED_EARLY
        with world.together():
            if answer:
                _conclude(answer, aims, args.output, time.monotonic() - started)
        return world.broadcast(FELL_SHORT if answer and answer.shortfall > 1 else 0)


def _conclude(answer: Answer, aims: Aims, directory: Path, seconds: float) -> None:
    from wbrw_mpi.analysis.plots import overview  # Matplotlib takes a second to import

    print(
        f"{'Solved' if answer.shortfall <= 1 else 'Ended'} in {duration(seconds)}.",
        *report.table(answer, aims),
        sep="\n",
        flush=True,
    )
    picture = overview(answer.result, directory / "figures")
    print(
        f"Result: {directory / 'result.h5'}",
        f"Settings: {directory / SETTINGS_NAME}",
        f"Picture: {picture}",
        sep="\n",
        flush=True,
    )
    for text in (*answer.notes, *report.shortfall(answer, aims, directory / SETTINGS_NAME)):
        print(f"warning: {text}", file=sys.stderr, flush=True)
