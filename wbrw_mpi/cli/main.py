"""Choose the command, import it alone, and turn its failure into a message and an exit status."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from wbrw_mpi import watchdog
from wbrw_mpi.cli.phases import SignsOfLife, current_phase, say
from wbrw_mpi.errors import STOPPED_EARLY, WbrwError
from wbrw_mpi.version import __version__

COMMANDS = {
    "init": "write a short input file to start from",
    "solve": "solve an input to an accuracy, choosing the solver and every setting",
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
    try:
        with watchdog.watching(_end, SignsOfLife()):
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
    finally:
        # A rank that has finished waits for the others in MPI_Finalize, where its death would end them too.
        if (launcher := sys.modules.get("wbrw_mpi.parallel.launcher")) and launcher.mpi_started.is_set():
            for number in watchdog.SIGNALS:
                signal.signal(number, signal.SIG_IGN)


def _dispatch(words: list[str]) -> int:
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


def _end(reason: str) -> NoReturn:
    """End this process and its job, from the watchdog's thread."""
    try:
        phase = current_phase()
        from wbrw_mpi.parallel import failure

        failure.await_turn()
        for act in watchdog.last_acts[:]:
            with suppress(OSError):
                act()
        say(f"Stopped ({reason}){f' while {phase}' if phase else ''}. All that was saved is whole.")
        failure.end_job(STOPPED_EARLY)
    finally:
        os._exit(STOPPED_EARLY)
