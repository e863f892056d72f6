"""Resampling with no grid: the particles are kept, and near neighbours of opposite sign cancel.

The coarse cells of a Morton curve are *buckets*. Each rank owns a run of them, which is a region of
phase space, and its threads share that by stretches. No step looks across a bucket's wall, so the
outcome does not depend on who owns what.
"""

import bisect
import functools
import math
from dataclasses import replace

import numpy as np

from wbrw_mpi.initial import InitialState
from wbrw_mpi.parallel import Shard, Workers
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.annihilation import Stretch
from wbrw_mpi.resampling.curve import Curve, Keyed, scales_of, sum_powers
from wbrw_mpi.resampling.partition import Edges, Partition
from wbrw_mpi.resampling.population import Collector, Population, Resampler, Source
from wbrw_mpi.resampling.sorting import sort
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.deposits import Deposits, Normalisers, Sink
from wbrw_mpi.walk.queues import aligned
from wbrw_mpi.walk.sources import from_list

_CHUNK = 1 << 16  # particles that a thread takes at once
_BUCKET_BITS = 18  # at most: the ranks sum a count for each bucket, which then takes 2 MiB
_WALL_BITS = 6  # a bucket holds at least 2**6 of the finest cells, so that few neighbours are walled apart
_CELL = 2.0  # the factor in `finest_side`: larger cells blur more, and smaller ones leave more noise


def finest_side(samples: int, axes: int) -> float:
    """Cells of this side always cancel, within the budget or not: noise that is left in place breeds.

    It shrinks with the samples like a kernel density estimate's bandwidth, so that the bias
    vanishes with the noise.
    """
    return _CELL * samples ** (-1 / (axes + 2))


class AdaptiveResampler(Resampler):
    """The kind ``adaptive``. Its rows are a particle's sign and its place."""

    def __init__(self, problem: Problem, frame: Frame, workers: Workers) -> None:
        self.problem, self.frame, self.workers = problem, frame, workers
        self.partition = Partition(workers.threads)

    @functools.cached_property
    def _state(self) -> InitialState:
        return InitialState(self.problem)

    def initial(self, seed: int) -> tuple[Population, int]:
        state = self._state
        proposals = math.ceil(self.problem.method.samples * state.envelope - 1e-6)

        def sample(first: int) -> np.ndarray:
            points, signs = state.sample(np.random.default_rng([seed, first]), min(_CHUNK, proposals - first))
            return np.column_stack([signs, points - self.frame.origin]).astype(np.float32)

        chunks = self.workers.map(sample, range(*self.workers.world.share(proposals, _CHUNK), _CHUNK))
        no_rows = np.empty((0, self.frame.axes + 1), np.float32)
        population = self.population(np.concatenate([no_rows, *chunks]))
        return population, max(population.weight, 1)

    def population(self, rows: np.ndarray) -> Population:
        """The population of every rank's rows, in order."""
        world = self.workers.world
        counts, weights = zip(*world.gather_all((len(rows), int(rows[:, 0].sum(dtype=float)))), strict=True)
        return Population(Shard(rows, sum(counts[: world.rank])), sum(counts), sum(weights))

    def adopt(self, shard: Shard) -> Population:
        return self.population(np.ascontiguousarray(shard.rows, np.float32))

    def source(self, population: Population) -> Source:
        """A rank walks its own region, which holds its share of the particles already, with no borders."""
        rows, first = population.shard.rows, population.shard.first
        last = first + len(rows)
        return Source(Edges(first, first, last, last), from_list, (rows, rows.shape[1]))

    def collector(self, population: Population, growth: float, wide: bool) -> "AdaptiveCollector":
        return AdaptiveCollector(self)

    def counts(self, population: Population, frozen: int) -> dict[str, float]:
        return super().counts(population, frozen) | {"cancellation_cell": population.cell}


