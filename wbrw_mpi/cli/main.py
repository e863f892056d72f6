"""Choose the command, import it alone, and turn its failure into a message and an exit status."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from wbrw_mpi.errors import WbrwError
from wbrw_mpi.version import __version__

COMMANDS = {
    "init": "write a commented input file to start from",
    "check": "validate an input; estimate rates, growth, memory and time",
    "run": "solve an input by branching random walks",
    "converge": "estimate an input's error from a few related runs, with no reference",
    "reference": "solve an input deterministically",
    "compare": "print a result's errors against a reference",
    "plot": "draw a result",
    "export": "write a result's observables and marginals as CSV",
    "study": "run a parameter sweep, with tables and figures",
    "schema": "print the JSON Schema of the input, for editors",
    "doctor": "show MPI, HDF5, threads and CPU features as this process sees them",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="wbrw", description="The Wigner equation by branching random walks."
    )
    parser.add_argument("--version", action="version", version=f"wbrw {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        options = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        if words[:1] == [name]:
            command = importlib.import_module(f"wbrw_mpi.cli.{name}")
            command.configure(options)
            options.set_defaults(main=command.main)
    args = parser.parse_args(words)
    try:
        return args.main(args)
    except (WbrwError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_status if isinstance(error, WbrwError) else 1
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return 1
