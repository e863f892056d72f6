"""Resampling on the grid: the paper's histogram, or one that also keeps each bin's first moments.

Opposite signs cancel as they are added to a bin. After the Allreduce, each rank counts the
particles in an equal share of the bins. The blocks of bins are then dealt out anew by those counts,
which moves nothing where the population lies whole in each node's shared memory.
"""

import functools

import numpy as np

from wbrw_mpi.initial import InitialState
from wbrw_mpi.parallel import Shard, Workers
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.histogram import Histogram, node_zeros
from wbrw_mpi.resampling.partition import BalancedPartition
from wbrw_mpi.resampling.population import Collector, Overflow, Population, Resampler, Source
from wbrw_mpi.resampling.rounding import round_bins
from wbrw_mpi.resampling.survey import Survey, survey_rows
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.deposits import Deposits, Normalisers, Sink
from wbrw_mpi.walk.sources import BLOCK, Bins, from_bins, reciprocal

MOST_BINS = 2**31 - 1
"""Routines index bins with 32 bits."""


def becomes_population(problem: Problem, moments: bool) -> bool:
    """Whether the summed histogram is the next population as it stands, with nothing to round."""
    return Deposits.of(problem.method.scheme).whole and not moments


def stays_whole(problem: Problem, moments: bool, one_node: bool) -> bool:
    """Whether a large population is kept whole on each node, where that costs little memory or traffic."""
    return one_node or (becomes_population(problem, moments) and problem.method.replicas == 1)


class GridResampler(Resampler):
    """A population of counts in the bins, and of their first ``moments`` if asked."""

    partition: BalancedPartition

    def __init__(self, problem: Problem, frame: Frame, workers: Workers, moments: bool = False) -> None:
        self.problem, self.frame, self.workers = problem, frame, workers
        self.partition = BalancedPartition(workers)
        self.deposits, self.moments = Deposits.of(problem.method.scheme), moments
        self.fields = 1 + frame.axes if moments else 1
        self.stays_whole = stays_whole(problem, moments, workers.world.ranks_on_node == workers.world.size)
        self._histogram: Histogram | None = None

    @functools.cached_property
    def _state(self) -> InitialState:
        return InitialState(self.problem)

    def initial(self, seed: int) -> tuple[Population, int]:
        state, samples = self._state, self.problem.method.samples

        def weights(first: int, last: int) -> np.ndarray:
            return np.ascontiguousarray(state.bin_weights(first, last, self.moments))[:, None]

        normalisers = Normalisers(float(samples), float(samples))
        return self.adopt(
            *round_bins(self.workers, self.frame.size, samples, self.fields, weights, normalisers, 1.0, seed)
        ), samples

    def adopt(self, shard: Shard, survey: Survey | None = None) -> Population:
        if shard.whole is not None:
            self.workers.memory.meet()
        elif self.stays_whole:
            shard = self._gathered(shard)
        starts = np.zeros(-(-self.frame.size // BLOCK) + 1, np.int64)
        counts, weight, peak = survey or survey_rows(
            self.workers, shard.rows, shard.rows.shape[1] > self.fields
        )
        starts[1 + shard.first // BLOCK :][: len(counts)] = counts
        self.workers.world.sum_(starts)
        np.cumsum(starts, out=starts)
        return Population(shard, int(starts[-1]), weight, starts, peak)

    def _gathered(self, shard: Shard) -> Shard:
        """The same rows as a part of the whole in each node's memory, if that is large and there is room."""
        whole = node_zeros(self.workers, (self.frame.size, shard.rows.shape[1]), shard.rows.dtype)
        if whole is None:
            return shard
        rows = whole[shard.first : shard.first + len(shard.rows)]
        rows[:] = shard.rows
        self.workers.memory.sum_(whole)
        return Shard(rows, shard.first, whole)

    def source(self, population: Population) -> Source:
        assert population.starts is not None
        frame, starts = self.frame, population.starts
        first, *_, last = edges = self.partition.edges(population.count)
        low = int(np.searchsorted(starts, first, "right")) - 1 if first < last else 0
        high = int(np.searchsorted(starts, last)) if first < last else 0
        rows = self.workers.world.fetch(population.shard, low * BLOCK, min(high * BLOCK, frame.size))
        bins = Bins(
            rows=rows,
            fields=tuple(range(rows.shape[1])),
            first=low * BLOCK,
            size=len(rows),
            starts=starts[low : high + 1],
            blocks=high - low,
            bins=frame.bins,
            reciprocals=tuple(map(reciprocal, frame.bins)),
            lower=tuple(frame.lower),
            width=tuple(frame.width),
        )
        return Source(edges, from_bins, (bins,))

    def collector(self, population: Population, growth: float, wide: bool) -> "GridCollector":
        """Counts are int32 (float64 for wp) while the fullest bin, grown, would fit eight times over."""
        narrow, limit = (np.float64, 2**53) if self.deposits.unit > 1 else (np.int32, 2**31)
        unit = self.deposits.moment_unit if self.moments else self.deposits.unit
        if wide or 8 * population.peak * growth * unit > limit:
            return GridCollector(self, self.histogram(np.int64), 2**63 / unit)
        return GridCollector(self, self.histogram(narrow), limit / unit)

    def histogram(self, dtype: type) -> Histogram:
        """An empty histogram of the whole grid: the last one again, if it is of this type."""
        if self._histogram is not None and self._histogram.dtype is dtype:
            self._histogram.start()
        else:
            self._histogram, axes = None, tuple(range(self.frame.axes))  # frees the last one first
            self._histogram = Histogram(self.frame, axes, self.workers, self.deposits, dtype, self.moments)
        return self._histogram


class GridCollector(Collector):
    """One walk's histogram over the whole grid, whose bins can hold ``capacity`` particles."""

    histogram: Histogram

    def __init__(self, grid: GridResampler, histogram: Histogram, capacity: float) -> None:
        self._grid, self.histogram, self._capacity = grid, histogram, capacity
        self.sink = Sink(lambda thread: [histogram.stage(thread)])
        self._population: Population | None = None
        self._peak = 0

    def reduce(self, total: int) -> None:
        """A count that has wrapped round spoils the total, which was summed apart in 64 bits."""
        self.histogram.reduce()
        grid, values, world = self._grid, self.histogram.values, self._grid.workers.world
        first, last = world.share(len(values), BLOCK)
        rows = values[first:last].reshape(-1, grid.fields)
        if becomes_population(grid.problem, grid.moments):
            if self.histogram.on_node and grid.stays_whole:
                shard = Shard(rows, first, values.reshape(-1, grid.fields))
            else:
                shard = Shard(rows if world.size == 1 else rows.copy(), first)
            self._population = grid.adopt(shard)
            found, peak = self._population.weight, self._population.peak
        else:
            _, found, peak = survey_rows(grid.workers, rows)
        if found != total or peak > self._capacity * grid.deposits.unit / 2:
            raise Overflow
        self._peak = peak

    def resample(self, normalisers: Normalisers, seed: int) -> Population:
        grid, values, units = self._grid, self.histogram.take(), self.histogram.units
        if self._population:
            return self._population
        alone = grid.workers.world.size == 1
        shard, survey = round_bins(
            grid.workers,
            len(values),
            grid.problem.method.samples,
            grid.fields,
            lambda first, last: values[first:last],
            normalisers,
            units[0] / units[-1],
            seed,
            self._peak if grid.deposits.whole else None,
            clear=alone,
        )
        if alone:
            self.histogram.put_back(values)
        return grid.adopt(shard, survey)
