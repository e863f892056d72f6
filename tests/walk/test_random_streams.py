"""The keyed streams. Each p-value is held above 1e-4; the seeds are fixed."""

import itertools

import numpy as np
import pytest
from scipy import stats

from wbrw_mpi.tabulation.jumps import alias_table
from wbrw_mpi.vector import keys
from wbrw_mpi.vector.access import store
from wbrw_mpi.vector.jit import Bound, routine
from wbrw_mpi.vector.lanes import LANES, as_int
from wbrw_mpi.vector.maths import normal_pair

SIZE = 1 << 20
NAMES = ["life", "accept", "place", "event life", "event accept", "jump", "channel"]
NAMES += ["first child", "second child", "child accept", "grandchild", "normal", "other normal"]


@routine
def family_draws(seed, out):
    """The draws that one family makes, in the order of NAMES."""
    for at in range(0, SIZE, LANES):
        root = keys.root_keys(keys.run_key(seed, at), at)
        event = keys.heir(root, keys.SURVIVOR)
        first, second = keys.heir(event, keys.CHILDREN), keys.heir(event, keys.CHILDREN + 1)
        later = keys.heir(first, keys.SURVIVOR)
        normals = normal_pair(keys.draw(root, keys.NOISE), keys.draw(root, keys.NOISE + 1))
        draws = (
            *root,
            keys.draw(root, keys.PLACE),
            *event,
            keys.draw(event, keys.JUMP),
            keys.draw(event, keys.CHANNEL),
            first[0],
            second[0],
            later[1],
            keys.heir(later, keys.CHILDREN)[0],
            as_int(normals[0]),
            as_int(normals[1]),
        )
        for row in range(len(draws)):
            store(out, row * SIZE + at, draws[row])


def drawn(seed):
    out = np.zeros((len(NAMES), SIZE), np.uint32)
    Bound(family_draws, keys.stream(seed), out.view(np.int32))()
    return out


@pytest.fixture(scope="module")
def draws():
    return drawn(1)


def evenness(*columns, bits):
    """The p-value of χ² for the top bits of the columns, taken together."""
    cells = sum((column >> (32 - bits)).astype(int) << (bits * i) for i, column in enumerate(columns))
    return stats.chisquare(np.bincount(cells, minlength=1 << (bits * len(columns)))).pvalue


def test_each_draw_is_uniform_in_its_high_and_low_bits(draws):
    for name, row in zip(NAMES[:-2], draws, strict=False):
        assert min(evenness(row, bits=14), evenness(row << 18, bits=14)) > 1e-4, name


def test_a_family_s_draws_are_independent_in_pairs_and_threes(draws):
    for size, bits in ((2, 6), (3, 4)):
        groups = list(itertools.combinations(range(len(NAMES) - 2), size))
        p = [evenness(*draws[list(group), : SIZE // 2], bits=bits) for group in groups]
        assert min(p) * len(p) > 1e-3
        assert stats.kstest(p, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("lag", [1, 2, 16, keys.RUN])
def test_neighbouring_roots_are_independent(draws, lag):
    for row in draws[:3]:
        assert evenness(row[:-lag], row[lag:], bits=6) > 1e-4


def test_the_two_halves_of_a_place_are_independent(draws):
    assert evenness(draws[2] << 4, draws[2] << 20, bits=7) > 1e-4


def test_streams_differ_and_repeat(draws):
    assert evenness(draws[0], drawn(2)[0], bits=7) > 1e-4
    np.testing.assert_array_equal(draws, drawn(1))


def test_normals_are_standard_and_independent(draws):
    first, second = draws[-2:].view(np.float32)
    for values in (first, second, (first + second) / np.sqrt(2)):
        assert stats.kstest(values, "norm").pvalue > 1e-4


def test_an_alias_table_gives_each_cell_its_probability():
    weights, bits = np.random.default_rng(0).exponential(size=700) ** 4, 10
    weights[::7] = 0
    entries, full = alias_table(weights, bits).view(np.uint32).astype(np.int64), 1 << (32 - bits)
    kept = entries % full
    chances = kept + np.bincount(entries // full, full - kept, 1 << bits)
    np.testing.assert_allclose(chances[:700] / 2**32, weights / weights.sum(), atol=2.0**-32)
    assert not chances[700:].any() and not chances[:700:7].any()
