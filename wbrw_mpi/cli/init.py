"""``wbrw init``: write an input to start from."""

import argparse
from pathlib import Path

from wbrw_mpi.reading.examples import copy_example


def configure(parser: argparse.ArgumentParser) -> None:
    which = "a shipped input, such as gaussian_barrier or helium (default: template)"
    parser.add_argument("example", nargs="?", default="template", metavar="EXAMPLE", help=which)
    where = "where to write (default: EXAMPLE.yaml)"
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=where)


def main(args: argparse.Namespace) -> int:
    file = copy_example(args.example, args.output)
    print(f"Wrote {file}. Edit it, then solve it with: wbrw solve {file} -o out")
    return 0
