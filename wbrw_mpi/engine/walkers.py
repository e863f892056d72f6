"""A walk of the whole population, on every thread of every rank."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Workers
from wbrw_mpi.resampling.partition import Partition
from wbrw_mpi.resampling.population import Source
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.vector.jit import packed
from wbrw_mpi.walk import sinks
from wbrw_mpi.walk.deposits import Deposited, Sink
from wbrw_mpi.walk.kernel import Kernel, Rules
from wbrw_mpi.walk.walker import Walker


class Walk(NamedTuple):
    """A walk from an epoch's start. Its draws are keyed, so walking it again gives the same families."""

    source: Source
    seed: int
    start: float
    duration: float


class Walkers:
    """This rank's walkers, one for each thread."""

    def __init__(
        self, frame: Frame, kernel: Kernel, workers: Workers, partition: Partition, tallies: int
    ) -> None:
        self._axes, self._kernel, self._workers, self._partition = frame.axes, kernel, workers, partition
        self._walkers = [Walker(frame.axes, tallies) for _ in range(workers.threads)]
        bounds = tuple(frame.lower), tuple(frame.upper)
        self._clip = Sink.of((sinks.clip, kernel.deposits.weight_unit, *bounds))

    def walk(self, walk: Walk, tallies: Sequence[Sink], bins: Sequence[Sink]) -> Deposited:
        """Walk the roots: their weights go into ``tallies``, and their deposits into ``bins``. Collective."""
        kernel = self._kernel
        rules = self._workers.attend(lambda: kernel.rules(walk.start, walk.duration))  # which may fit
        return kernel.deposits.collect(partial(self._run, walk, rules), tallies, bins)

    def _run(self, walk: Walk, rules: Rules, into: Sequence[Sink]) -> np.ndarray:
        """One pass over the roots. Returns the tallies, summed over all threads and ranks."""
        roots = self._partition.roots(walk.source.edges, walk.seed)
        source = walk.source.routine, roots, *walk.source.arguments, self._kernel.strata
        placing, motion = packed([source, *rules.for_roots]), packed(rules.stages)
        receivers = [sink.receive for sink in into if sink.receive]
        into = [self._clip, *into, *([Sink.of((sinks.hand_over, self._axes))] if receivers else [])]

        def receive(rows: np.ndarray) -> None:
            for receiver in receivers:
                receiver(rows)

        with self._workers.world.together():
            for thread, walker in enumerate(self._walkers):
                stages = [stage for sink in into for stage in sink.stages(thread)]
                walker.prepare(walk.duration, placing, motion, stages, rules.most_pairs, receive)
        try:
            seconds = self._workers.run([walker.step for walker in self._walkers])
        finally:
            for walker in self._walkers:
                walker.release()
        if walk.duration:
            self._partition.rebalance(seconds)
        sums = np.sum([walker.sums for walker in self._walkers], axis=0)
        self._workers.world.sum_(sums)
        return sums
