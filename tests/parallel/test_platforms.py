"""Launchers, wrappers and file systems as they really behave, each set up by hand."""

import errno
import os
import pty
import subprocess
import sys
import warnings
from types import SimpleNamespace

import numba
import pytest
import threadpoolctl
from conftest import ROOT, tiny
from parallel.programs import python

import wbrw_mpi
from wbrw_mpi.errors import InputError
from wbrw_mpi.parallel import Launcher, World, cpu_type, launcher
from wbrw_mpi.storage import populations
from wbrw_mpi.vector import cache

SHELL = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "4242"}
PMI = {"PMI_SIZE": "4", "PMI_RANK": "0"}


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        (SHELL, None),
        (SHELL | PMI, None),
        (SHELL | {"PMIX_RANK": "0"}, None),
        (SHELL | {"SLURM_TASK_PID": str(os.getpid())}, 4),
        (SHELL | {"OMPI_COMM_WORLD_SIZE": "2"}, 2),
        (SHELL | {"PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, 2),
        (PMI | {"WBRW_ONE_PROCESS": "1"}, None),
        (PMI | {"WBRW_ONE_PROCESS": "0"}, 4),
    ],
)
def test_a_shell_of_srun_and_a_choice_to_work_alone_have_no_launcher(monkeypatch, variables, size):
    monkeypatch.setattr(os, "environ", variables)
    assert getattr(Launcher.find(), "size", None) == size
    assert size or World.detect().size == 1


@pytest.mark.parametrize(("terminal", "job_control"), [(True, True), (True, False), (False, True)])
def test_only_a_task_with_a_terminal_and_job_control_is_that_shell(terminal, job_control):
    program = "from wbrw_mpi.parallel import Launcher; print(Launcher.find() is None)"
    master, slave = pty.openpty()
    attach = f"exec 3<>{os.ttyname(slave)}; " * terminal + "set -m; " * job_control
    words = ["bash", "-c", f'{attach}SLURM_TASK_PID=$$ "$@"; true', "-", sys.executable, "-c", program]
    try:
        found = subprocess.check_output(words, env=os.environ | SHELL, start_new_session=True, text=True)
    finally:
        os.close(master)
        os.close(slave)
    assert found == f"{terminal and job_control}\n"


@pytest.mark.parametrize(
    ("daemon", "cgroup", "more", "size"),
    [
        ("slurmstepd: [7.batch]", "", {}, None),
        ("slurmstepd: [7.0]", "", {}, 4),
        ("slurmstepd: [7.batch]", "", {"OMPI_COMM_WORLD_SIZE": "2"}, 2),
        ("hidden", "0::/slurmstepd.scope/job_7/step_batch/user/task_0", {}, None),
        ("hidden", "0::/slurmstepd.scope/job_7/step_0/user/task_0", {}, 4),
    ],
)
def test_a_batch_script_ignores_the_step_that_submitted_it(monkeypatch, tmp_path, daemon, cgroup, more, size):
    ancestors = [SimpleNamespace(cmdline=title.split) for title in ("/bin/bash slurm_script", daemon)]
    monkeypatch.setattr("psutil.Process.parents", lambda _: ancestors)
    monkeypatch.setattr(os, "environ", SHELL | PMI | {"SLURM_TASK_PID": str(os.getpid())} | more)
    monkeypatch.setattr(launcher, "CGROUP_MEMBERSHIP", tmp_path / "cgroup")
    (tmp_path / "cgroup").write_text(cgroup)
    assert getattr(Launcher.find(), "size", None) == size


