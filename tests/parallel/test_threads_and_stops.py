import itertools
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from wbrw_mpi.errors import Stopped
from wbrw_mpi.parallel import StopRequest, Workers, World

ALONE = World()


def for_ever():
    time.sleep(0.002)
    return False


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_becomes_a_reason_and_the_old_handler_returns(number):
    before = signal.getsignal(number)
    with StopRequest() as stop:
        assert stop.agreed(ALONE) is None
        signal.raise_signal(number)
        assert stop.agreed(ALONE) == number.name
    assert signal.getsignal(number) == before


def test_the_walltime_allows_for_the_next_epoch_and_the_final_writing():
    stop = StopRequest(100)
    stop.foresee(60)
    stop.reserve(50)
    assert stop.reason is None
    stop.foresee(60)
    assert stop.reason == "walltime"


def test_outside_the_main_thread_the_walltime_still_counts():
    def reason():
        with StopRequest(0) as stop:
            return stop.reason

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(reason).result() == "walltime"


def test_steps_run_at_the_same_time_and_each_until_it_is_done():
    meeting, counters = threading.Barrier(3, timeout=10), [itertools.count(1) for _ in range(3)]
    with Workers(ALONE, 3, StopRequest()) as team:
        team.run([lambda calls=calls: meeting.wait() >= 0 and next(calls) == 5 for calls in counters])
        assert team.map(next, counters) == [6, 6, 6]


def test_endless_work_is_stopped_and_the_main_thread_ticks_meanwhile():
    ticks = []
    with Workers(ALONE, 2, StopRequest(0.7)) as team, pytest.raises(Stopped, match="walltime"):
        team.tick = lambda: ticks.append(threading.current_thread())
        team.run([for_ever] * 2)
    assert set(ticks) == {threading.main_thread()}


def test_finished_work_is_kept_despite_a_stop_but_no_more_is_begun():
    stop = StopRequest(100)
    with Workers(ALONE, 1, stop) as team:
        assert team.run([lambda: stop.foresee(1000) is None]) > 0
        with pytest.raises(Stopped):
            team.run([lambda: True])


def test_a_failing_step_halts_the_others():
    with Workers(ALONE, 2, StopRequest()) as team, pytest.raises(ZeroDivisionError):
        team.run([for_ever, lambda: 1 / 0])


@pytest.mark.parametrize("threads", [1, 3])
def test_a_map_keeps_the_order_and_raises_a_failure_on_any_thread(threads):
    meeting = threading.Barrier(threads, timeout=10)

    def fails_on_one_thread(_):
        if meeting.wait() == 0:
            raise ZeroDivisionError

    with Workers(ALONE, threads) as team:
        assert team.map(lambda i: time.sleep(i % 3 / 1000) or i, range(20)) == list(range(20))
        assert team.map(abs, []) == []
        with pytest.raises(ZeroDivisionError):
            team.map(fails_on_one_thread, range(threads))
