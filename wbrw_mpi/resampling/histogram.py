"""A histogram that threads deposit into and ranks sum. Signs cancel in it, as in the paper's section 4.3."""

import math
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from wbrw_mpi.parallel import LARGEST_SPARE, Shard, Workers
from wbrw_mpi.resampling.narrowing import sum_narrowed
from wbrw_mpi.resampling.projection import project
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.walk.buffers import LOCKS, Buffers, deposit_buffered
from wbrw_mpi.walk.deposits import Deposits, Normalisers
from wbrw_mpi.walk.sinks import Cells, deposit
from wbrw_mpi.walk.sources import BLOCK

PRIVATE_BYTES = 64 << 20
"""Threads fill one histogram through `walk.buffers`, unless copies of their own fit in this much in all.

On a small grid they would otherwise fight over the same few cache lines."""

LARGE_BYTES = 8 << 20
"""A node's ranks share a histogram by the same rule, but never one of this size or less."""

PIECE = 1 << 18
"""Bins that a thread takes at once, in a pass over a histogram."""

# Successive particles come from one bin, so on a small grid each addition would wait for the last to the
# same place. A thread then alternates between two copies; more gain nothing.
_LAYERS, _LAYERED_BYTES = 2, 2 << 20
_CACHE_BYTES = 1 << 20  # a larger histogram outgrows a core's own cache, so its bins are fetched ahead


def _zeros(workers: Workers, shape: tuple[int, ...], dtype: DTypeLike, lazily: bool) -> np.ndarray:
    """Zeros that all threads have cleared, where NumPy or the Allreduce would do it on one."""
    if lazily and math.prod(shape) * np.dtype(dtype).itemsize > LARGEST_SPARE:
        return np.zeros(shape, dtype)  # new pages, which cost nothing until they are written to
    array = workers.spares.empty(shape, dtype)
    memory, step = array.reshape(-1).view(np.uint8), 8 * PIECE
    workers.map(lambda first: memory[first : first + step].fill(0), range(0, len(memory), step))
    return array


def private_copies(size: int, threads: int) -> int:
    """How many copies the threads get of a histogram of ``size`` bytes, besides the one that is summed."""
    if size <= _LAYERED_BYTES and _LAYERS * threads * size <= PRIVATE_BYTES:
        return _LAYERS * threads
    return threads - 1 if (threads - 1) * size <= PRIVATE_BYTES else 0


def ranks_share(size: int, ranks: int, threads: int) -> bool:
    """Whether a node's ranks, with so many threads in all, should have one array of ``size`` bytes."""
    return ranks > 1 and size > LARGE_BYTES and (threads - 1) * size > PRIVATE_BYTES


