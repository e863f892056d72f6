"""Resampling with no grid: the particles are kept, and near neighbours of opposite sign cancel.

The coarse cells of a Morton curve are *buckets*. Each rank owns a run of them, which is a region of
phase space, and its threads share that by stretches. No step looks across a bucket's wall, so the
outcome does not depend on who owns what.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from wbrw_mpi.initial import InitialState
from wbrw_mpi.parallel import Shard, Workers
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.annihilation import LEVELS, Stretch
from wbrw_mpi.resampling.curve import Curve
from wbrw_mpi.resampling.partition import Edges, Partition
from wbrw_mpi.resampling.population import Collector, Population, Resampler, Source
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.deposits import Deposits, Normalisers, Sink
from wbrw_mpi.walk.sources import from_list

_CHUNK = 1 << 16  # particles that a thread takes at once
_BUCKET_BITS = 18
_CELL = 2.0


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

        population = self.join(
            self.workers.map(sample, range(*self.workers.world.share(proposals, _CHUNK), _CHUNK))
        )
        return population, max(population.weight, 1)

    def join(self, chunks: list[np.ndarray]) -> Population:
        """The population of every rank's chunks, in order."""
        rows = np.concatenate([np.empty((0, self.frame.axes + 1), np.float32), *chunks])
        world = self.workers.world
        counts, weights = zip(*world.gather_all((len(rows), int(rows[:, 0].sum(dtype=float)))), strict=True)
        return Population(Shard(rows, sum(counts[: world.rank])), sum(counts), sum(weights))

    def adopt(self, shard: Shard) -> Population:
        return self.join([shard.rows])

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
        chunks = self._chunks
        self.sink = Sink(receive=lambda rows: chunks.append(rows.T.copy()))

    def resample(self, normalisers: Normalisers, seed: int) -> Population:
        problem, frame = self._resampler.problem, self._resampler.frame
        curve = Curve(frame, self._workers, self._chunks, seed)
        finest = curve.level(finest_side(problem.method.samples, frame.axes))
        wall = min(max(finest + 6, curve.key_bits - _BUCKET_BITS), curve.key_bits)
        stretches = self._sort(curve, wall)
        if not (deposits := Deposits.of(problem.method.scheme)).whole:
            self._round(stretches, deposits.unit, normalisers, seed)

        while True:
            fitting = np.flatnonzero(self._counts_left(stretches, wall) <= problem.resampling.max_particles)
            if len(fitting) or wall == curve.key_bits:
                break
            wall = min(wall + 4, curve.key_bits)  # the budget calls for cells larger than the buckets
            self._chunks = [stretch.rows for stretch in stretches]
            stretches = self._sort(curve, wall)
        level = max(finest, int(fitting[0])) if len(fitting) else wall
        survivors = self._workers.map(lambda stretch: stretch.survivors(level, wall), stretches)
        del stretches
        return replace(self._resampler.join(survivors), cell=curve.side(level))

    def _counts_left(self, stretches: list[Stretch], wall: int) -> np.ndarray:
        """The particles left in all, if cancelling goes up to each level."""
        pairs = sum(
            self._workers.map(lambda stretch: stretch.pairs(wall), stretches), np.zeros(LEVELS, np.int64)
        )
        left = sum(len(stretch.rows) for stretch in stretches) - 2 * np.cumsum(pairs)
        self._world.sum_(left)
        return left

    def _sort(self, curve: Curve, wall: int) -> list[Stretch]:
        """Send the chunks' particles to the ranks that own their buckets, and sort them there."""
        world = self._world

        def buckets_of(chunk: np.ndarray) -> np.ndarray:
            return (curve.keys(chunk) >> wall).astype(np.int32)

        buckets = self._workers.map(buckets_of, self._chunks)
        sizes = np.bincount(
            np.concatenate([np.zeros(0, np.int32), *buckets]), minlength=1 << (curve.key_bits - wall)
        )
        world.sum_(sizes)
        ahead = np.cumsum(sizes) - sizes
        owner = np.minimum(ahead * world.size // max(sizes.sum(), 1), world.size - 1)
        if world.size > 1:
            rows = world.exchange(*self._group(buckets, owner, world.size))
            self._chunks = [rows[first : first + _CHUNK] for first in range(0, len(rows), _CHUNK)]
            buckets = self._workers.map(buckets_of, self._chunks)
            del rows

        stretch_of = np.where(owner == world.rank, (ahead - sizes[owner < world.rank].sum()) // _CHUNK, 0)
        rows, counts = self._group(buckets, stretch_of, stretch_of.max() + 1)
        pieces = [piece for piece in np.split(rows, np.cumsum(counts)[:-1]) if len(piece)]
        return self._workers.map(lambda piece: Stretch(piece, curve.keys(piece)), pieces)

    def _group(
        self, buckets: list[np.ndarray], label_of: np.ndarray, labels: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Empty the chunks into one array, grouped by their buckets' labels, and give the groups' sizes."""
        chunks, self._chunks = self._chunks, []
        label_of = label_of.astype(np.uint16 if labels <= 1 << 16 else np.uint32)  # short ones sort by radix
        counts = np.array(
            self._workers.map(lambda b: np.bincount(label_of[b], minlength=labels), buckets), np.int64
        )
        counts = counts.reshape(-1, labels)
        starts = (np.cumsum(counts.T) - counts.T.ravel()).reshape(labels, -1).T
        rows = np.empty((counts.sum(), self._resampler.frame.axes + 1), np.float32)

        def scatter(i: int) -> None:
            order = np.argsort(label_of[buckets[i]], kind="stable")
            places = np.repeat(starts[i] - (np.cumsum(counts[i]) - counts[i]), counts[i]) + np.arange(
                len(order)
            )
            rows[places] = chunks[i].take(order, axis=0)
            chunks[i] = rows[:0]

        self._workers.map(scatter, range(len(chunks)))
        return rows, counts.sum(axis=0)

    def _round(self, stretches: list[Stretch], unit: float, normalisers: Normalisers, seed: int) -> None:
        """Turn real weights into ±1 particles, by rounding each sign's running sum along the curve.

        Both signs are shifted by the same random number, so a signed total that is whole is kept exactly.
        """

        def amounts(stretch: Stretch) -> np.ndarray:
            return np.maximum(np.outer([unit, -unit], stretch.rows[:, 0]), 0).astype(np.int64)

        totals = np.array(
            self._workers.map(lambda stretch: amounts(stretch).sum(axis=1), stretches), np.int64
        ).reshape(-1, 2)
        earlier = sum(self._world.gather_all(totals.sum(axis=0))[: self._world.rank])
        carried, shift = earlier + np.cumsum(totals, axis=0) - totals, (seed % 1024 + 0.3) / 1024

        def round_stretch(i: int) -> None:
            running = np.cumsum(np.column_stack([carried[i], amounts(stretches[i])]), axis=1)
            whole = np.floor(running * np.array(normalisers)[:, None] + shift).astype(np.int64)
            stretches[i].repeat(np.diff(whole, axis=1).sum(axis=0))

        self._workers.map(round_stretch, range(len(stretches)))
