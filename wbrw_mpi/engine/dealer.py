"""Which rank walks which roots. It changes the time that a walk takes, and never its result.

Each rank has a block of the roots, whose size follows its pace in earlier walks. That cannot foresee
a core that slows down. So neighbours on one node can both place the roots in a *border* round the
cut between their blocks, and whichever is free claims them.
"""

import numpy as np

from wbrw_mpi.parallel import World, node_counters
from wbrw_mpi.resampling.population import Source
from wbrw_mpi.walk.keys import RUN
from wbrw_mpi.walk.queues import aligned
from wbrw_mpi.walk.sources import Roots, Span

_BORDER = 0.25  # how far a border reaches to each side of its cut, as a share of the smaller block
_STRIDE = 16  # between two borders' counters, which keeps each on a cache line of its own
_CLAIMS = 64  # for each thread, at least, so that all finish together


class Dealer:
    """Making one is collective."""

    def __init__(self, world: World, threads: int) -> None:
        self._world, self._threads = world, threads
        self._cuts = np.linspace(0, 1, world.size + 1)
        nodes, size = np.array(world.gather_all(world.node)), _STRIDE * len(self._cuts)
        neighbours = nodes[:-1] == nodes[1:]
        counters = node_counters(world, size) if neighbours.any() else None
        self._bordered = neighbours & (counters is not None)
        self._counters = aligned(size, np.int64) if counters is None else counters
        self._claimed, self._expected = aligned(1, np.int64), 0.0

    def edges(self) -> np.ndarray:
        """Where this rank's lower border, own roots and upper border start, and where that ends: 0 to 1."""
        sizes, rank = np.diff(self._cuts), self._world.rank
        reach = np.pad(_BORDER * np.minimum(sizes[:-1], sizes[1:]) * self._bordered, 1)
        return np.column_stack([self._cuts - reach, self._cuts + reach])[rank : rank + 2].ravel()

    def deal(self, source: Source, seed: int) -> Roots:
        """The roots of a new walk. All ranks must meet between this and their first claims."""
        first, own_first, own_last, last = source.edges
        lower, upper = (self._counters[_STRIDE * (self._world.rank + side) :] for side in (0, 1))
        lower[0] = self._claimed[0] = 0
        self._expected = (own_last + last - first - own_first) / 2
        claim = int(self._expected) // (_CLAIMS * self._threads)
        return Roots(
            seed=seed,
            own=Span(own_first, own_last, aligned(1, np.int64)),
            borders=(Span(first, own_first, lower), Span(own_last, last, upper)),
            grain=min(1 << claim.bit_length(), RUN),
            claimed=self._claimed,
        )

    def progress(self) -> float:
        """Roughly the share of this rank's roots that the walk in hand has started."""
        return min(int(self._claimed[0]) / max(self._expected, 1), 1)

    def rebalance(self, seconds: float) -> None:
        """Families grow faster in some regions, so lean from equal counts to equal times. Collective."""
        counts, times = np.array(self._world.gather_all((int(self._claimed[0]), seconds))).T
        if times.min() > 0.01 and counts.min() > 0:
            pace = counts / times
            sizes = (np.diff(self._cuts) + pace / pace.sum()) / 2
            self._cuts[1:-1] = np.cumsum(sizes)[:-1]
