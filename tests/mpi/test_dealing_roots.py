"""Neighbouring ranks share the roots at their border, and each root is still walked once."""

import time

import numpy as np
import pytest
from conftest import tiny
from mpi import ranks

import wbrw_mpi
from wbrw_mpi.parallel import Workers, windows
from wbrw_mpi.resampling.partition import BalancedPartition
from wbrw_mpi.walk.walker import Walker

pytestmark = pytest.mark.mpi
world = ranks.world

PROBLEM = wbrw_mpi.Problem.from_dict(tiny(time={"end": 1}, method={"samples": 200_000, "seed": 3}))


def first_walk_shares(world, monkeypatch, late):
    """Run with one rank held back until its borders are taken. Return the first epoch's shares, mean 1."""
    expected, dealt, claimed = wbrw_mpi.run(PROBLEM, threads=1), [], []
    step, deal, rebalance = Walker.step, BalancedPartition.roots, BalancedPartition.rebalance

    def held_back(walker):
        deadline = time.monotonic() + 30
        while any(span.taken[0] < span.last - span.first for span in dealt[-1].borders):
            assert time.monotonic() < deadline
            time.sleep(0.001)
        return step(walker)

    def note_roots(*arguments):
        dealt.append(deal(*arguments))
        return dealt[-1]

    def note_claims(*arguments):
        claimed.append(int(dealt[-1].claimed[0]))
        rebalance(*arguments)

    monkeypatch.setattr(BalancedPartition, "roots", note_roots)
    monkeypatch.setattr(BalancedPartition, "rebalance", note_claims)
    if world.rank == late:
        monkeypatch.setattr(Walker, "step", held_back)
    result = wbrw_mpi.run(PROBLEM, comm=world.comm, threads=2)
    for name in expected.names:
        assert result[name].tobytes() == expected[name].tobytes(), name
    counts = np.array(world.gather_all(claimed[0]))
    assert counts.sum() == expected["particles"][0]
    return counts / counts.mean()


@pytest.mark.parametrize("late", [0, -1])
def test_a_slow_rank_is_relieved_of_its_border(world, monkeypatch, late):
    shares = first_walk_shares(world, monkeypatch, late % world.size)
    assert shares[late] == pytest.approx(0.75, abs=1e-4)


@pytest.mark.filterwarnings("ignore:a node has no room")
def test_with_no_common_memory_each_rank_walks_its_own_block(world, monkeypatch):
    monkeypatch.setattr(windows, "has_room", lambda *_: False)
    np.testing.assert_allclose(first_walk_shares(world, monkeypatch, 0), 1, atol=1e-4)


def test_the_windows_are_synchronised_round_the_reset_of_a_border(world, monkeypatch):
    seen, sync = [], windows._Window.sync
    with Workers(world, 1) as workers:
        partition = BalancedPartition(workers)
        partition._lower[0] = 7
        monkeypatch.setattr(windows._Window, "sync", lambda w: seen.append(partition._lower[0]) or sync(w))
        partition.roots(partition.edges(1000), seed=1)
    assert seen == [7, 7, 0, 0]


def test_no_border_joins_two_nodes(world):
    world.node = world.rank
    cuts = np.array([0, 0, 1, 1]) + world.rank
    with Workers(world, 1) as workers:
        assert BalancedPartition(workers).edges(100 * world.size) == tuple(100 * cuts)
