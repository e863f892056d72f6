"""The command itself, stopped, broken and wrongly launched."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from conftest import ROOT, tiny
from parallel.programs import python, wait_until
from parallel.runs import ENDLESS_EPOCH, assert_same_result, epochs_done, last_rank, started, write_input

import wbrw_mpi
from wbrw_mpi.parallel import StopRequest, World
from wbrw_mpi.simulation import simulate

NO_LIBRARY = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}
FAILING_RANK = """
import sys
from wbrw_mpi.cli.main import main
from wbrw_mpi.parallel import World

def sum_(world, array, working=World.sum_):
    if world.rank == 1:
        raise OSError("the network is down")
    working(world, array)

World.sum_ = sum_
sys.exit(main())
"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def uninterrupted():
    return wbrw_mpi.run(wbrw_mpi.Problem.from_dict(tiny()))


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """A stop while compiling writes no checkpoint, so these tests may not start cold."""
    for _ in range(2):  # the first record, then the epoch
        simulate(wbrw_mpi.Problem.from_dict(tiny(**ENDLESS_EPOCH)), World(), stop=StopRequest(0.5))


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_one_rank_stops_an_endless_epoch_promptly(tmp_path, number):
    with started("run", write_input(tmp_path, **ENDLESS_EPOCH), "-o", tmp_path, ranks=2) as run:
        wait_until((tmp_path / "result.h5").exists)
        time.sleep(0.3)
        last_rank(run).send_signal(number)
        output = "".join(run.communicate(timeout=10))
    assert (run.returncode, output.count(number.name)) == (75, 1), output
    assert (tmp_path / "checkpoint.h5").exists() and not (tmp_path / ".lock").exists()


def test_the_walltime_stops_an_endless_epoch(wbrw, tmp_path):
    before = time.monotonic()
    done = wbrw(
        "run", write_input(tmp_path, **ENDLESS_EPOCH), "-o", tmp_path, "--walltime", "00:00:04", ranks=2
    )
    assert done.returncode == 75, done.stderr
    assert time.monotonic() - before < 15 and "walltime" in done.stdout


def test_a_run_stopped_through_its_launcher_resumes_to_the_same_result(wbrw, tmp_path):
    source = write_input(tmp_path, resampling={"kind": "histogram", "every": 0.02}, checkpoint={"every": 0})
    with started("run", source, "-o", tmp_path, ranks=2) as run:
        wait_until(lambda: epochs_done(tmp_path))
        run.send_signal(signal.SIGUSR1)
        run.communicate(timeout=30)
    assert run.returncode == 75 and 0 < epochs_done(tmp_path) < 100
    assert wbrw("run", source, "-o", tmp_path, "--resume", "--set", "checkpoint.every=600").returncode == 0
    assert_same_result(tmp_path, wbrw_mpi.run(wbrw_mpi.load(source)))


def test_a_second_live_run_is_refused_and_leaves_the_first_alone(wbrw, tmp_path):
    words = ["run", write_input(tmp_path, **ENDLESS_EPOCH), "-o", tmp_path]
    with started(*words, "--threads", 1) as first:
        wait_until((tmp_path / ".lock").exists)
        second = wbrw(*words, "--overwrite")
        assert second.returncode == 2 and f"process {first.pid}" in second.stderr
        first.terminate()
        assert first.wait(10) == 75


def test_an_error_on_one_rank_ends_all_with_one_message(tmp_path):
    done = python("-c", FAILING_RANK, "run", write_input(tmp_path), "-o", tmp_path, ranks=2)
    assert (done.returncode, done.stderr.count("the network is down")) == (1, 1), done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "variables",
    [{"OMPI_COMM_WORLD_SIZE": "2"}, {"SLURM_STEP_NUM_TASKS": "2"}, {"PMI_SIZE": "2"} | NO_LIBRARY],
    ids=["mpirun", "srun", "no library"],
)
def test_a_mismatched_launcher_is_refused_before_anything_is_written(tmp_path, variables):
    done = python("-m", "wbrw_mpi", "run", write_input(tmp_path), "-o", tmp_path / "run", **variables)
    assert done.returncode == 2 and "launcher does not match" in done.stderr, done.stderr
    assert not (tmp_path / "run").exists()


def test_one_process_needs_no_mpi_library(tmp_path, uninterrupted):
    done = python("-m", "wbrw_mpi", "run", write_input(tmp_path), "-o", tmp_path, **NO_LIBRARY)
    assert done.returncode == 0, done.stderr
    assert_same_result(tmp_path, uninterrupted)


def test_the_local_launcher(tmp_path, uninterrupted):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    subprocess.run(
        [ROOT / "jobs/local.sh", "2", write_input(tmp_path), tmp_path], env=environment, check=True
    )
    assert_same_result(tmp_path, uninterrupted)
    assert set(wbrw_mpi.Result.open(tmp_path).timing["ranks"]) == {2}


def test_the_doctor_reports_once_for_all_ranks(wbrw):
    done = wbrw("doctor", "--threads", 4096, ranks=2)
    topics = [line[:12].strip() for line in done.stdout.splitlines()]
    assert topics[2:] == [
        "MPI",
        "launcher",
        "HDF5",
        "CPU",
        "memory",
        "code cache",
        "ranks",
        "rank 0",
        "rank 1",
    ]
    assert (done.returncode, done.stderr.count("8192 threads")) == (0, 1)


def test_the_doctor_shows_what_it_can_of_a_broken_setup():
    done = python("-m", "wbrw_mpi", "doctor", PMI_SIZE="2", **NO_LIBRARY)
    assert "no library" in done.stdout and "pip install mpich" in done.stderr
    assert done.returncode == 2
