"""A rank's worker threads, and the watch that its main thread keeps while they work.

Routines release the GIL, so plain Python threads run them in parallel. That leaves the main thread free to
take signals and to talk to the other ranks, which is what makes a stop prompt however long an epoch is.
"""

import math
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cached_property, partial
from typing import Self, TypeVar, cast

import numpy as np

from wbrw_mpi import watchdog
from wbrw_mpi.errors import Stopped
from wbrw_mpi.parallel.errand import Errand
from wbrw_mpi.parallel.spares import Spares
from wbrw_mpi.parallel.stop import StopRequest
from wbrw_mpi.parallel.windows import SharedMemory
from wbrw_mpi.parallel.world import World

T = TypeVar("T")
R = TypeVar("R")

_POLL = 0.2  # seconds between a busy rank's votes
# A blocking MPI call spins on a core that a worker needs, so a vote is tested between naps of these lengths.
_BUSY_NAP, _IDLE_NAP = 5e-3, 5e-5


class Workers:
    """A pool of ``threads`` workers on each rank. ``tick``, if set, is called at each poll of ``run``.

    Arrays from ``memory`` last until the pool is left, which all ranks must do together unless they fail.
    """

    def __init__(self, world: World, threads: int, stop: StopRequest | None = None) -> None:
        self.world, self.threads, self.stop = world, threads, stop or StopRequest()
        self.tick: Callable[[], object] | None = None
        self.warn: Callable[[str], object] = partial(warnings.warn, category=RuntimeWarning)
        self.memory = SharedMemory(world, self.map, lambda text: self.warn(text))
        self.spares = Spares()
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="wbrw")

    def __enter__(self) -> Self:
        watchdog.allow(watchdog.GRACE)
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)
        self.spares.close()
        self.memory.close(failed=failure is not None)
        watchdog.allow(watchdog.GRACE if self.stop.reason else 0.0)

    def protect(self) -> None:
        """There is work to save, so until the pool is left a signal must wait for an orderly stop."""
        watchdog.allow(math.inf)

    @cached_property
    def crowd(self) -> int:
        """The threads of the node that has most. Collective at first."""
        nodes: Counter[int] = Counter()
        for node, threads in self.world.gather_all((self.world.node, self.threads)):
            nodes[node] += threads
        return max(nodes.values())

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """``function`` of each item, in order, on this rank's threads, of which the caller is one."""
        tasks = list(enumerate(items))
        waiting, results = iter(tasks), {}

        def drain() -> None:
            for i, item in waiting:
                results[i] = function(item)

        helpers = [self._pool.submit(drain) for _ in range(min(self.threads, len(tasks)) - 1)]
        try:
            drain()
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()
        return [results[i] for i in range(len(tasks))]

    def run(self, steps: Sequence[Callable[[], bool]]) -> float:
        """Call each step, on a thread of its own, until it returns True. Return this rank's busy seconds.

        Collective: it returns when all ranks have finished, and raises on all of them if a step fails on one
        or a stop is agreed. Work that is complete everywhere is kept even if a stop has been asked for.
        """
        started, halt = time.perf_counter(), threading.Event()
        if self.stop.reason:
            halt.set()
        tasks = [self._pool.submit(_repeat, step, halt) for step in steps]
        try:
            unfinished, alarmed = self._watch(tasks, halt)
        finally:
            halt.set()
            wait(tasks)
        self._conclude(tasks, unfinished, alarmed)
        return max((task.result() or started for task in tasks), default=started) - started

    def attend(self, task: Callable[[], T]) -> T:
        """The value of a slow task that makes no MPI call. Collective, and raises as `run` does."""
        errand = Errand(task)
        try:
            findings = self._watch([errand.outcome], threading.Event())
        finally:
            errand.call_off()
        self._conclude([errand.outcome], *findings)
        return cast(tuple[T], errand.outcome.result())[0]

    def _conclude(self, tasks: list[Future], unfinished: bool, alarmed: bool) -> None:
        if alarmed:
            with self.world.together():
                for task in tasks:
                    task.result()
        if unfinished:
            reason = self.stop.agreed(self.world)
            self.protect()  # the stop is in hand, and its checkpoint may be large
            raise Stopped(reason)

    def _watch(self, tasks: list[Future], halt: threading.Event) -> tuple[bool, bool]:
        """Vote until no rank is unfinished or some rank is alarmed, and return those two findings.

        A rank votes at each poll and, once it has finished, at once. So the last one to finish ends the wait.
        """
        while True:
            ended, running = wait(tasks, _POLL)
            failed = halt.is_set() or any(task.exception() for task in ended)
            alarmed = failed or self.stop.reason is not None
            unfinished = bool(running) or any(task.exception() or task.result() is None for task in ended)
            unfinished, alarmed = self._vote([unfinished, alarmed], tasks)
            if alarmed or not unfinished:
                return unfinished, alarmed
            if self.tick:
                self.tick()

    def _vote(self, flags: list[bool], tasks: list[Future]) -> list[bool]:
        """Whether each flag is raised on any rank."""
        if self.world.size == 1:
            return flags
        from mpi4py import MPI

        votes = np.array(flags, np.int32)
        request = self.world.comm.Iallreduce(MPI.IN_PLACE, votes, MPI.MAX)
        while not request.Test():
            if all(task.done() for task in tasks):
                time.sleep(_IDLE_NAP)
            else:
                wait(tasks, _BUSY_NAP)
        return votes.astype(bool).tolist()


def _repeat(step: Callable[[], bool], halt: threading.Event) -> float | None:
    """The time at which ``step`` finished, or None if it was halted. A failure halts the other threads."""
    try:
        while not halt.is_set():
            if step():
                return time.perf_counter()
    except BaseException:
        halt.set()
        raise
    return None
