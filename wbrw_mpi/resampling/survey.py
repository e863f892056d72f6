"""Counting the particles in a grid's rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Workers
from wbrw_mpi.resampling.histogram import PIECE
from wbrw_mpi.vector.access import AHEAD, prefetch
from wbrw_mpi.vector.jit import Bound, routine
from wbrw_mpi.walk.sources import BLOCK


class Survey(NamedTuple):
    counts: np.ndarray  # of each of this rank's blocks
    weight: int  # the signed sum, over all ranks
    peak: int  # the fullest row's count, over all ranks


def blank_counts(rows: np.ndarray) -> np.ndarray:
    return np.zeros(-(-len(rows) // BLOCK), np.int64)


def pooled(workers: Workers, counts: np.ndarray, pieces: Sequence[np.ndarray]) -> Survey:
    """The survey that the weight and the peak of each of this rank's pieces give. Collective."""
    found = np.array(pieces, np.int64).reshape(-1, 2)
    sums, peaks = zip(*workers.world.gather_all((found[:, 0].sum(), found[:, 1].max(initial=0))), strict=True)
    return Survey(counts, int(sum(sums)), int(max(peaks)))


@routine
def _count_blocks(
    rows: np.ndarray, fields: tuple[int, ...], paired: bool, bins: int, counts: np.ndarray, found: np.ndarray
) -> None:
    weight = peak = 0
    for block in range((bins + BLOCK - 1) // BLOCK):
        particles = 0
        for row in range(block * BLOCK, min((block + 1) * BLOCK, bins)):
            if len(fields) > 1:  # else it would keep the compiler from taking several rows at once
                prefetch(rows, (row + AHEAD) * len(fields))
            signed = int(rows[row * len(fields)])
            count = abs(signed) + (2 * int(rows[(row + 1) * len(fields) - 1]) if paired else 0)
            particles, weight, peak = particles + count, weight + signed, max(peak, count)
        counts[block] = particles
    found[0], found[1] = weight, peak


def survey_rows(workers: Workers, rows: np.ndarray, paired: bool = False) -> Survey:
    """Count the rows. If they are ``paired``, the last field holds pairs of opposite sign. Collective."""
    fields, counts = tuple(range(rows.shape[1])), blank_counts(rows)

    def count(row: int) -> np.ndarray:
        piece, found = rows[row : row + PIECE], np.zeros(2, np.int64)
        Bound(_count_blocks, piece, fields, paired, len(piece), counts[row // BLOCK :], found)()
        return found

    return pooled(workers, counts, workers.map(count, range(0, len(rows), PIECE)))
