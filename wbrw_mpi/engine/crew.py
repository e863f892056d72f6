"""A walk of the whole population, on every thread of every rank."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.engine.dealer import Dealer
from wbrw_mpi.parallel import Team
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.population import Source
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.jit import Stage, packed
from wbrw_mpi.walk.schemes import Scheme
from wbrw_mpi.walk.transition import Flight
from wbrw_mpi.walk.walker import Walker


class Leg(NamedTuple):
    """A walk from an epoch's start. Its draws are keyed, so walking it again gives the same families."""

    source: Source
    seed: int
    start: float
    duration: float


class Crew:
    """This rank's walkers."""

    def __init__(self, problem: Problem, scheme: Scheme, team: Team, tallies: int) -> None:
        self._scheme, self._flight, self._team = scheme, Flight(problem), team
        self._walkers = [Walker(Frame(problem).axes, tallies) for _ in range(team.threads)]
        self.dealer = Dealer(team.world, team.threads)

    def walk(
        self, leg: Leg, sinks: Callable[[int], list[Stage]], receivers: Sequence[Callable[[np.ndarray], None]]
    ) -> np.ndarray:
        """Walk the roots into ``sinks(thread)``, and return the tallies, summed over all. Collective."""
        source, rules = leg.source, self._scheme.rules(leg.start, leg.duration)
        flight, roots = self._flight.stages(leg.start, leg.duration), self.dealer.deal(source, leg.seed)
        placing, *motion = packed(
            [(source.kernel, roots, *source.arguments), rules.life, *flight, *rules.births]
        )

        def receive(rows: np.ndarray) -> None:
            for receiver in receivers:
                receiver(rows)

        with self._team.world.together():
            for thread, walker in enumerate(self._walkers):
                walker.prepare(leg.duration, placing, motion, sinks(thread), rules.most_pairs, receive)
        try:
            seconds = self._team.run([walker.step for walker in self._walkers])
        finally:
            for walker in self._walkers:
                walker.release()
        if leg.duration:
            self.dealer.rebalance(seconds)
        sums = np.sum([walker.sums for walker in self._walkers], axis=0)
        self._team.world.sum_(sums)
        return sums
