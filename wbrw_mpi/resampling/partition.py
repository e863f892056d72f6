"""Which rank walks which roots. It changes the time that a walk takes, and never its result.

Each rank has a block of the roots, whose size follows its pace in earlier walks. That cannot foresee
a core that slows down. So neighbours on one node can both place the roots in a *border* round the
cut between their blocks, and whichever is free claims them.
"""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Workers
from wbrw_mpi.vector.keys import RUN
from wbrw_mpi.walk.queues import aligned
from wbrw_mpi.walk.sources import Roots, Span

_BORDER = 0.25  # how far a border reaches to each side of its cut, as a share of the smaller block
_STRIDE = 16  # between two borders' counters, which keeps each on a cache line of its own
_CLAIMS = 64  # for each thread, at least, so that all finish together


class Edges(NamedTuple):
    """The ordinals that bound a rank's lower border, its own roots and its upper border."""

    first: int
    own_first: int
    own_last: int
    last: int


class Partition:
    """Each rank walks the roots that it holds, and its threads claim them."""

    def __init__(self, threads: int) -> None:
        self._threads, self._claimed, self._expected = threads, aligned(1, np.int64), 0.0
        self._lower = self._upper = aligned(1, np.int64)  # the borders' counters

    def roots(self, edges: Edges, seed: int) -> Roots:
        """The roots of a new walk. Collective."""
        first, own_first, own_last, last = edges
        self._reset_counters()
        self._expected = (own_last + last - first - own_first) / 2
        claim = int(self._expected) // (_CLAIMS * self._threads)
        return Roots(
            seed=seed,
            own=Span(own_first, own_last, aligned(1, np.int64)),
            borders=(Span(first, own_first, self._lower), Span(own_last, last, self._upper)),
            grain=min(1 << claim.bit_length(), RUN),
            claimed=self._claimed,
        )

    def progress(self) -> float:
        """Roughly the share of this rank's roots that the walk in hand has started."""
        return min(int(self._claimed[0]) / max(self._expected, 1), 1)

    def rebalance(self, seconds: float) -> None:
        """Learn how long this rank took over its roots."""

    def _reset_counters(self) -> None:
        self._lower[0] = self._claimed[0] = 0


class BalancedPartition(Partition):
    """For roots that any rank can place. Making one is collective."""

    def __init__(self, workers: Workers) -> None:
        super().__init__(workers.threads)
        world = workers.world
        self._world, self._cuts = world, np.linspace(0, 1, world.size + 1)
        nodes = np.array(world.gather_all(world.node))
        neighbours = nodes[:-1] == nodes[1:]
        counters = workers.memory.zeros((len(self._cuts), _STRIDE), np.int64) if neighbours.any() else None
        self._memory = None if counters is None else workers.memory
        self._bordered = neighbours & (counters is not None)
        if counters is not None:
            self._lower, self._upper = counters[world.rank : world.rank + 2]

    def edges(self, count: int) -> Edges:
        """This rank's part of so many roots."""
        sizes, rank = np.diff(self._cuts), self._world.rank
        reach = np.pad(_BORDER * np.minimum(sizes[:-1], sizes[1:]) * self._bordered, 1)
        shares = np.column_stack([self._cuts - reach, self._cuts + reach])[rank : rank + 2].ravel()
        return Edges(*(round(share * count) for share in shares))

    def rebalance(self, seconds: float) -> None:
        """Families grow faster in some regions, so lean from equal counts to equal times. Collective."""
        counts, times = np.array(self._world.gather_all((int(self._claimed[0]), seconds))).T
        if times.min() > 0.01 and counts.min() > 0:
            pace = counts / times
            sizes = (np.diff(self._cuts) + pace / pace.sum()) / 2
            self._cuts[1:-1] = np.cumsum(sizes)[:-1]

    def _reset_counters(self) -> None:
        """A neighbour's last claims must be seen before the reset, and the reset before its next claims.

        Only MPI_Win_sync promises that. A reduction does not, on a CPU that reorders stores, such as Arm.
        """
        if self._memory:
            self._memory.meet()
        super()._reset_counters()
        if self._memory:
            self._memory.meet()