class AdaptiveCollector(Collector):
    """One walk's frozen particles. They stay where they are until `resample` has drawn the regions."""

    def __init__(self, resampler: AdaptiveResampler) -> None:
        self._resampler, self._workers, self._world = resampler, resampler.workers, resampler.workers.world
        self._chunks: list[np.ndarray] = []
        self._powers = [aligned(3 * resampler.frame.axes, np.int64) for _ in range(self._workers.threads)]
        chunks, sums = self._chunks, self._powers  # not self, whose memory would then be held by a cycle
        scales = tuple(scales_of(resampler.frame))
        self.sink = Sink(
            lambda thread: [(sum_powers, scales, sums[thread])],
            lambda columns: chunks.append(columns.T.copy()),
        )

    def resample(self, normalisers: Normalisers, seed: int) -> Population:
        problem, frame = self._resampler.problem, self._resampler.frame
        sums = np.sum(self._powers, axis=0)
        self._world.sum_(sums)
        curve = Curve(frame, sums, seed)
        finest = curve.level(finest_side(problem.method.samples, frame.axes))
        wall = min(max(finest + _WALL_BITS, curve.key_bits - _BUCKET_BITS), curve.key_bits)
        chunks = self._workers.map(curve.keyed, self._chunks)
        self._chunks.clear()
        stretches = sort(self._workers, chunks, frame.axes + 1, curve, wall)
        if not (deposits := Deposits.of(problem.method.scheme)).whole:
            self._round(stretches, deposits.unit, normalisers, seed)

        def fits(level: int) -> bool:
            left = np.array([self._left(stretches, level).sum()])
            self._world.sum_(left)
            return bool(left[0] <= problem.resampling.max_particles)

        level = finest
        if not fits(finest):
            while wall < curve.key_bits and not fits(wall):
                wall = min(wall + 4, curve.key_bits)  # the budget calls for cells larger than the buckets
                chunks = [Keyed(one.rows, one.keys) for one in stretches]
                stretches = sort(self._workers, chunks, frame.axes + 1, curve, wall)
            level = bisect.bisect_left(range(wall), True, min(finest + 1, wall), key=fits)
        counts = self._left(stretches, level)
        rows = self._workers.spares.empty((counts.sum(), frame.axes + 1), np.float32)
        outs = np.split(rows, np.cumsum(counts)[:-1])
        self._workers.map(lambda i: stretches[i].survivors(level, wall, outs[i]), range(len(stretches)))
        return replace(self._resampler.population(rows), cell=curve.side(level))

    def _left(self, stretches: list[Stretch], level: int) -> np.ndarray:
        return np.array(self._workers.map(lambda stretch: stretch.left(level), stretches), np.int64)

    def _round(self, stretches: list[Stretch], unit: float, normalisers: Normalisers, seed: int) -> None:
        """Turn real weights into ±1 particles, by rounding each sign's running sum along the curve.

        Both signs are shifted by the same random number, so a signed total that is whole is kept exactly.
        """

        def amounts(stretch: Stretch) -> np.ndarray:
            return np.maximum(np.outer([unit, -unit], stretch.rows[:, 0]), 0).astype(np.int64)

        sums = self._workers.map(lambda stretch: amounts(stretch).sum(axis=1), stretches)
        totals = np.array(sums, np.int64).reshape(-1, 2)
        earlier = sum(self._world.gather_all(totals.sum(axis=0))[: self._world.rank])
        carried, shift = earlier + np.cumsum(totals, axis=0) - totals, (seed % 1024 + 0.3) / 1024

        def round_stretch(i: int) -> None:
            running = np.cumsum(np.column_stack([carried[i], amounts(stretches[i])]), axis=1)
            whole = np.floor(running * np.array(normalisers)[:, None] + shift).astype(np.int64)
            stretches[i].repeat(np.diff(whole, axis=1).sum(axis=0))

        self._workers.map(round_stretch, range(len(stretches)))