def node_zeros(workers: Workers, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray | None:
    """Zeros for each node, if they are worth sharing and there is room. Collective."""
    size, node = math.prod(shape) * np.dtype(dtype).itemsize, workers.world.neighbours
    shared = node is not None and ranks_share(size, node.most, workers.crowd)
    return workers.memory.zeros(shape, dtype) if shared else None


def blank_shard(workers: Workers, bins: int, fields: int, dtype: DTypeLike) -> Shard:
    """Zeros for this rank's share of a population. On a single node, all ranks may see them. Collective."""
    world = workers.world
    first, last = world.share(bins, BLOCK)
    whole = node_zeros(workers, (bins, fields), dtype) if world.ranks_on_node == world.size else None
    rows = _zeros(workers, (last - first, fields), dtype, lazily=True) if whole is None else whole[first:last]
    return Shard(rows, first, whole)


class Histogram:
    """``values[bin, sign, field]`` over some axes of the grid. It holds whole numbers, whatever its type.

    If it is ``on_node``, all the ranks of a node add to the same ``values``. Making one is collective.
    """

    def __init__(
        self,
        frame: Frame,
        axes: tuple[int, ...],
        workers: Workers,
        deposits: Deposits,
        dtype: type,
        moments: bool = False,
    ) -> None:
        self._frame, self._axes, self._workers, self._deposits = frame, axes, workers, deposits
        self._bins = tuple(frame.bins[axis] for axis in axes)
        self.units = (deposits.unit, *[deposits.moment_unit] * (len(axes) if moments else 0))
        self.dtype = dtype
        self._shape = (math.prod(self._bins), 2 if deposits.by_sign else 1, len(self.units))
        # Until `reduce`, a float histogram's memory holds integers, which are quicker to add to.
        self._integer = np.int64 if dtype is np.float64 else dtype
        self._copies: np.ndarray = np.empty((0, *self._shape), self._integer)
        self._cleared: np.ndarray | None = None
        self.start()

    def start(self) -> None:
        """Take new ``values``, of zeros. The threads' copies serve again, as `reduce` leaves them cleared."""
        workers, threads = self._workers, self._workers.threads
        common, alone = node_zeros(workers, self._shape, self.dtype), workers.world.size == 1
        locks = None if common is None else workers.memory.zeros(LOCKS, np.int64)
        self.on_node = locks is not None
        ready, self._cleared = common if self.on_node else self._cleared, None
        self.values: np.ndarray = _zeros(workers, self._shape, self.dtype, alone) if ready is None else ready
        self._counts: np.ndarray = self.values.view(self._integer)
        copies = 0 if self.on_node else private_copies(self.values.nbytes, threads)
        if copies != len(self._copies):
            self._copies = _zeros(workers, (copies, *self._shape), self._integer, alone)
        one_each = [self._counts[None], *self._copies[:, None]]
        self._targets = np.split(self._copies, threads) if copies > threads else one_each
        self._locks = np.zeros(LOCKS, np.int64) if locks is None and threads > len(self._targets) else locks

    def stage(self, thread: int) -> Stage:
        chosen, target = list(self._axes), self._targets[thread % len(self._targets)]
        cells = Cells(
            values=target,
            layers=len(target),
            size=len(self.values),
            by_sign=self._deposits.by_sign,
            units=self.units,
            large=self.values.nbytes > _CACHE_BYTES,
            axes=self._axes,
            bins=self._bins,
            lower=tuple(self._frame.lower[chosen]),
            density=tuple(1 / self._frame.width[chosen]),
        )
        if self._locks is None:
            return deposit, cells
        return deposit_buffered, cells, Buffers.of(cells, self._locks)

    def reduce(self) -> None:
        """Sum over this rank's threads, then over the ranks, or over the nodes if each has one histogram."""
        workers, own = self._workers, slice(0, len(self.values))
        if self.on_node:
            workers.memory.meet()
            own = workers.memory.own_part(len(self.values))
        step = min(len(self.values) // workers.threads + 1, PIECE)

        def merge(first: int) -> None:
            piece = slice(first, min(first + step, own.stop))
            if len(copies := self._copies[:, piece]):
                summed = copies.sum(axis=0, dtype=copies.dtype) if len(copies) > 1 else copies[0]
                self._counts[piece] += summed
                copies.fill(0)
            if self._integer is not self.dtype:
                self.values[piece] = self._counts[piece].astype(float)

        workers.map(merge, range(own.start, own.stop, step))
        del self._counts, self._targets, self._locks
        (workers.memory if self.on_node else workers.world).sum_(self.values, partial(sum_narrowed, workers))

    def take(self) -> np.ndarray:
        """Give up the ``values``, which may be most of the rank's memory, until the next `start`."""
        values = self.values
        del self.values
        return values

    def put_back(self, zeros: np.ndarray) -> None:
        """Return the ``values`` that were taken, cleared. That spares the next `start` a pass over them."""
        self._cleared = zeros

    def project(self, axes: tuple[int, ...], normalisers: Normalisers) -> np.ndarray:
        """Particles in each bin of two of the axes, after `reduce`. Collective."""
        kept = sorted(map(self._axes.index, axes))
        if len(self._axes) == 2:
            counts = self.values[:, :, 0].reshape(*self._bins, -1)
        else:
            counts = project(self._workers, self.values, self._bins, *kept)
        plane = np.einsum("ijs,s->ij", counts, normalisers[: counts.shape[2]])
        return plane if self._axes[kept[0]] == axes[0] else plane.T
