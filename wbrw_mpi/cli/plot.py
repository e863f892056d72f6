"""``wbrw plot``: draw a result."""

import argparse
from pathlib import Path

from wbrw_mpi.analysis.plots import plot
from wbrw_mpi.storage import Result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="DIR", help="the result; figures go to DIR/figures")
    parser.add_argument("--reference", type=Path, metavar="DIR", help="a result to draw beside it")


def main(args: argparse.Namespace) -> int:
    result = Result.open(args.result)
    reference = Result.open(args.reference) if args.reference else None
    directory = args.result if args.result.is_dir() else args.result.parent
    print(*plot(result, directory / "figures", reference), sep="\n")
    return 0
