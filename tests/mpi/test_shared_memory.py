"""A node's ranks share one histogram, and only one copy a node is summed, whatever the layout."""

import resource
import warnings

import numpy as np
import pytest
from conftest import tiny
from mpi import ranks

import wbrw_mpi
from wbrw_mpi.engine.epoch import Engine
from wbrw_mpi.kinds import kind_of
from wbrw_mpi.kinds.base import Cores
from wbrw_mpi.parallel import Workers, World, node, reduction, windows
from wbrw_mpi.resampling import grid, histogram

pytestmark = pytest.mark.mpi
world, folder = ranks.world, ranks.folder

METHOD = {"samples": 20000, "seed": 1}
CASES = {
    "sp1": tiny(),
    "wp": tiny(method=METHOD | {"scheme": "wp", "gamma_factor": 1.5}),
    "sp2": tiny(method=METHOD | {"scheme": "sp2", "gamma_factor": 1.5}),
    "moments": tiny(resampling={"kind": "moments", "every": 0.5}),
    "replicas": tiny(method=METHOD | {"replicas": 2}, time={"end": 1, "record": 0.25}),
}


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch):
    monkeypatch.setattr(histogram, "LARGE_BYTES", 0)
    monkeypatch.setattr(histogram, "ranks_share", lambda *_: True)
    monkeypatch.setattr(reduction, "PIECE_BYTES", 1000)
    monkeypatch.setattr(reduction, "STRETCH", 10)


@pytest.fixture
def live_windows(monkeypatch):
    """The sizes of the windows that have been made and not freed."""
    live, make, free = {}, windows._Window.__init__, windows._Window.free

    def note_making(window, node, size):
        make(window, node, size)
        live[window] = size

    def note_freeing(window):
        free(window)
        del live[window]

    monkeypatch.setattr(windows._Window, "__init__", note_making)
    monkeypatch.setattr(windows._Window, "free", note_freeing)
    return live.values()


@pytest.fixture(params=["one node", "the last rank apart"])
def layout(request, world, monkeypatch):
    if request.param != "one node":
        monkeypatch.setattr(node, "_neighbours", lambda comm: comm.Split(comm.rank == comm.size - 1))
    comm = world.comm.Dup()
    yield World(comm)
    comm.Free()


def assert_as_alone(result):
    expected = wbrw_mpi.run(result.problem, threads=1)
    for name in expected.names:
        assert result[name].tobytes() == expected[name].tobytes(), name


@pytest.mark.parametrize("case", CASES)
def test_a_run_and_its_restart_are_as_on_one_process(layout, folder, live_windows, monkeypatch, case):
    problem, reduce, shared = wbrw_mpi.Problem.from_dict(CASES[case]), histogram.Histogram.reduce, []
    with monkeypatch.context() as patch:
        patch.setattr(histogram.Histogram, "reduce", lambda self: shared.append(self.on_node) or reduce(self))
        wbrw_mpi.run(problem.updated({"time.end": 0.5}), folder, comm=layout.comm, threads=1)
        result = wbrw_mpi.run(problem, folder, comm=layout.comm, threads=1 + layout.rank % 2, resume=True)
    assert set(shared) == {True} and not live_windows
    assert_as_alone(result)


@pytest.mark.parametrize("threads", [1, 2])
def test_no_deposit_is_lost_when_all_ranks_fill_the_same_bins(world, monkeypatch, threads):
    monkeypatch.setattr(grid, "Overflow", AssertionError)  # or a wrong total would be walked again
    problem = tiny(time={"end": 0.5}, method={"samples": 3e6, "seed": 1})
    problem["grid"] = {"x": {"min": -10, "max": 10, "bins": 16}, "k": {"min": -4, "max": 4, "bins": 16}}
    assert_as_alone(wbrw_mpi.run(wbrw_mpi.Problem.from_dict(problem), comm=world.comm, threads=threads))


