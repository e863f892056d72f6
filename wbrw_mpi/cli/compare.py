"""``wbrw compare``: print a result's errors against a reference."""

import argparse
import json
import math
from pathlib import Path

from wbrw_mpi.analysis.compare import compare
from wbrw_mpi.storage import Result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="DIR", help="the result to judge")
    parser.add_argument("reference", type=Path, metavar="REFERENCE_DIR", help="the result to judge it by")
    parser.add_argument("--json", action="store_true", help="print one JSON object of lists, not a table")


def main(args: argparse.Namespace) -> int:
    errors = compare(Result.open(args.result), Result.open(args.reference))
    if args.json:  # JSON has no infinity
        finite = {name: [float(v) if math.isfinite(v) else None for v in errors[name]] for name in errors}
        print(json.dumps(finite))
        return 0
    print("".join(f"{name:>12}" for name in errors))
    for time, *row in zip(*errors.values(), strict=True):
        print(f"{time:12g}" + "".join(f"{error:#12.3g}" for error in row))
    return 0
