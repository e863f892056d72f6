"""From real numbers of particles in bins to whole ones.

A bin that expects m particles gets [m] or [m] + 1, with mean m, as in the paper's rounding step.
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
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Shard, Workers
from wbrw_mpi.resampling.histogram import PIECE, blank_shard
from wbrw_mpi.vector.jit import Bound, kernel
from wbrw_mpi.walk.deposits import Normalisers
from wbrw_mpi.walk.sources import BLOCK, OFFSET_UNIT

_FRACTION_BITS = 22


class _Expected(NamedTuple):
    values: np.ndarray  # [bin, sign, field]
    bins: int
    fields: tuple[int, ...]
    normalisers: tuple[float, ...]  # for each sign that is kept apart


@kernel
def _field(expected: _Expected, row: int, field: int) -> float:
    value, signs = 0.0, len(expected.normalisers)
    for sign in range(signs):
        value += (
            expected.values[(row * signs + sign) * len(expected.fields) + field] * expected.normalisers[sign]
        )
    return value


@kernel
def _fixed(expected: _Expected, row: int) -> int:
    return int(np.rint(_field(expected, row, 0) * (1 << _FRACTION_BITS)))


@kernel
def _measure(expected: _Expected, found: np.ndarray) -> None:
    total = largest = 0
    for row in range(expected.bins):
        amount = _fixed(expected, row)
        total, largest = total + amount, max(largest, abs(amount))
    found[0], found[1] = total, largest >> _FRACTION_BITS


@kernel
def _round(expected: _Expected, running: int, offset_scale: float, noise: float, rows: np.ndarray) -> None:
    fields = len(expected.fields)
    columns = fields + (fields > 1)
    for row in range(expected.bins):
        before = running >> _FRACTION_BITS
        running += _fixed(expected, row)
        rows[row * columns] = count = (running >> _FRACTION_BITS) - before
        if fields == 1:
            continue
        weight, steepest = abs(_field(expected, row, 0)), 0.0
        for field in range(1, fields):
            steepest = max(steepest, 3 * abs(_field(expected, row, field)) * offset_scale)
        rows[row * columns + fields] = pairs = max(int((steepest - weight - noise) / 2), 0)
        if count or pairs:
            particles = abs(count) + 2 * pairs if pairs else weight
            most = min(1 / 3 + 1 / particles, 1.0)
            for field in range(1, fields):
                offset = min(max(_field(expected, row, field) * offset_scale / particles, -most), most)
                rows[row * columns + field] = np.rint(offset * OFFSET_UNIT)


def with_pairs(shard: Shard) -> Shard:
    """Bring up to date the rows of ``moments`` in format 1, which had mean offsets and no pairs."""
    counts, offsets = shard.rows[:, :1], shard.rows[:, 1:]
    return Shard(np.hstack([counts, np.sign(counts) * offsets, 0 * counts]), shard.first)


def round_bins(
    workers: Workers,
    size: int,
    fields: int,
    values: Callable[[int, int], np.ndarray],
    normalisers: Normalisers,
    offset_scale: float,
    seed: int,
) -> Shard:
    """This rank's rows of the population. Collective.

    ``values(first, last)`` gives ``[bin, sign, field]``, and is asked twice so that it need never be
    held whole. A mean offset is ``offset_scale`` times a moment over the weight.
    """
    first, last = workers.world.share(size, BLOCK)
    pieces = range(first, last, PIECE)

    def expected(start: int) -> _Expected:
        piece = values(start, min(start + PIECE, last))
        return _Expected(piece, len(piece), tuple(range(fields)), tuple(normalisers[: piece.shape[1]]))

    def measure(start: int) -> np.ndarray:
        found = np.zeros(2, np.int64)
        Bound(_measure, expected(start), found)()
        return found

    totals, largest = np.array(workers.map(measure, pieces), np.int64).reshape(-1, 2).T
    everywhere = workers.world.gather_all((int(totals.sum()), int(largest.max(initial=0))))
    carried = seed % (1 << _FRACTION_BITS) + sum(total for total, _ in everywhere[: workers.world.rank])
    running = carried + np.cumsum(totals) - totals
    peak = max(most for _, most in everywhere)
    noise = ((fields - 1) / 4) ** 2 * peak**0.5  # with more axes, bins are emptier and have more dipoles
    shard = blank_shard(workers, size, fields + (fields > 1), np.int32 if peak < 2**27 else np.int64)

    def round_piece(i: int) -> None:
        Bound(_round, expected(pieces[i]), running[i], offset_scale, noise, shard.rows[i * PIECE :])()

    workers.map(round_piece, range(len(pieces)))
    return shard
