"""Counts that are packed into fewer bits have the same sums."""

import numpy as np
import pytest
from mpi import ranks

from wbrw_mpi.parallel import Workers, reduction
from wbrw_mpi.resampling import narrowing

pytestmark = pytest.mark.mpi
world = ranks.world


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(narrowing, "SHORT_BYTES", 0)
    monkeypatch.setattr(reduction, "PIECE_BYTES", 6000)


def summed(world, counts):
    """With the bytes that were sent."""
    sent, counts = [], counts.astype(np.int32)
    with Workers(world, 2) as workers:
        narrowing.sum_narrowed(workers, counts, lambda piece: sent.append(piece.nbytes) or world.sum_(piece))
    return counts, sum(sent)


@pytest.mark.parametrize("length", [3, 1 << 16, 70_001])
def test_any_counts_are_summed_as_they_would_be_unpacked(world, length):
    """Stretches that are empty, level, or of any span up to all 32 bits, where sums wrap round."""

    def counts(rank):
        rng = np.random.default_rng([length, rank])
        spans = 2 ** np.random.default_rng(length).integers(0, 33, 70) * rng.integers(0, 2, 70)
        levels = rng.choice([0, 0, 5, -(2**30)], 70)
        return (rng.random((70, 1024)) * spans[:, None] + levels[:, None]).astype(np.int64).ravel()[:length]

    expected = sum(map(counts, range(world.size))).astype(np.int32)
    np.testing.assert_array_equal(summed(world, counts(world.rank))[0], expected)


def test_the_greatest_sum_carries_nothing_into_its_neighbour(world):
    counts = np.outer(np.arange(1, 70), np.random.default_rng(0).integers(-1, 1, 1024)).ravel()
    np.testing.assert_array_equal(summed(world, counts)[0], world.size * counts)


def test_small_counts_take_few_bytes_and_empty_stretches_none(world):
    counts = np.random.default_rng(world.rank).integers(-10, 10, 1 << 17)
    assert summed(world, counts)[1] < 1.1 * len(counts)
    assert summed(world, 0 * counts)[1] < 0.1 * len(counts)
