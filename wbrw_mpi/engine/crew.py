"""A walk of the whole population, on every thread of every rank."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Team
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.population import Source
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.jit import Stage
from wbrw_mpi.walk.keys import RUN
from wbrw_mpi.walk.queues import aligned
from wbrw_mpi.walk.schemes import Scheme
from wbrw_mpi.walk.sources import Roots
from wbrw_mpi.walk.transition import Flight
from wbrw_mpi.walk.walker import Walker


class Leg(NamedTuple):
    """A walk from an epoch's start. Its draws are keyed, so walking it again gives the same families."""

    source: Source
    seed: int
    start: float
    duration: float


class Crew:
    """This rank's walkers. ``shares`` are the cuts, from 0 to 1, that split the roots among the ranks."""

    def __init__(self, problem: Problem, scheme: Scheme, team: Team, tallies: int) -> None:
        self._scheme, self._flight, self._team = scheme, Flight(problem), team
        self._walkers = [Walker(Frame(problem).axes, tallies) for _ in range(team.threads)]
        self._roots = Roots(0, 0, 1, 1, np.zeros(1, np.int64))
        self.shares = np.linspace(0, 1, team.world.size + 1)

    def walk(
        self, leg: Leg, sinks: Callable[[int], list[Stage]], receivers: Sequence[Callable[[np.ndarray], None]]
    ) -> np.ndarray:
        """Walk the roots into ``sinks(thread)``, and return the tallies, summed over all. Collective."""
        source, rules = leg.source, self._scheme.rules(leg.start, leg.duration)
        motion = [rules.life, *self._flight.stages(leg.start, leg.duration), *rules.births]
        claims = (source.last - source.first) // (64 * self._team.threads)
        grain = min(1 << claims.bit_length(), RUN)
        self._roots = Roots(leg.seed, source.first, source.last, grain, aligned(1, np.int64))
        self._roots.cursor[0] = source.first // grain

        def receive(rows: np.ndarray) -> None:
            for receiver in receivers:
                receiver(rows)

        placing = source.kernel, self._roots, *source.arguments
        with self._team.world.together():
            for thread, walker in enumerate(self._walkers):
                walker.prepare(leg.duration, placing, motion, sinks(thread), rules.most_pairs, receive)
        try:
            seconds = self._team.run([walker.step for walker in self._walkers])
        finally:
            for walker in self._walkers:
                walker.release()
        if leg.duration:
            self._rebalance(source.last - source.first, seconds)
        sums = np.sum([walker.sums for walker in self._walkers], axis=0)
        self._team.world.sum_(sums)
        return sums

    def progress(self) -> float:
        """The share of this rank's roots that the walk in hand has started."""
        roots = self._roots
        return min(
            max((roots.cursor[0] * roots.grain - roots.first) / max(roots.last - roots.first, 1), 0), 1
        )

    def _rebalance(self, roots: int, seconds: float) -> None:
        """Families grow faster in some regions than in others, so lean from equal counts to equal times."""
        counts, times = np.array(self._team.world.gather_all((roots, seconds))).T
        if times.min() > 0.01 and counts.min() > 0:
            pace = counts / times
            sizes = (np.diff(self.shares) + pace / pace.sum()) / 2
            self.shares[1:-1] = np.cumsum(sizes)[:-1]
