"""``wbrw study``: run a parameter sweep, and write its tables and figures."""

import argparse
import re
import sys
from functools import partial
from pathlib import Path

from wbrw_mpi.analysis.study.plan import load_study
from wbrw_mpi.analysis.study.runner import read_measures, run_study
from wbrw_mpi.cli.options import add_output, add_threads
from wbrw_mpi.errors import STOPPED_EARLY
from wbrw_mpi.parallel import World


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="the YAML study file")
    add_output(parser)
    add_threads(parser)
    share = "run only every N-th point from the I-th, and write no tables: for a job array"
    parser.add_argument("--part", type=_part, metavar="I/N", help=share)


def main(args: argparse.Namespace) -> int:
    world = World.detect()
    with world.guarded():
        with world.together():
            study = load_study(args.study)
        say, part = partial(print, flush=True), args.part or (1, 1)
        stopped = run_study(study, args.output, world, threads=args.threads, part=part, say=say)
    if world.is_root and stopped:
        print(f"stopped ({stopped}); the same command continues the study", file=sys.stderr)
    elif world.is_root and not args.part:
        from wbrw_mpi.analysis.study.report import report  # only this rank pays for Matplotlib

        measures = [read_measures(args.output, point) for point in study.points]
        print(*report(study, measures, args.output), sep="\n")
    return STOPPED_EARLY if stopped else 0


def _part(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]+)/([0-9]+)", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N with 1 ≤ I ≤ N, as in 2/8")
    return int(match[1]), int(match[2])
