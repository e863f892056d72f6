"""Where MPI lets no two ranks share memory, they still divide their host's cores and memory."""

import os

import pytest
from conftest import tiny
from mpi import ranks

import wbrw_mpi
from wbrw_mpi.advice import assess, plan
from wbrw_mpi.kinds.base import Cores
from wbrw_mpi.parallel import World, default_threads, node, resources, thread_cautions

pytestmark = pytest.mark.mpi
world = ranks.world


@pytest.fixture(params=["each rank is left alone", "windows are refused"])
def apart(request, world, monkeypatch):
    from mpi4py import MPI

    def refuse(*_):
        raise MPI.Exception(MPI.ERR_INTERN)

    if request.param == "windows are refused":
        monkeypatch.setattr(node, "allocate_window", refuse)
    else:
        monkeypatch.setattr(node, "_neighbours", lambda comm: comm.Split(comm.rank))
    comm = world.comm.Dup()
    yield World(comm)
    comm.Free()


def test_the_cores_are_divided_and_the_cause_is_named(world, apart, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "cpu_count", lambda: 4 * world.size)
    monkeypatch.setattr(resources, "_affinity", lambda _: frozenset(range(4 * world.size)))
    monkeypatch.setattr(resources, "_cpu_quotas", list)
    assert default_threads(apart) == 4
    (caution,) = thread_cautions(apart, 4)
    assert "MPI library" in caution and not thread_cautions(world, 4)


def test_memory_is_counted_for_every_rank_s_own_histogram(world, apart, monkeypatch):
    bins = {"x": {"min": -10, "max": 10, "bins": 100}, "k": {"min": -4, "max": 4, "bins": 100}}
    initial = {"kind": "gaussian", "packets": [{"x": x, "k": 0, "width": 1} for x in (-2, 2)]}
    method = {"samples": 20000, "kernel": "exact"}
    problem = wbrw_mpi.Problem.from_dict(tiny(bodies={"count": 2}, initial=initial, grid=bins, method=method))
    monkeypatch.setattr("wbrw_mpi.kinds.histogram.has_room", lambda *_: True)
    monkeypatch.setattr(plan, "available_memory", lambda: 1 << 40)
    each = assess(problem, apart).model.memory(Cores(world.size, 1, on_node=1))
    monkeypatch.setattr(plan, "available_memory", lambda: 0.99 * each * world.size)
    assess(problem, world)  # which fits, as its ranks share a histogram
    with pytest.raises(wbrw_mpi.InputError, match=f"with {world.size} ranks"):
        assess(problem, apart)


def test_a_run_is_as_on_one_process(apart):
    problem = wbrw_mpi.Problem.from_dict(tiny(time={"end": 1}))
    result = wbrw_mpi.run(problem, comm=apart.comm, threads=1)
    assert result["wigner1"].tobytes() == wbrw_mpi.run(problem, threads=1)["wigner1"].tobytes()
