"""Arrays that the ranks of a node have in common, in MPI shared-memory windows.

MPI libraries back a window with a sparse file in /dev/shm. If that fills up, the first touch of a page is a
bus error, and some libraries hang if it is too small from the start. So the room is checked beforehand, and
every page is claimed by a system call, which can fail politely.
"""

import math
import mmap
import weakref
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from wbrw_mpi.parallel.node import Node, allocate_window
from wbrw_mpi.parallel.reduction import Summing, sum_occupied
from wbrw_mpi.parallel.room import FOLDER, has_room
from wbrw_mpi.parallel.world import World, share
from wbrw_mpi.phrases import size as in_bytes

_PIECE = 1 << 20  # bytes that a thread clears at once


class _Window:
    """``size`` bytes for each node. Making and freeing one are collective over the node."""

    def __init__(self, node: Node, size: int) -> None:
        from mpi4py import MPI

        self.size = size
        self._lent: Callable[[], np.ndarray | None] = lambda: None
        self._window = allocate_window(node.comm, size + mmap.PAGESIZE)
        self._window.Lock_all(MPI.MODE_NOCHECK)

    def lend(self) -> np.ndarray:
        """The bytes, from the start of a page. The window is in use while any view of them lives."""
        memory: Any = self._window.Shared_query(0)[0]
        array = np.frombuffer(memory, np.uint8, self.size, -memory.address % mmap.PAGESIZE)
        self._lent = weakref.ref(array)
        return array

    def in_use(self) -> bool:
        return self._lent() is not None

    def sync(self) -> None:
        self._window.Sync()

    def free(self) -> None:
        self._window.Unlock_all()
        self._window.Free()


class SharedMemory:
    """One run's windows. Every method is collective, and no array from it may be touched after `close`.

    ``spread(function, items)`` works on a rank's threads, and ``warn`` tells the user.
    """

    def __init__(
        self, world: World, spread: Callable[[Any, Iterable[int]], object], warn: Callable[[str], object]
    ) -> None:
        self._world, self._spread, self._warn = world, spread, warn
        self._windows: list[_Window] = []
        self._refused = math.inf

    @property
    def _node(self) -> Node:
        assert self._world.neighbours is not None
        return self._world.neighbours

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray | None:
        """An array for each node, or None on all ranks, with a warning, if any node has no room.

        A window serves again once no rank has a view of it, as new pages are slow.
        """
        size = math.prod(shape) * np.dtype(dtype).itemsize
        users = np.array([window.in_use() for window in self._windows], np.int32)
        self._world.sum_(users)
        idle = [window for window, count in zip(self._windows, users, strict=True) if not count]
        if window := next((window for window in idle if window.size == size), None):
            array = window.lend()
            own = array[self.own_part(size, mmap.PAGESIZE)]
            self._spread(lambda first: own[first : first + _PIECE].fill(0), range(0, len(own), _PIECE))
        else:
            self._free([window for window in idle if window.size < size])
            if (window := self._allocate(size)) is None:
                return None
            array = window.lend()
        self.meet()
        return array.view(dtype).reshape(shape)

    def own_part(self, n: int, align: int = 1) -> slice:
        """This rank's equal share, among its node's ranks, of ``range(n)``. Not collective."""
        return slice(*share(n, self._node.rank, self._node.size, align))

    def meet(self) -> None:
        """Wait for the node's other ranks, and see all that they have written."""
        for window in self._windows:
            window.sync()
        self._node.comm.Barrier()
        for window in self._windows:
            window.sync()

    def sum_(self, array: np.ndarray, summing: Summing = sum_occupied) -> None:
        """Replace each node's ``array`` by the sum over the nodes. Each lane of ranks takes a part."""
        node, flat = self._node, array.reshape(-1)
        self.meet()
        if node.count > 1:
            if node.rank < node.lanes:
                summing(flat[slice(*share(len(flat), node.rank, node.lanes))], node.sum_across)
            self.meet()

    def close(self, failed: bool) -> None:
        """Free the windows. After a failure some ranks may never come, so that is left to the next run."""
        if self._windows and failed:
            self._node.abandoned += self._windows
            self._windows = []
        self._free(self._windows[:])

    def _allocate(self, size: int) -> _Window | None:
        """A window of zeros, whose pages all exist."""
        from mpi4py import MPI

        if size >= self._refused:
            return None
        node, window = self._node, None
        node.free_abandoned()
        if self._everywhere(node.rank > 0 or has_room(size, node.size)):
            try:
                self._windows.append(window := _Window(node, size))
                claimed = _claim(window.lend()[self.own_part(size, mmap.PAGESIZE)])
            except MPI.Exception:  # Node has seen that the library makes windows, so this one is too large
                claimed = False
            if self._everywhere(claimed):
                return window
        self._free([window] if window else [])
        if self._refused == math.inf and self._world.is_root:
            self._warn(
                f"a node has no room for a further {in_bytes(max(size, _PIECE))} of shared memory, so each "
                f"rank keeps its own arrays, which takes more memory and time. Enlarge {FOLDER} "
                "(docker run --shm-size), or start fewer ranks with more threads."
            )
        self._refused = size
        return None

    def _everywhere(self, holds: bool) -> bool:
        return all(self._world.gather_all(holds))

    def _free(self, windows: list[_Window]) -> None:
        for window in windows:
            self._windows.remove(window)
            window.free()


def _claim(memory: np.ndarray) -> bool:
    """Have the kernel write zeros in these bytes. Whether it found pages for all of them."""
    try:
        with open("/dev/zero", "rb", buffering=0) as zeros:
            while len(memory):
                memory = memory[zeros.readinto(memory.data) :]
    except OSError:
        return False
    return True
