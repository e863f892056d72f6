import numpy as np
import pytest
from lane_tools import over

from wbrw_mpi.vector import maths
from wbrw_mpi.vector.access import load, store, store_where
from wbrw_mpi.vector.jit import Bound, routine
from wbrw_mpi.vector.lanes import LANES, count, held_within, multiply_shift, spread
from wbrw_mpi.walk.sources import reciprocal

SIZE = 1 << 18


def test_log_holds_its_relative_accuracy():
    near_one = 1 - np.arange(1, SIZE + 1) * 2.0**-24
    x = np.concatenate([np.geomspace(1e-30, 1e30, SIZE), np.linspace(0.3, 0.999, SIZE), near_one]).astype(
        np.float32
    )
    np.testing.assert_allclose(over(maths.log)(x), np.log(x.astype(float)), rtol=1e-5)


def test_sine_holds_its_accuracy_over_many_turns():
    x = np.concatenate([np.linspace(-2, 2, SIZE), np.linspace(-1e5, 1e5, SIZE)]).astype(np.float32)
    np.testing.assert_allclose(over(maths.sin_pi)(x), np.sin(np.pi * x.astype(float)), atol=3e-7)


def test_decay_holds_its_accuracy():
    x = np.linspace(0, 1, SIZE, dtype=np.float32)
    np.testing.assert_allclose(over(maths.decay)(x), np.exp(-x.astype(float)), atol=5e-7)


def test_clamp_makes_anything_a_safe_index():
    x = np.resize(np.array([np.nan, np.inf, -np.inf, 2.5], np.float32), LANES)
    assert over(routine(lambda v: maths.clamp(v, 0.0, 7.0)))(x)[:4].tolist() == [0, 7, 0, 2.5]


@routine
def keep_odd(values, kept, length):
    top = 0
    for at in range(0, length, LANES):
        value = load(values, at)
        store_where(kept, top, value, (value & 1) == 1)
        top += count((value & 1) == 1)


def test_compaction_keeps_the_order_for_every_mask():
    flags = (np.arange(1 << LANES)[:, None] >> np.arange(LANES) & 1).ravel()
    values = (2 * np.arange(len(flags)) + flags).astype(np.int32)
    kept = np.zeros(len(values) + LANES, np.int32)
    Bound(keep_odd, values, kept, len(values))()
    np.testing.assert_array_equal(kept[: flags.sum()], values[flags == 1])


@routine
def divide(values, results, length, factor, shift):
    for at in range(0, length, LANES):
        store(results, at, multiply_shift(load(values, at), factor, shift))


@pytest.mark.parametrize("divisor", [1, 2, 3, 7, 100, 400, 1023, 4096, 65537, 10**6 + 3])
def test_division_is_exact_up_to_the_largest_bin(divisor):
    multiples = np.linspace(1, (2**31 - 1) // divisor, 4096).astype(np.int64) * divisor
    values = np.concatenate([multiples, multiples - 1, 2**31 - 1 - np.arange(1024)]).astype(np.int32)
    results = np.zeros_like(values)
    Bound(divide, values, results, len(values), *reciprocal(divisor))()
    np.testing.assert_array_equal(results, values // divisor)


def test_held_within_clips_either_sign_and_lets_nothing_through():
    x = np.resize(np.array([np.inf, -np.inf, 2.5, -2.5, 0.5, -0.5, 0, np.nan], np.float32), LANES)
    held = over(routine(lambda v: held_within(v, spread(2.0))))(x)
    assert held[:7].tolist() == x[:7].clip(-2, 2).tolist() and abs(held[7]) == 2
