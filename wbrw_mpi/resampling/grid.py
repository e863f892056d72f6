"""Resampling on the grid: the paper's histogram, or one that also keeps each bin's first moments.

Opposite signs cancel as they are added to a bin. After the Allreduce, each rank counts the
particles in an equal share of the bins. The blocks of bins are then dealt out anew by those counts.
"""

import functools
from dataclasses import replace

import numpy as np

from wbrw_mpi.initial import InitialState
from wbrw_mpi.parallel import Shard, Team
from wbrw_mpi.problem import Problem
from wbrw_mpi.resampling.histogram import PIECE, Deposits, Histogram
from wbrw_mpi.resampling.population import Overflow, Population, Source, Worth
from wbrw_mpi.resampling.rounding import round_bins
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.jit import Bound, Stage, kernel
from wbrw_mpi.walk.sources import BLOCK, Bins, from_bins, reciprocal

MOST_BINS = 2**31 - 1
"""Kernels index bins with 32 bits."""

FEW_RANKS = 2
"""Up to this many ranks keep the summed histogram whole. Their shares, dealt out, would take more room."""


@kernel
def _count_blocks(
    rows: np.ndarray, fields: tuple[int, ...], bins: int, counts: np.ndarray, found: np.ndarray
) -> None:
    weight = peak = 0
    for block in range((bins + BLOCK - 1) // BLOCK):
        particles = 0
        for row in range(block * BLOCK, min((block + 1) * BLOCK, bins)):
            signed = int(rows[row * len(fields)])
            particles, weight, peak = particles + abs(signed), weight + signed, max(peak, abs(signed))
        counts[block] = particles
    found[0], found[1] = weight, peak


def _survey(team: Team, rows: np.ndarray, counts: np.ndarray) -> tuple[int, int]:
    """The sum of the rows' first field and its largest size, over all ranks. Fills in each block's count."""

    def survey(row: int) -> np.ndarray:
        piece, found = rows[row : row + PIECE], np.zeros(2, np.int64)
        Bound(_count_blocks, piece, tuple(range(rows.shape[1])), len(piece), counts[row // BLOCK :], found)()
        return found

    found = np.array(team.map(survey, range(0, len(rows), PIECE)), np.int64).reshape(-1, 2)
    sums, peaks = zip(*team.world.gather_all((found[:, 0].sum(), found[:, 1].max(initial=0))), strict=True)
    return int(sum(sums)), int(max(peaks))


class GridResampler:
    """The kinds ``histogram`` and ``moments``."""

    def __init__(self, problem: Problem, team: Team) -> None:
        self.problem, self.team, self.frame = problem, team, Frame(problem)
        self.deposits, self.moments = Deposits.of(problem.method.scheme), problem.resampling.kind == "moments"
        self.fields = 1 + self.frame.axes * self.moments
        self.spare: np.ndarray | None = None  # the threads' histograms, kept from one epoch to the next

    @functools.cached_property
    def _state(self) -> InitialState:
        return InitialState(self.problem)

    def initial(self, seed: int) -> tuple[Population, int]:
        state, samples = self._state, self.problem.method.samples

        def weights(first: int, last: int) -> np.ndarray:
            return np.ascontiguousarray(state.bin_weights(first, last, self.moments))[:, None]

        worth = Worth(float(samples), float(samples))
        return self.adopt(
            round_bins(self.team, self.frame.size, self.fields, weights, worth, 1.0, seed)
        ), samples

    def adopt(self, shard: Shard) -> Population:
        starts = np.zeros(-(-self.frame.size // BLOCK) + 1, np.int64)
        weight, peak = _survey(self.team, shard.rows, starts[1 + shard.first // BLOCK :])
        self.team.world.sum_(starts)
        np.cumsum(starts, out=starts)
        return Population(shard, int(starts[-1]), weight, starts, peak)

    def source(self, population: Population, edges: np.ndarray) -> Source:
        assert population.starts is not None
        frame, starts = self.frame, population.starts
        first, *_, last = ordinals = tuple(round(edge * population.count) for edge in edges)
        low = int(np.searchsorted(starts, first, "right")) - 1 if first < last else 0
        high = int(np.searchsorted(starts, last)) if first < last else 0
        if population.whole is None:
            rows = self.team.world.fetch(population.shard, low * BLOCK, min(high * BLOCK, frame.size))
        else:
            rows = population.whole[low * BLOCK : high * BLOCK]
        bins = Bins(
            rows=rows,
            fields=tuple(range(self.fields)),
            first=low * BLOCK,
            size=len(rows),
            starts=starts[low : high + 1],
            blocks=high - low,
            bins=frame.bins,
            reciprocals=tuple(map(reciprocal, frame.bins)),
            lower=tuple(frame.lower),
            width=tuple(frame.width),
        )
        return Source(ordinals, from_bins, (bins,))

    def collector(self, population: Population, growth: float, wide: bool) -> "GridCollector":
        """Counts are int32 (float64 for wp) while the fullest bin, grown, would fit eight times over."""
        narrow, limit = (np.float64, 2**53) if self.deposits.unit > 1 else (np.int32, 2**31)
        unit = self.deposits.moment_unit if self.moments else self.deposits.unit
        if wide or 8 * population.peak * growth * unit > limit:
            return GridCollector(self, np.int64, 2**63 / unit)
        return GridCollector(self, narrow, limit / unit)


class GridCollector:
    """One walk's histogram over the whole grid, whose bins can hold ``capacity`` particles."""

    spools, cell = False, 0.0

    def __init__(self, grid: GridResampler, dtype: type, capacity: float) -> None:
        self._grid, self._capacity = grid, capacity
        axes = tuple(range(grid.frame.axes))
        self.histogram = Histogram(
            grid.frame, axes, grid.team, grid.deposits, dtype, grid.moments, grid.spare
        )
        grid.spare = None
        self._population: Population | None = None

    def stages(self, thread: int) -> list[Stage]:
        return [self.histogram.stage(thread)]

    def receive(self, rows: np.ndarray) -> None:
        """The stage has taken them already."""

    def reduce(self, total: int) -> None:
        """A count that has wrapped round spoils the total, which was summed apart in 64 bits."""
        self.histogram.reduce()
        grid, values = self._grid, self.histogram.values
        grid.spare = self.histogram.copies
        first, last = grid.team.world.share(len(values), BLOCK)
        rows = values[first:last].reshape(-1, grid.fields)
        if values.shape[1:] == (1, 1) and self.histogram.units == (1,):  # whole particles: no rounding to do
            if grid.team.world.size <= FEW_RANKS:
                self._population = replace(grid.adopt(Shard(rows, first)), whole=values[:, 0])
            else:
                self._population = grid.adopt(Shard(rows.copy(), first))
            found, peak = self._population.weight, self._population.peak
        else:
            found, peak = _survey(grid.team, rows, np.empty(len(rows) // BLOCK + 1, np.int64))
        if found != total or peak > self._capacity * grid.deposits.unit / 2:
            raise Overflow

    def resample(self, worth: Worth, seed: int) -> Population:
        if self._population:
            return self._population
        grid, values, units = self._grid, self.histogram.values, self.histogram.units
        shard = round_bins(
            grid.team,
            len(values),
            grid.fields,
            lambda first, last: values[first:last],
            worth,
            units[0] / units[-1],
            seed,
        )
        return grid.adopt(shard)
