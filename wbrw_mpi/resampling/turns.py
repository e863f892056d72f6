"""A few threads that fill one histogram take turns at it, a batch at a time.

That is cheaper than adding atomically. A turn is a small part of a thread's time, so two threads seldom
wait for each other, where many would queue.
"""

import numpy as np

from wbrw_mpi.parallel import Workers
from wbrw_mpi.vector.access import swap
from wbrw_mpi.vector.jit import Stage, routine
from wbrw_mpi.walk.queues import Work, aligned

TAKERS = 2
"""The most threads that take turns."""


@routine
def _set(work: Work, taken: np.ndarray, wanted: int) -> None:
    """Wait for the turn and take it, or give it up."""
    while swap(taken, 0, wanted) and wanted:
        pass


def new_turn(workers: Workers, on_node: bool) -> np.ndarray | None:
    """A flag for this rank's threads or, collectively, for the node's. None if there is no room for it."""
    return workers.memory.zeros((1,), np.int64) if on_node else aligned(1, np.int64)


def in_turn(taken: np.ndarray, stage: Stage) -> list[Stage]:
    """Stages that run ``stage`` while no other thread does."""
    return [(_set, taken, 1), stage, (_set, taken, 0)]
