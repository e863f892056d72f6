"""From real numbers of particles in bins to whole ones.

A bin that expects m particles gets [m] or [m] + 1, with mean m, as in the paper's Algorithm 3.
The bins share one random number: the running sum of m is shifted by it and rounded down. So the
signed total is kept too, and since that sum is in fixed point, it does not matter how the bins are
shared out.

A row of the population holds the bin's signed count. With ``moments`` it goes on with a dipole for
each axis, and ends with a number of extra pairs of opposite sign. A particle's mean offset is its sign
times the dipole.

The density to redraw is the linear one that has the bin's weight and first moments. That is an
orthogonal projection, which cannot add to the norm of W; a density with a sharper edge can, and then
grows without bound. Where the linear density changes sign, the pairs carry the rest of its slope. They
are spared for a slope that noise explains, which is cut off instead. Only a bin of a few particles
keeps a mean offset much beyond a third, as that is where its particles are.

The state's tails are as faint as noise, so their slopes are cut too. That would be a diffusion, which speeds
up a slow escape. So a bin hands the moments that it cannot hold on to the next of its block, where noise
cancels and a true slope adds up until it is kept.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Shard, Workers
from wbrw_mpi.resampling.histogram import PIECE, blank_shard
from wbrw_mpi.resampling.survey import Survey, blank_counts, pooled
from wbrw_mpi.vector.access import AHEAD, prefetch
from wbrw_mpi.vector.jit import Bound, routine
from wbrw_mpi.walk.deposits import Normalisers
from wbrw_mpi.walk.sources import BLOCK, OFFSET_UNIT

_FRACTION_BITS = 22  # of the running sum, whose int64 then holds 2e12 particles
_MOST_IN_INT32 = 2**27  # particles in a bin: this leaves a factor of 16 for their pairs
_AMPLE = 4  # samples for each bin: with fewer, what is cut off is mostly noise, and breeds if it is handed on


class _Expected(NamedTuple):
    values: np.ndarray  # [bin, sign, field]
    bins: int
    fields: tuple[int, ...]
    normalisers: tuple[float, ...]  # for each sign that is kept apart


class _Slopes(NamedTuple):
    scale: float  # a mean offset is this times a moment over the weight
    noise: float  # see `_noisy_slope`
    handed_on: bool  # whether what is cut off goes to the next bin
    moments: np.ndarray  # for each field: a bin's own, with what the bin before it could not hold


class _Rounded(NamedTuple):
    rows: np.ndarray  # zeros at first
    counts: np.ndarray  # of each block
    found: np.ndarray  # the signed sum, and the fullest row's count
    listed: np.ndarray  # room for a block's rows


@routine
def _field(expected: _Expected, row: int, field: int) -> float:
    value, signs = 0.0, len(expected.normalisers)
    for sign in range(signs):
        at = (row * signs + sign) * len(expected.fields) + field
        value += expected.values[at] * expected.normalisers[sign]
    return value


@routine
def _fixed(expected: _Expected, row: int) -> int:
    return int(np.rint(_field(expected, row, 0) * (1 << _FRACTION_BITS)))


@routine
def _measure(expected: _Expected, found: np.ndarray) -> None:
    total = largest = 0
    for row in range(expected.bins):
        amount = _fixed(expected, row)
        total, largest = total + amount, max(largest, abs(amount))
    found[0], found[1] = total, largest >> _FRACTION_BITS


@routine
def _occupied(expected: _Expected, first: int, listed: np.ndarray) -> int:
    """List the rows of a block that hold anything, with no branch to guess. Returns how many."""
    found, width = 0, len(expected.normalisers) * len(expected.fields)
    for row in range(first, min(first + BLOCK, expected.bins)):
        prefetch(expected.values, (row + AHEAD) * width)
        anything = False
        for i in range(width):
            anything |= expected.values[row * width + i] != 0
        listed[found] = row
        found += anything
    return found


@routine
def _set_dipoles(expected: _Expected, slopes: _Slopes, row: int, count: int, rows: np.ndarray) -> int:
    """Complete a row of ``moments``. Returns its pairs."""
    fields = len(expected.fields)
    weight, steepest, start = abs(_field(expected, row, 0)), 0.0, row * (fields + 1)
    for field in range(1, fields):
        slopes.moments[field] += _field(expected, row, field)
        steepest = max(steepest, abs(slopes.moments[field]))
    rows[start + fields] = pairs = max(int((3 * slopes.scale * steepest - weight - slopes.noise) / 2), 0)
    share = ((count | pairs) != 0) / max(abs(count) + 2.0 * pairs if pairs else weight, 1e-30)
    most, scale = min(1 / 3 + share, 1.0) * OFFSET_UNIT, slopes.scale * share * OFFSET_UNIT
    for field in range(1, fields):
        rows[start + field] = dipole = np.rint(min(max(slopes.moments[field] * scale, -most), most))
        slopes.moments[field] -= dipole * (abs(count) + 2 * pairs) / (slopes.scale * OFFSET_UNIT)
    return pairs


@routine
def _round(expected: _Expected, slopes: _Slopes, running: int, clear: bool, out: _Rounded) -> None:
    fields, width = len(expected.fields), len(expected.normalisers) * len(expected.fields)
    columns = fields + 1 if fields > 1 else 1
    weight = peak = 0
    for first in range(0, expected.bins, BLOCK):
        particles, heir = 0, -1  # the row that takes over what the last could not hold
        for i in range(_occupied(expected, first, out.listed)):
            row, before = out.listed[i], running >> _FRACTION_BITS
            if row != heir:
                for field in range(1, fields):
                    slopes.moments[field] = 0.0
            prefetch(out.rows, (row + AHEAD) * columns)
            running += _fixed(expected, row)
            out.rows[row * columns] = signed = (running >> _FRACTION_BITS) - before
            pairs = _set_dipoles(expected, slopes, row, signed, out.rows) if fields > 1 else 0
            count = abs(signed) + 2 * pairs
            heir = row + 1 if slopes.handed_on else -1
            particles, weight, peak = particles + count, weight + signed, max(peak, count)
            if clear:
                for j in range(width):
                    expected.values[row * width + j] = 0
        out.counts[first // BLOCK] = particles
    out.found[0], out.found[1] = weight, peak


def _noisy_slope(axes: int, peak: int) -> float:
    """The pairs' weight that is put down to noise, if the fullest bin has ``peak`` particles.

    Too much cuts true slopes off, which blurs. Too little lets the noise of nearly empty bins breed pairs,
    the more so with more axes, where bins are emptier and have more dipoles.
    """
    emptiness = (axes / 4) ** 2
    return min(emptiness * peak**0.5, peak**0.5 / 4 + 6 * emptiness)


def round_bins(
    workers: Workers,
    size: int,
    samples: int,
    fields: int,
    values: Callable[[int, int], np.ndarray],
    normalisers: Normalisers,
    offset_scale: float,
    seed: int,
    whole_peak: int | None = None,
    clear: bool = False,
) -> tuple[Shard, Survey]:
    """This rank's rows of the population. Collective.

    ``values(first, last)`` gives ``[bin, sign, field]``, and is asked twice so that it need never be
    held whole. A mean offset is ``offset_scale`` times a moment over the weight. Weights that are whole
    numbers already are asked for once, if the largest is given as ``whole_peak``. With ``clear``, this rank's
    values are left as zeros.
    """
    first, last = workers.world.share(size, BLOCK)
    pieces = range(first, last, PIECE)

    def expected(start: int) -> _Expected:
        piece = values(start, min(start + PIECE, last))
        return _Expected(piece, len(piece), tuple(range(fields)), tuple(normalisers[: piece.shape[1]]))

    def measure(start: int) -> np.ndarray:
        found = np.array([0, whole_peak or 0], np.int64)
        if whole_peak is None:
            Bound(_measure, expected(start), found)()
        return found

    totals, largest = np.array(workers.map(measure, pieces), np.int64).reshape(-1, 2).T
    everywhere = workers.world.gather_all((int(totals.sum()), int(largest.max(initial=0))))
    carried = seed % (1 << _FRACTION_BITS) + sum(total for total, _ in everywhere[: workers.world.rank])
    running = carried + np.cumsum(totals) - totals
    peak = max(most for _, most in everywhere)
    noise = _noisy_slope(fields - 1, peak)
    dtype = np.int32 if peak < _MOST_IN_INT32 else np.int64
    shard = blank_shard(workers, size, fields + 1 if fields > 1 else 1, dtype)
    counts = blank_counts(shard.rows)

    def round_piece(i: int) -> np.ndarray:
        found, listed = np.zeros(2, np.int64), np.empty(BLOCK, np.int64)
        out = _Rounded(shard.rows[i * PIECE :], counts[i * PIECE // BLOCK :], found, listed)
        slopes = _Slopes(offset_scale, noise, samples >= _AMPLE * size, np.zeros(fields))
        Bound(_round, expected(pieces[i]), slopes, running[i], clear, out)()
        return found

    return shard, pooled(workers, counts, workers.map(round_piece, range(len(pieces))))