def test_a_window_serves_again_only_when_no_rank_sees_it(world, live_windows):
    with Workers(world, 2) as workers:
        counts = workers.memory.zeros((5000,), np.int64)
        counts[world.rank] = 1 + world.rank
        workers.memory.meet()
        view = counts[: world.size] if world.is_root else None
        del counts
        workers.memory.zeros((5000,), np.int64).fill(7)
        assert view is None or view.tolist() == list(range(1, world.size + 1))
        del view
        both = [workers.memory.zeros((5000,), np.int64) for _ in range(2)]
        assert not np.any(both) and len(live_windows) == 2
    assert not live_windows


def test_only_what_some_node_has_filled_is_sent(layout, monkeypatch):
    sent, sum_across = [], node.Node.sum_across
    monkeypatch.setattr(
        node.Node, "sum_across", lambda n, piece: sent.append(piece.size) or sum_across(n, piece)
    )
    expected = np.zeros(10_003)
    expected[[15, -1]] = layout.neighbours.count
    for first in set(layout.gather_all(layout.node)):
        expected[5000 + 100 * first] = -2
    with Workers(layout, 1) as workers:
        values = workers.memory.zeros(expected.shape, np.float64)
        if layout.rank == layout.node:
            values[[15, -1, 5000 + 100 * layout.node]] = 1, 1, -2
        workers.memory.sum_(values)
        assert values.tolist() == expected.tolist()
    flags, numbers = 1000, 3 * 10 + 3
    assert sum(layout.gather_all(sum(sent))) == (2 * (flags + numbers) if layout.neighbours.count > 1 else 0)


def test_a_failed_runs_windows_go_with_the_next_run_or_the_communicator(world, live_windows, monkeypatch):
    def fail(comm):
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(Engine, "advance", lambda *_: 1 / 0)
            wbrw_mpi.run(problem, comm=comm)
        return sorted(live_windows)

    problem, comm = wbrw_mpi.Problem.from_dict(tiny()), world.comm.Dup()
    assert fail(comm) == fail(comm) != []
    assert_as_alone(wbrw_mpi.run(problem, comm=comm))
    assert not live_windows
    fail(comm)
    comm.Free()
    assert not live_windows


@pytest.mark.parametrize("lack", ["room", "pages", "pages for a second window"])
def test_without_shared_memory_the_run_warns_once_and_goes_on(world, live_windows, monkeypatch, lack):
    if lack == "room":
        monkeypatch.setattr(windows, "has_room", lambda *_: False)
    elif world.rank == world.size - 1:
        monkeypatch.setattr(windows, "_claim", lambda _: lack != "pages" and len(live_windows) < 4)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = wbrw_mpi.run(wbrw_mpi.Problem.from_dict(tiny()), comm=world.comm)
    assert sum("--shm-size" in str(warning.message) for warning in caught) == world.is_root
    assert not live_windows
    assert_as_alone(result)


def test_a_limit_on_the_size_of_files_leaves_no_room(monkeypatch):
    assert windows.has_room(1 << 20, 2)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1 << 20, 1 << 20))
    assert not windows.has_room(1 << 20, 2)


def test_the_estimate_counts_a_shared_histogram_once(monkeypatch):
    def node_bytes(ranks):
        return ranks * kind_of(problem).memory(3, Cores(ranks, 1, ranks))

    bins = {"x": {"min": -10, "max": 10, "bins": 100}, "k": {"min": -4, "max": 4, "bins": 100}}
    initial = {"kind": "gaussian", "packets": [{"x": x, "k": 0, "width": 1} for x in (-2, 2)]}
    problem = wbrw_mpi.Problem.from_dict(tiny(bodies={"count": 2}, initial=initial, grid=bins))
    monkeypatch.setattr("wbrw_mpi.kinds.histogram.has_room", lambda *_: True)
    shared = node_bytes(8) - node_bytes(7)
    monkeypatch.setattr("wbrw_mpi.kinds.histogram.has_room", lambda *_: False)
    assert shared < 4e8 < node_bytes(8) - node_bytes(7) - shared
