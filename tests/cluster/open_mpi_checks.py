"""Open MPI and parallel h5py, beside the wheel and serial h5py. Start these with run.sh."""

import json
import subprocess

import pytest
from conftest import ROOT
from parallel.programs import python
from parallel.runs import assert_same_result, write_input

import wbrw_mpi

CLUSTER = {}
LAPTOP = {"launcher": ROOT / ".venv/bin/mpiexec", "interpreter": ROOT / ".venv/bin/python"}
MISMATCHES = [{"launcher": LAPTOP["launcher"]}, {"interpreter": LAPTOP["interpreter"]}]


def run(source, directory, *options, **how):
    return python("-m", "wbrw_mpi", "run", source, "-o", directory, "--resume", *options, **how)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk], check=True)
    yield disk
    subprocess.run(["umount", disk], check=True)


def test_this_is_the_clusters_stack(wbrw):
    report = wbrw("doctor", ranks=2).stdout
    assert "Open MPI" in report and "parallel: all ranks write" in report


def test_a_run_passes_between_the_two_stacks(tmp_path):
    source = write_input(tmp_path)
    for end, ranks, stack in [(0.5, 3, CLUSTER), (1, 2, LAPTOP), (1.5, 2, CLUSTER), (2, None, LAPTOP)]:
        done = run(source, tmp_path / "run", "--set", f"time.end={end}", ranks=ranks, **stack)
        assert done.returncode == 0, done.stderr
    assert_same_result(tmp_path / "run", wbrw_mpi.run(wbrw_mpi.load(source)))
    assert wbrw_mpi.Result.open(tmp_path / "run").timing["ranks"].tolist() == [3, 2, 2, 1]


def test_a_large_checkpoint_takes_little_extra_memory_by_mpio(tmp_path):
    done = python("-m", "storage.large_checkpoint", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["extra_bytes"] < 60e6


def test_messages_pass_two_gibibytes():
    done = python("-m", "cluster.large_messages", ranks=2)
    assert (done.returncode, done.stdout) == (0, "arrived whole\n"), done.stderr


@pytest.mark.parametrize("stack", [CLUSTER, LAPTOP], ids=["mpio", "serial"])
def test_a_disk_that_really_fills(tmp_path, small_disk, stack):
    grid = {"x": {"min": -10, "max": 10, "bins": 16}, "k": {"min": -4, "max": 4, "bins": 16}}
    packets = [{"x": x, "k": 0, "width": 1} for x in (-2, 2)]  # 16⁴ bins outweigh the rest of a checkpoint
    initial = {"kind": "gaussian", "packets": packets}
    source = write_input(tmp_path, bodies={"count": 2}, initial=initial, grid=grid)
    assert run(source, small_disk, "--set", "time.end=1", ranks=2, **stack).returncode == 0
    before = (small_disk / "checkpoint.h5").read_bytes()
    used = sum(path.stat().st_size for path in small_disk.iterdir())
    (small_disk / "ballast").write_bytes(bytes(2**22 - used - 150_000))
    done = run(source, small_disk, ranks=2, **stack)
    assert (done.returncode, done.stderr.count("No space left on device")) == (1, 1), done.stderr
    assert "Traceback" not in done.stderr
    assert (small_disk / "checkpoint.h5").read_bytes() == before
    (small_disk / "ballast").unlink()
    assert run(source, small_disk, ranks=2, **stack).returncode == 0
    assert_same_result(small_disk, wbrw_mpi.run(wbrw_mpi.load(source)))


@pytest.mark.parametrize("mismatch", MISMATCHES, ids=["Open MPI under hydra", "MPICH under mpirun"])
def test_the_other_stacks_launcher_is_refused(tmp_path, mismatch):
    done = run(write_input(tmp_path), tmp_path / "run", ranks=2, **mismatch)
    assert (done.returncode, done.stderr.count("does not match")) == (2, 1), done.stderr
    assert not (tmp_path / "run").exists()


def test_the_mpi_tests_fail_under_a_wrong_launcher():
    words = ["-m", "mpi4py", "-m", "pytest", "-x", "--with-mpi", ROOT / "tests/mpi"]
    done = python(*words, ranks=2, **MISMATCHES[0])
    assert done.returncode != 0 and "does not match" in done.stdout


def test_binding_is_noticed_and_the_advice_mends_it(wbrw):
    assert "--map-by slot:PE=2" in wbrw("doctor", "--threads", 2, ranks=1).stderr
    words = ["mpiexec", "-n", "1", "--bind-to", "none", "wbrw", "doctor", "--threads", "2"]
    assert subprocess.run(words, capture_output=True, check=True).stderr == b""


def test_a_wrapper_script_does_not_hide_the_binding():
    words = ["mpiexec", "-n", "1", "sh", "-c", "wbrw doctor --threads 1; true"]
    assert "bound to 1 of the" in subprocess.run(words, capture_output=True, text=True, check=True).stderr


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("12:00:00", {"OMPI_MCA_io": "romio321"}),
        ("run", {"OMPI_MCA_io": "^ompio,romio321", "WBRW_SERIAL_CHECKPOINTS": "1"}),
    ],
    ids=["ROMIO and a colon", "no MPI-IO at all"],
)
def test_rank_0_writes_where_mpio_cannot(tmp_path, name, variables):
    source = write_input(tmp_path)
    for end in (1, 2):
        done = run(source, tmp_path / name, "--set", f"time.end={end}", ranks=2, **variables)
        assert done.returncode == 0, done.stderr
    assert_same_result(tmp_path / name, wbrw_mpi.run(wbrw_mpi.load(source)))


def test_shared_memory_that_fills_after_the_check_gives_no_bus_error():
    program = """if True:
        from wbrw_mpi.parallel import Workers, World, windows
        windows.has_room = lambda *_: True
        with Workers(World.detect(), 1) as workers:
            assert workers.memory.zeros((100 << 20,), "uint8") is None
            assert not workers.memory.zeros((1 << 20,), "uint8").any()
    """
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", "/dev/shm"], check=True)
    try:
        done = python("-c", program, ranks=2, **LAPTOP)
    finally:
        subprocess.run(["umount", "/dev/shm"], check=True)
    assert (done.returncode, done.stderr.count("has no room")) == (0, 1), done.stderr


def test_the_local_launcher_knows_open_mpi(tmp_path):
    subprocess.run([ROOT / "jobs/local.sh", "2", write_input(tmp_path), tmp_path / "run"], check=True)
    assert set(wbrw_mpi.Result.open(tmp_path / "run").timing["ranks"]) == {2}
