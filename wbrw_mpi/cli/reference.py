"""``wbrw reference``: solve an input deterministically."""

import argparse
import sys
import warnings

from wbrw_mpi.cli import options
from wbrw_mpi.parallel import World
from wbrw_mpi.problem import load
from wbrw_mpi.reference import SOLVERS, solve
from wbrw_mpi.reference.directory import claimed


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    options.add_output(parser)
    parser.add_argument(
        "--solver",
        type=str.lower,
        choices=SOLVERS,
        help="default: the one that is predicted to be soonest",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        metavar="ERROR",
        help="the err_wf to aim for, such as 0.05 (default: 3e-4 to 0.05)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the result in DIR")


def main(args: argparse.Namespace) -> int:
    if not World.detect().is_root:
        return 0
    problem = load(args.input, args.overrides)
    with claimed(args.output, args.overwrite) as path, warnings.catch_warnings(record=True) as cautions:
        warnings.simplefilter("default", RuntimeWarning)
        result = solve(
            problem, args.solver, tolerance=args.tolerance, report=lambda line: print(line, flush=True)
        )
        result.save(path)
    for caution in cautions:
        print(f"warning: {caution.message}", file=sys.stderr)
    print(
        "Wrote {path}: {solver} solver, estimated error {estimated_error:.1e}".format(
            path=path, **result.attributes
        )
    )
    return 0
