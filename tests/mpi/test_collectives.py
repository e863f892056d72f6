import os
import signal
import time

import numpy as np
import pytest
from mpi import ranks

from wbrw_mpi.errors import InputError, Stopped
from wbrw_mpi.parallel import Shard, StopRequest, Workers, reduction
from wbrw_mpi.parallel import world as world_module

pytestmark = pytest.mark.mpi
world = ranks.world


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(world_module, "MESSAGE_BYTES", 100)
    monkeypatch.setattr(reduction, "PIECE_BYTES", 1000)
    monkeypatch.setattr(reduction, "STRETCH", 10)


def is_last(world):
    return world.rank == world.size - 1


def for_ever():
    time.sleep(0.002)
    return False


def test_the_ranks_know_their_node(world):
    assert (world.node, world.ranks_on_node) == (0, world.size)


@pytest.mark.parametrize("dtype", ["int32", "int64", "float64"])
def test_a_sum_in_pieces(world, dtype):
    base = np.arange(999, dtype=dtype).reshape(333, 3)
    array = base * (world.rank + 1)
    world.sum_(array)
    np.testing.assert_array_equal(array, base * sum(range(world.size + 1)))


@pytest.mark.parametrize(("n", "align"), [(0, 1), (1, 1), (100, 1), (100, 8), (5, 8)])
def test_shares_tile_the_range(world, n, align):
    shares = world.gather_all(world.share(n, align))
    assert [i for first, last in shares for i in range(first, last)] == list(range(n))
    assert all(edge % align == 0 or edge == n for share in shares for edge in share)


def test_fetching_any_ranges_of_any_split(world):
    rng, whole = np.random.default_rng(1), np.arange(120, dtype=np.float32).reshape(40, 3)
    for _ in range(40):
        edges = [0, *np.sort(rng.choice([0, 7, 20, 33, 40], world.size - 1)), 40]
        first, last = np.sort(rng.choice([0, 3, 7, 25, 40], (world.size, 2)))[world.rank]
        start, end = edges[world.rank : world.rank + 2]
        shard = Shard(whole[start:end].copy(), start)
        rows = world.fetch(shard, first, last)
        np.testing.assert_array_equal(rows, whole[first:last], strict=True)
        assert np.shares_memory(rows, shard.rows) == (start <= first < last <= end)


def test_exchanged_rows_arrive_in_rank_order(world):
    rng = np.random.default_rng(2)
    for _ in range(10):
        counts = rng.choice([0, 1, 30], (world.size, world.size))
        rows = [[world.rank, to, i] for to, n in enumerate(counts[world.rank]) for i in range(n)]
        received = world.exchange(np.array(rows, np.int64).reshape(-1, 3), counts[world.rank])
        expected = [[by, world.rank, i] for by, n in enumerate(counts[:, world.rank]) for i in range(n)]
        assert received.tolist() == expected


def test_one_ranks_error_is_raised_on_all(world):
    with pytest.raises(InputError, match="wrong on 1") as raised, world.together():
        if world.rank >= 1:
            raise InputError(f"wrong on {world.rank}", key="grid.x", remedy="Mend it.")
    assert (raised.value.key, raised.value.remedy) == ("grid.x", "Mend it.")


def test_an_error_that_cannot_be_pickled_still_travels(world):
    class Local(Exception):
        pass

    with pytest.raises(Exception, match="odd"), world.together():
        if is_last(world):
            raise Local("odd")


def test_a_team_waits_for_the_slowest_rank_without_burning_a_core(world):
    with Workers(world, 2, StopRequest()) as team:
        team.run([lambda: True] * 2)
        started, used = time.perf_counter(), time.process_time()
        busy = team.run([lambda: time.sleep(0.5 if is_last(world) else 0) is None] * 2)
    assert time.perf_counter() - started > 0.4
    assert time.process_time() - used < 0.25
    assert (busy >= 0.5) == is_last(world)


def test_a_team_does_not_wait_for_a_poll_once_all_are_done(world):
    with Workers(world, 2, StopRequest()) as team:
        started = time.perf_counter()
        for _ in range(20):
            team.run([lambda: True] * 2)
    assert time.perf_counter() - started < 2  # a poll each would take 4 s


def test_a_signal_to_one_idle_rank_stops_all(world):
    def signalled():
        os.kill(os.getpid(), signal.SIGUSR1)
        return True

    with StopRequest() as stop, Workers(world, 1, stop) as team, pytest.raises(Stopped, match="SIGUSR1"):
        team.run([signalled if is_last(world) else for_ever])


def test_a_failure_in_one_thread_of_one_rank_ends_all(world):
    with Workers(world, 2, StopRequest()) as team, pytest.raises(ZeroDivisionError):
        team.run([for_ever, (lambda: 1 / 0) if is_last(world) else for_ever])


@pytest.mark.parametrize("error", [Stopped, ZeroDivisionError])
def test_a_signal_or_a_failure_on_one_rank_calls_off_a_slow_task_on_all(world, error):
    def task():
        if world.rank == world.size - 1:
            os.kill(os.getpid(), signal.SIGUSR1) if error is Stopped else 1 / 0
        while True:
            time.sleep(0.001)

    with StopRequest() as stop, Workers(world, 1, stop) as team, pytest.raises(error):
        team.attend(task)
