"""Arguments that several commands share."""

import argparse
from pathlib import Path

from wbrw_mpi.errors import InputError


def add_input(parser: argparse.ArgumentParser) -> None:
    """INPUT and ``--set``, as ``args.input`` and ``args.overrides``."""
    parser.add_argument("input", type=Path, metavar="INPUT", help="the YAML input file")
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one key, as in method.samples=1e7 or potential.0.height=0.6",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    """``-o DIR``, as ``args.output``."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="where to write")


def add_threads(parser: argparse.ArgumentParser) -> None:
    """``--threads``, as ``args.threads``, which is None by default."""
    parser.add_argument(
        "--threads",
        type=_count,
        metavar="N",
        help="threads per rank (default: the cores that the rank may use)",
    )


def add_walltime(parser: argparse.ArgumentParser) -> None:
    """``--walltime``, as ``args.walltime``, in seconds."""
    parser.add_argument(
        "--walltime",
        type=duration_type,
        metavar="HH:MM:SS",
        help="stop with a checkpoint, and status 75, within this time",
    )


def duration_type(text: str) -> float:
    """Seconds, from an option's text."""
    from wbrw_mpi.reading.numbers import parse_duration

    try:
        return parse_duration(text)
    except (ValueError, InputError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)
