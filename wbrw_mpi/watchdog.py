"""A thread that ends a command after a signal, whatever the main thread is doing.

Every result and checkpoint is written aside and renamed, so a command may be ended at any moment, unless it
holds finished epochs that are not yet saved. So no computation needs to look for signals. Code that can stop
in good order asks for the time to do so, with `allow`.

Python runs a signal's handler only when the main thread returns from compiled code. But it writes the
signal's number to a pipe at once, which this thread reads.
"""

import math
import os
import select
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
GRACE = 2.0
"""Seconds for an orderly stop when nothing is at stake. The ranks agree on one in about half a second."""

_POLL = 0.2  # seconds

last_acts: list[Callable[[], object]] = []
"""What to do before the process is ended, such as removing a lock file."""

_received: str | None = None
_allowed = 0.0, -math.inf  # so many seconds, and since when


def received() -> str | None:
    """The name of the first signal to the command that is being watched."""
    return _received


def allow(seconds: float) -> None:
    """From now on, leave the command this long after a signal to stop by itself."""
    global _allowed
    _allowed = seconds, time.monotonic()


@contextmanager
def watching(end: Callable[[str], NoReturn], tick: Callable[[], object]) -> Iterator[None]:
    """Round a whole command. The thread calls ``tick`` at each poll, and ``end`` with the signal's name."""
    global _received
    if threading.current_thread() is not threading.main_thread():  # which alone may handle signals
        yield
        return
    allow(0.0)
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    thread = threading.Thread(target=_watch, args=(reader, end, tick), name="wbrw-watchdog", daemon=True)
    thread.start()
    try:
        with ExitStack() as restore:
            restore.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer))
            for number in SIGNALS:
                displaced = signal.signal(number, lambda *_: None)
                restore.callback(signal.signal, number, signal.SIG_DFL if displaced is None else displaced)
            yield
    finally:
        os.close(writer)  # which tells the thread to finish
        thread.join()
        os.close(reader)
        _received = None


def _watch(reader: int, end: Callable[[str], NoReturn], tick: Callable[[], object]) -> None:
    global _received
    arrival = math.inf
    while True:
        if select.select([reader], [], [], _POLL)[0]:
            if not (number := os.read(reader, 1)):
                return
            if _received is None and number[0] in SIGNALS:
                _received, arrival = signal.Signals(number[0]).name, time.monotonic()
        seconds, since = _allowed
        if _received and time.monotonic() >= max(arrival, since) + seconds:
            end(_received)
        tick()
