"""A histogram that threads deposit into and ranks sum."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from wbrw_mpi.parallel import Team
from wbrw_mpi.resampling.population import Worth
from wbrw_mpi.walk.births import QUANTUM
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.jit import Stage
from wbrw_mpi.walk.sinks import Cells, deposit

PRIVATE_BYTES = 64 << 20
"""Threads add atomically to one shared histogram, unless copies of their own fit in this much in all.

On a small grid they would otherwise fight over the same few cache lines."""

PIECE = 1 << 18
"""Bins that a thread takes at once, in a pass over a histogram."""

# Successive particles come from one bin, so on a small grid each addition would wait for the last to the
# same place. A thread then alternates between two copies; more gain nothing.
_LAYERS, _LAYERED_BYTES = 2, 2 << 20
_CACHE_BYTES = 1 << 20
_FRESH_BYTES = 32 << 20  # a larger array gets new pages, which cost nothing until a particle lands in them


class Deposits(NamedTuple):
    """What a scheme deposits."""

    unit: float  # integer units in a weight of 1
    by_sign: bool  # whether the two signs are kept apart

    @classmethod
    def of(cls, scheme: str) -> "Deposits":
        return cls(1 / QUANTUM if scheme == "wp" else 1.0, scheme == "sp2")

    @property
    def moment_unit(self) -> float:
        """Integer units in a weight of 1 at an offset of 1."""
        return max(self.unit, 128.0)


def _zeros(team: Team, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that all threads have cleared, where NumPy or the Allreduce would do it on one."""
    size = math.prod(shape)
    if team.world.size == 1 and size * np.dtype(dtype).itemsize > _FRESH_BYTES:
        return np.zeros(shape, dtype)
    array = np.empty(size, dtype)
    team.map(lambda first: array[first : first + PIECE].fill(0), range(0, size, PIECE))
    return array.reshape(shape)


class Histogram:
    """``values[bin, sign, field]`` over some axes of the grid. It holds whole numbers, whatever its type."""

    def __init__(
        self,
        frame: Frame,
        axes: tuple[int, ...],
        team: Team,
        deposits: Deposits,
        dtype: type,
        moments: bool = False,
        spare: np.ndarray | None = None,
    ) -> None:
        """``spare`` is the ``copies`` of an earlier histogram, which its `reduce` has left cleared."""
        self._frame, self._axes, self._team, self._deposits = frame, axes, team, deposits
        self._bins = tuple(frame.bins[axis] for axis in axes)
        self.units = (deposits.unit, *[deposits.moment_unit] * (len(axes) * moments))
        shape = math.prod(self._bins), 1 + deposits.by_sign, len(self.units)
        self.values: np.ndarray = _zeros(team, shape, dtype)
        # Until `reduce`, a float histogram's memory holds integers, which are quicker to add to.
        self._counts = self.values.view(np.int64) if dtype is np.float64 else self.values
        threads, size = team.threads, self.values.nbytes
        layered = size <= _LAYERED_BYTES and _LAYERS * threads * size <= PRIVATE_BYTES
        private = (threads - 1) * size <= PRIVATE_BYTES
        wanted = (_LAYERS * threads if layered else (threads - 1) * private, *shape), self._counts.dtype
        self.copies = (
            spare if spare is not None and (spare.shape, spare.dtype) == wanted else _zeros(team, *wanted)
        )
        self._targets = (
            np.split(self.copies, threads) if layered else [self._counts[None], *self.copies[:, None]]
        )

    def stage(self, thread: int) -> Stage:
        chosen, target = list(self._axes), self._targets[thread % len(self._targets)]
        return deposit, Cells(
            values=target,
            layers=len(target),
            size=len(self.values),
            by_sign=self._deposits.by_sign,
            units=self.units,
            shared=self._team.threads > len(self._targets),
            large=self.values.nbytes > _CACHE_BYTES,
            axes=self._axes,
            bins=self._bins,
            lower=tuple(self._frame.lower[chosen]),
            density=tuple(1 / self._frame.width[chosen]),
        )

    def reduce(self) -> None:
        """Sum over this rank's threads, then over the ranks."""
        step = min(-(-len(self.values) // self._team.threads), PIECE)

        def merge(first: int) -> None:
            piece = slice(first, first + step)
            if len(copies := self.copies[:, piece]):
                self._counts[piece] += (
                    copies.sum(axis=0, dtype=copies.dtype) if len(copies) > 1 else copies[0]
                )
                copies.fill(0)
            if self._counts is not self.values:
                self.values[piece] = self._counts[piece].astype(float)

        self._team.map(merge, range(0, len(self.values), step))
        del self._counts, self._targets
        self._team.world.sum_(self.values)

    def project(self, axes: tuple[int, ...], worth: Worth) -> np.ndarray:
        """Particles in each bin of two of the axes, after `reduce`. Collective."""
        weights = self.values[:, :, 0].reshape(*self._bins, -1)
        kept = sorted(map(self._axes.index, axes))
        counts = weights if len(self._axes) == 2 else self._sum_others(weights, kept)
        plane = np.einsum("ijs,s->ij", counts, worth[: counts.shape[2]])
        return plane if self._axes[kept[0]] == axes[0] else plane.T

    def _sum_others(self, weights: np.ndarray, kept: list[int]) -> np.ndarray:
        """Ranks and threads share the work by slabs along the first kept axis."""
        plane = np.zeros((self._bins[kept[0]], self._bins[kept[1]], weights.shape[-1]), np.int64)
        slabs = np.moveaxis(weights, kept[0], 0)
        others = tuple(axis for axis in range(len(self._axes) - 1) if axis != kept[1] - 1)

        def sum_slab(i: int) -> None:
            plane[i] = slabs[i].sum(axis=others, dtype=np.int64)

        self._team.map(sum_slab, range(*self._team.world.share(len(plane))))
        self._team.world.sum_(plane)
        return plane
