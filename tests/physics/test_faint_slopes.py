"""Resampling keeps the slope of a state's faint tails, whose loss would speed up a slow escape."""

import numpy as np
import pytest

from wbrw_mpi.parallel import Workers, World
from wbrw_mpi.resampling.rounding import round_bins
from wbrw_mpi.walk.deposits import Normalisers
from wbrw_mpi.walk.sources import OFFSET_UNIT


def test_a_slope_that_noise_hides_is_kept_on_average():
    rng, size, slope = np.random.default_rng(1), 1 << 14, 0.6
    values = np.column_stack([np.full(size, 3.0), rng.normal([slope, -slope], 2, (size, 2))])
    values[0, 0] = 1500  # the state's peak, beside which these bins are faint
    with Workers(World(), 1, None) as workers:
        shard, _ = round_bins(
            workers, size, 10**6, 3, lambda a, b: values[a:b, None], Normalisers(1, 1), 1.0, 0
        )
    particles = np.abs(shard.rows[:, :1]) + 2 * shard.rows[:, 3:]
    kept = (particles * shard.rows[:, 1:3] / OFFSET_UNIT).mean(axis=0)
    assert kept == pytest.approx(values[:, 1:].mean(axis=0), rel=0.02)
