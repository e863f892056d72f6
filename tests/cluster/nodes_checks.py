"""Three nodes under mpirun, with parallel HDF5. Start these with run.sh."""

import functools

import numpy as np
import pytest
from cluster.nodes import NAMES, three_nodes
from conftest import tiny
from parallel.programs import wait_until
from parallel.runs import assert_same_result, epochs_done, write_input

import wbrw_mpi
from wbrw_mpi.storage import Result, files

METHOD = {"samples": 20000, "seed": 1}
CASES = {
    "sp1": {},
    "wp": {"method": METHOD | {"scheme": "wp", "gamma_factor": 1.5}},
    "sp2": {"method": METHOD | {"scheme": "sp2", "gamma_factor": 1.5}},
    "moments": {"resampling": {"kind": "moments", "every": 0.5}},
    "adaptive": {"resampling": {"kind": "adaptive", "every": 0.5, "max_particles": 30000}},
}
COMMON = {"time": {"end": 3}, "checkpoint": {"every": 0}}
DEATHS = [
    *((case, moment) for case in ("sp1", "wp", "sp2") for moment in ("epoch", "checkpoint")),
    ("moments", "epoch"),
    ("adaptive", "checkpoint"),
]

LARGE = {  # 72 MiB of bins, which two ranks share unasked
    "bodies": {"count": 2},
    "initial": {"kind": "gaussian", "packets": [{"x": x, "k": 0, "width": 1} for x in (-2, 2)]},
    "grid": {"x": {"min": -20, "max": 20, "bins": 66}, "k": {"min": -4, "max": 4, "bins": 66}},
    "time": {"end": 1},
}
LARGE_BYTES = 4 * 66**4

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    with three_nodes(tmp_path_factory.mktemp("nodes")) as cluster:
        yield cluster


@functools.cache
def alone(case):
    """Which also compiles the kernels once, for all the ranks."""
    return wbrw_mpi.run(wbrw_mpi.Problem.from_dict(tiny(**CASES[case] | COMMON if case in CASES else LARGE)))


def runs(folders, *options):
    """The words for one launch that goes on with the run in each folder."""
    each = (["run", folder / "input.yaml", "-o", folder, "--resume", *options, "--"] for folder in folders)
    return ["-m", "cluster.probe", *(word for words in each for word in words)]


def prepare(folder, case):
    folder.mkdir()
    write_input(folder, **CASES[case] | COMMON)
    alone(case)
    return folder


def test_three_nodes_of_two_ranks_give_the_bits_of_one_process(nodes, tmp_path):
    folders = [prepare(tmp_path / case, case) for case in CASES]
    output = nodes.solve([2, 2, 2], *runs(folders), "doctor")
    assert [output.count(f" of {name}\n") for name in NAMES] == [2, 2, 2], output
    assert "all ranks write" in output and "no room" not in output
    for case in CASES:
        assert_same_result(tmp_path / case, alone(case))


def test_runs_outlive_a_nodes_death_and_go_on_with_fewer_nodes(nodes, tmp_path):
    folders = {prepare(tmp_path / f"{case}-{moment}", case): (case, moment) for case, moment in DEATHS}
    for turn, (folder, (_, moment)) in enumerate(folders.items()):
        victim = NAMES[1 + turn // 2 % 2]
        with nodes.mpirun([2, 2, 2], *runs([folder]), HALT=f"{victim} {moment} {folder}") as run:
            wait_until(lambda at=folder: (at / "halted").exists() or run.poll() is not None)
            assert run.poll() is None, run.communicate()
            nodes.kill(victim)
            assert run.communicate(timeout=60) and run.returncode != 0
        nodes.boot(victim)
        wait_until(lambda: not any(nodes.run(name, "grep -ls python /proc/*/comm || true") for name in NAMES))
        assert epochs_done(folder) == 2
        assert files.aside(folder / "checkpoint.h5").exists() == (moment == "checkpoint")

    nodes.solve([2, 2, 2], *runs(folders, "--set", "time.end=2"))
    nodes.solve([2, 1], *runs(folders))
    for folder, (case, _) in folders.items():
        assert_same_result(folder, alone(case))
        assert Result.open(folder).timing["ranks"].tolist() == [6, 6, 6, 6, 3, 3]


def test_a_large_histogram_crosses_the_network_only_where_it_is_filled(nodes, tmp_path):
    """Without a directory, so that no checkpoint adds to the traffic."""
    expected, before = alone("large"), nodes.sent()
    program = (
        "import sys, wbrw_mpi; from mpi4py.MPI import COMM_WORLD as comm;"
        "result = wbrw_mpi.run(wbrw_mpi.load(sys.argv[1]), comm=comm); comm.rank or result.save(sys.argv[2])"
    )
    nodes.solve([2, 2, 2], "-c", program, write_input(tmp_path, **LARGE), tmp_path / "result.h5")
    assert_same_result(tmp_path, expected)
    sums = 3  # of the initial state, and of two epochs
    assert 0 < np.subtract(nodes.sent(), before).mean() < 0.3 * sums * LARGE_BYTES


def test_one_node_with_a_containers_shared_memory_makes_all_do_without(nodes, tmp_path):
    expected, words = alone("large"), ["run", write_input(tmp_path, **LARGE), "-o", tmp_path]
    nodes.run("node2", "mount -o remount,size=64m /dev/shm")
    try:
        output = nodes.solve([2, 2], "-m", "wbrw_mpi", *words)
    finally:
        nodes.kill("node2")
        nodes.boot("node2")
    assert output.count("no room for a further 72 MiB of shared memory") == 1, output
    assert_same_result(tmp_path, expected)