def test_the_blas_of_numpy_can_be_held_to_one_thread():
    """An eigenstate's bits rely on it. Before 3.5, threadpoolctl did not know the BLAS in NumPy's wheels."""
    assert '"threadpoolctl>=3.5"' in (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    with threadpoolctl.threadpool_limits(1):
        pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    assert {pool["num_threads"] for pool in pools} == {1}


@pytest.mark.parametrize(
    ("setting", "value", "kept"),
    [
        ("OPT", 0, False),
        ("LOOP_VECTORIZE", 0, False),
        ("BOUNDSCHECK", 1, False),
        ("NUMBA_NUM_THREADS", 77, True),
    ],
)
def test_code_compiled_under_other_settings_is_kept_apart(monkeypatch, setting, value, kept):
    usual = cache._build.__wrapped__()
    monkeypatch.setattr(numba.config, setting, value)
    assert (cache._build.__wrapped__() == usual) == kept


def test_a_restart_on_another_type_of_cpu_gives_a_notice(monkeypatch, tmp_path):
    def notices(end):
        with warnings.catch_warnings(record=True, action="always") as caught:
            wbrw_mpi.run(wbrw_mpi.Problem.from_dict(tiny(time={"end": end})), tmp_path, resume=True)
        return [str(one.message) for one in caught if "type of CPU" in str(one.message)]

    with monkeypatch.context() as elsewhere:
        elsewhere.setattr("platform.machine", lambda: "riscv64")
        assert notices(0.5) == notices(1) == []
    (notice,) = notices(1.5)
    assert "riscv64" in notice and cpu_type() in notice
    assert notices(2) == []


@pytest.mark.parametrize(
    ("configured", "mapped", "refused"),
    [("--with-pm=hydra", b"", True), ("--with-pmix=/usr", b"", False), ("", b"/usr/lib/libpmix.so.2", False)],
)
def test_an_mpich_without_pmix_is_refused_before_it_aborts(monkeypatch, configured, mapped, refused):
    mpi = SimpleNamespace(
        get_vendor=lambda: ("MPICH", (4, 2)),
        Get_library_version=lambda: configured,
        Is_initialized=lambda: True,
        COMM_WORLD=SimpleNamespace(size=2),
    )
    monkeypatch.setattr(os, "environ", {"SLURM_STEP_NUM_TASKS": "2", "PMIX_RANK": "0"})
    monkeypatch.setattr(launcher, "_load", lambda: mpi)
    monkeypatch.setattr(launcher, "_mapped_files", lambda: mapped)
    if refused:
        with pytest.raises(InputError, match="--mpi=pmi2"):
            Launcher.find().connect()
    else:
        assert Launcher.find().connect() is mpi.COMM_WORLD


def test_mpi4pys_reason_for_loading_no_library_is_passed_on():
    program = "from wbrw_mpi.parallel import World; World.detect()"
    done = python("-c", program, PMI_SIZE="2", MPI4PY_LIBMPI="/nowhere/libmpi.so")
    assert "/nowhere/libmpi.so" in done.stderr.split("InputError")[-1]


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores to bind to one of")
def test_a_wrapper_script_does_not_hide_the_launchers_cores():
    program = "from wbrw_mpi.parallel import resources; print(*sorted(resources._launcher_cores()))"
    cores = sorted(os.sched_getaffinity(0))
    words = ["taskset", "-c", str(cores[0]), "sh", "-c", '"$@"; true', "-", sys.executable, "-c", program]
    found = subprocess.check_output(words, env=os.environ | {"OMPI_COMM_WORLD_SIZE": "4"})
    assert list(map(int, found.split())) == cores


@pytest.mark.parametrize(
    ("path", "chosen", "elsewhere", "parallel"),
    [
        ("a/b", "", True, True),
        ("12:00/b", "", True, False),
        ("a/b", "1", True, False),
        ("a/b", "", False, False),
    ],
)
def test_mpio_is_kept_from_colons_and_can_be_declined(monkeypatch, path, chosen, elsewhere, parallel):
    monkeypatch.setattr("h5py.get_config", lambda: SimpleNamespace(mpi=True))
    monkeypatch.setenv("WBRW_SERIAL_CHECKPOINTS", chosen)
    world = SimpleNamespace(size=2, gather_all=lambda own: [own, elsewhere])
    assert populations.uses_mpio(path, world) == parallel
    assert ("rank 0 writes" in populations.hdf5_library()) == bool(chosen)


def test_space_is_reserved_by_the_file_system_or_only_checked(monkeypatch, tmp_path):
    def blocks_after_reserving():
        with path.open("wb") as stream:
            stream.truncate(1 << 20)
        populations._reserve(path)
        return path.stat().st_blocks

    path = tmp_path / "sparse"
    monkeypatch.delattr(os, "posix_fallocate")
    assert blocks_after_reserving() >= 2048
    assert populations._fallocate(-1, 1) == errno.EBADF
    monkeypatch.setattr(populations, "_fallocate", lambda *_: errno.EOPNOTSUPP)
    assert blocks_after_reserving() == 0
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=1 << 30, free=1000))
    with pytest.raises(OSError, match="No space left"):
        blocks_after_reserving()


@pytest.mark.parametrize("mended", [True, False])
def test_the_build_script_is_not_ready_until_mpi_loads(tmp_path, mended):
    """The environment's Python is a script, whose mpi4py loads only if compiling it has mended it."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/python").write_text(
        f"""#!/bin/sh
        case "$*" in
            *'version("mpich")'*) exit 1;;
            *'--no-binary mpi4py'*) {"touch" if mended else "true"} {tmp_path}/compiled;;
            *'import MPI'*) test -e {tmp_path}/compiled || {{ echo cannot load MPI library >&2; exit 1; }};;
        esac"""
    )
    (tmp_path / "bin/python").chmod(0o755)
    words, environment = [ROOT / "jobs/build_environment.sh", tmp_path], os.environ | {"MPICC": "true"}
    done = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert (done.returncode == 0) == ("Ready" in done.stdout) == mended
    assert "cannot load MPI library" in done.stderr
