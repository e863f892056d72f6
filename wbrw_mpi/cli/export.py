"""``wbrw export``: write a result's observables and marginals as CSV."""

import argparse
from pathlib import Path

from wbrw_mpi.analysis.export import export
from wbrw_mpi.storage import Result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="DIR", help="the result; tables go to DIR/csv")


def main(args: argparse.Namespace) -> int:
    result = Result.open(args.result)
    directory = args.result if args.result.is_dir() else args.result.parent
    print(*export(result, directory / "csv"), sep="\n")
    return 0
