"""Reasons to stop early: a signal to any one rank, or the wall time running out."""

import math
import signal
import threading
import time
from types import FrameType
from typing import Any, Self

from wbrw_mpi import watchdog
from wbrw_mpi.parallel.world import World


class StopRequest:
    """While entered, USR1, TERM and INT only ask for a stop. ``walltime`` counts seconds from now.

    Python lets the main thread alone handle signals; in any other, only the wall time is watched.
    """

    def __init__(self, walltime: float | None = None) -> None:
        self._deadline = math.inf if walltime is None else time.monotonic() + walltime
        self._reserved, self._name = 0.0, "walltime"
        self._reason: str | None = None
        self._displaced: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._displaced = {one: signal.signal(one, self._on_signal) for one in watchdog.SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._displaced.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @property
    def reason(self) -> str | None:
        """Why this rank wants to stop, if it does. Once given, a reason stays."""
        self._reason = self._reason or watchdog.received()
        self.foresee(0.0)
        return self._reason

    def limit(self, deadline: float, name: str) -> None:
        """Stop by this reading of the monotonic clock too, for a reason of this name."""
        self._deadline, self._name = min((self._deadline, self._name), (deadline, name))

    def reserve(self, seconds: float) -> None:
        """Keep this much of the wall time for the final writing."""
        self._reserved = seconds

    def foresee(self, seconds: float) -> None:
        """Ask for a stop if this much more work would not fit in the wall time."""
        if self._reason is None and time.monotonic() + seconds + self._reserved >= self._deadline:
            self._reason = self._name

    def agreed(self, world: World) -> str | None:
        """The reason of the lowest rank that has one. Collective."""
        return next(filter(None, world.gather_all(self.reason)), None)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        self._reason = self._reason or signal.Signals(number).name
