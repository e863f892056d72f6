"""Where a run's time goes."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from wbrw_mpi.vector.jit import compile_seconds


class Stopwatch:
    """Seconds by phase. Compiling counts as ``setup``, in whichever phase it happens."""

    def __init__(self) -> None:
        self._seconds: defaultdict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        started, compiled = time.perf_counter(), compile_seconds()
        yield
        compiling = compile_seconds() - compiled
        self._seconds["setup"] += compiling
        self._seconds[phase] += time.perf_counter() - started - compiling

    def end_setup(self) -> None:
        """Count all the time so far as ``setup``."""
        self._seconds = defaultdict(float, setup=sum(self._seconds.values()))

    def take(self) -> dict[str, float]:
        """The time of each phase since this was last asked."""
        seconds, self._seconds = self._seconds, defaultdict(float)
        return seconds
