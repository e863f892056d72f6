"""One pass of a streamed run: its chunks are dealt to the ranks and threads, a round at a time.

A chunk's roots and random numbers follow from its number alone, and its sums are integers. So the result does
not depend on who walks which, or on where the rounds end.
"""

import time
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from wbrw_mpi.accuracy.streamed import StreamedModel
from wbrw_mpi.engine.readings import Readings
from wbrw_mpi.engine.sums import ChunkWalker, Layout, Sums
from wbrw_mpi.parallel import Workers

ROUND = 5.0
"""Seconds: a stop gives up at most one, and the ranks sum once in each."""

GROWTH = 16
"""Of one round over the last, at most: a short one's time says little of the pace."""


class Stream:
    """Every method but `records` is collective."""

    def __init__(self, model: StreamedModel, workers: Workers) -> None:
        self.model, self._workers, self._layout = model, workers, Layout(model)
        self._sums = {name: self._layout.zeros() for name in model.shares}
        self.done, self.turns = 0, max(share.chunks for share in model.shares.values()) // model.groups
        """In a turn, the kernel with most chunks walks one for each group, and the others keep pace."""
        self._round = 1
        self._walker = cache(lambda thread, name: ChunkWalker(self._layout, name))

    def state(self) -> dict[str, np.ndarray]:
        arrays = {
            f"{name} {field}": a for name, sums in self._sums.items() for field, a in sums._asdict().items()
        }
        return arrays | {"turns": np.array([self.done, self.turns])}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Another CPU or version may choose other fits and chunks. The sums so far still count."""
        done, turns = state["turns"].tolist()
        self.done = done * self.turns // turns
        for name in (name for name in self._sums if f"{name} whole" in state):
            self._sums[name] = Sums(*(state[f"{name} {field}"] for field in Sums._fields))

    def advance(self) -> float:
        """Walk a round, and return its seconds. If it is stopped, the sums stay as they were."""
        world, started, until = (
            self._workers.world,
            time.perf_counter(),
            min(self.done + self._round, self.turns),
        )
        groups, added = self.model.groups, {name: self._layout.zeros() for name in self._sums}
        tasks = [
            (name, chunk)
            for name, share in self.model.shares.items()
            for chunk in range(
                *(groups * -(-turn * share.chunks // groups // self.turns) for turn in (self.done, until))
            )
        ]
        waiting = iter(tasks[world.rank :: world.size])

        def worker(thread: int) -> Callable[[], bool]:
            def step() -> bool:
                if task := next(waiting, None):
                    self._walker(thread, task[0]).walk(task[1], added[task[0]])
                return task is None

            return step

        self._workers.run([worker(thread) for thread in range(self._workers.threads)])
        self._workers.protect()
        for name, sums in added.items():
            for total, more in zip(self._sums[name], sums, strict=True):
                world.sum_(more)
                total += more
        seconds = time.perf_counter() - started
        self._round = world.broadcast(
            int(np.clip((until - self.done) * ROUND / seconds, 1, GROWTH * self._round))
        )
        self.done = until
        return seconds

    def records(self) -> Readings:
        """Of the samples so far."""
        return Readings(self._layout, self._sums)
