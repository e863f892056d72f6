"""Signs of life from a slow set-up. The phase is read off the stacks, so no computation reports it."""

import os
import sys
import time
import traceback
from contextlib import suppress

from wbrw_mpi.phrases import duration

# The first of these packages and modules that is on a stack names the phase.
PHASES = {
    "importlib": "loading libraries",
    "numba.core": "compiling",
    "wbrw_mpi.reference": "working on the reference",
    "wbrw_mpi.problem.levels": "finding the eigenstate",
    "wbrw_mpi.initial": "preparing the initial state",
    "wbrw_mpi.tabulation": "tabulating the potential",
    "wbrw_mpi.stepping.budget": "fitting the kernel",
    "wbrw_mpi.fitting": "fitting the kernel",
    "wbrw_mpi.accuracy": "estimating the run",
    "wbrw_mpi.advice": "estimating the run",
    "wbrw_mpi.problem": "reading the input",
}
_QUIET = 5.0  # seconds of set-up before the first line, and at least between two lines
_REPEAT = 30.0  # seconds after which the same phase is named again


def current_phase() -> str | None:
    """What this process is doing, if it is one of the `PHASES`."""
    stacks = map(traceback.walk_stack, sys._current_frames().values())
    modules = {f"{frame.f_globals.get('__name__')}." for stack in stacks for frame, _ in stack}
    for package, phase in PHASES.items():
        if any(module.startswith(f"{package}.") for module in modules):
            return phase
    return None


class SignsOfLife:
    """To be called several times a second, from any thread. Rank 0 alone speaks."""

    def __init__(self) -> None:
        self._began = self._spoke = time.monotonic()
        self._named: str | None = None

    def __call__(self) -> None:
        phase, now = current_phase(), time.monotonic()
        if phase is None:
            self._began, self._spoke, self._named = now, now, None
        elif now - self._spoke >= (_REPEAT if phase == self._named else _QUIET):
            self._spoke, self._named = now, phase
            if is_first_rank():
                say(f"still at work after {duration(now - self._began)}: {phase}")


def is_first_rank() -> bool:
    from wbrw_mpi.parallel.launcher import Launcher  # a quick command never pays for this

    launcher = Launcher.find()
    return launcher is None or launcher.rank == 0


def say(line: str) -> None:
    """Write past Python's buffers, which another thread may hold, and over a progress bar."""
    with suppress(OSError):
        os.write(2, b"\r\x1b[K" * os.isatty(2) + f"{line}\n".encode())
