"""Which launcher started this process, and whether the MPI library belongs to it.

Under a launcher of another MPI, or ``srun --mpi=none``, every process believes that it is rank 0 of 1. All of
them would solve the whole problem, write the same files and exit 0. Only the environment tells.
"""

import os
import re
import sys
import threading
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from wbrw_mpi import watchdog
from wbrw_mpi.errors import InputError

OPEN_MPI = "Open MPI's mpirun"
SRUN = "srun"

# Innermost first: an mpirun in a SLURM job starts its daemons with srun, and the ranks inherit both sets.
_VARIABLES = [
    (OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("an MPICH-style (PMI) launcher", "PMI_SIZE", "PMI_RANK"),
    (SRUN, "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
]
# Launchers that give a rank and no size: there is nothing to compare, but MPI must be started.
_RANK_ONLY = ["PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE"]
# A launcher that is started from a shell or a batch script sets one of these, which srun does not.
_NOT_FROM_SRUN = {"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE"}

CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
ONE_PROCESS = "WBRW_ONE_PROCESS"
_FIRST_WORD = 5.0  # seconds that the other copies leave to the first, to report a mismatch alone
mpi_started = threading.Event()
"""Set once `Launcher.connect` has started MPI."""


@dataclass(frozen=True)
class Launcher:
    """What the launcher says that it has started."""

    name: str
    size: int | None
    rank: int
    variable: str

    @classmethod
    def find(cls) -> "Launcher | None":
        """The launcher of this process, if it has one."""
        if is_chosen(ONE_PROCESS):
            return None
        if not _NOT_FROM_SRUN & os.environ.keys() and (_in_srun_shell() or _in_batch_script()):
            return None
        for name, size, rank in _VARIABLES:
            if (count := number_in(size)) is not None:
                return cls(name, count, number_in(rank) or 0, size)
        for rank in _RANK_ONLY:
            if (index := number_in(rank)) is not None:
                return cls("a launcher", None, index, rank)
        return None

    def connect(self) -> Any:
        """Start MPI and return COMM_WORLD, or refuse a library that does not see the launcher's ranks."""
        try:
            mpi = _load()
        except (ImportError, RuntimeError) as error:
            self._refuse(
                f"no MPI library can be loaded ({_one_line(error)})",
                "Load your MPI module (on a Cray, cray-mpich-abi too); on a machine without one, "
                "`pip install mpich` and use its mpiexec.",
            )
        vendor = mpi.get_vendor()[0]
        if self._would_abort(mpi):
            self._refuse(f"{mpi_library()} cannot talk to it", _matching_launcher())
        if not mpi.Is_initialized():
            # Only the main thread calls MPI. But below MULTIPLE, MPICH picks an Allreduce for short
            # messages within a node, which takes two to four times as long over a histogram.
            with warnings.catch_warnings(action="ignore"):  # mpi4py suspects what is checked below
                mpi.Init_thread(mpi.THREAD_MULTIPLE if vendor == "MPICH" else mpi.THREAD_FUNNELED)
            mpi.COMM_WORLD.Barrier()
            _unname_shared_memory()
            mpi_started.set()
        if self.size not in (None, mpi.COMM_WORLD.size):
            self._refuse(f"{mpi_library()} sees {mpi.COMM_WORLD.size}", _matching_launcher())
        return mpi.COMM_WORLD

    def _would_abort(self, mpi: ModuleType) -> bool:
        """Pairs for which MPI_Init ends the process, before sizes can be compared."""
        vendor, offered = mpi.get_vendor()[0], {"PMIX_RANK", "PMI_RANK"} & os.environ.keys()
        if vendor == "Open MPI":
            return self.name == SRUN and not offered
        if vendor == "MPICH" and self.name == SRUN and offered == {"PMIX_RANK"}:
            return not _has_pmix(mpi)
        return self.name == OPEN_MPI

    def _refuse(self, finding: str, remedy: str) -> NoReturn:
        if self.rank > 0:  # most launchers end the rest as soon as one fails
            watchdog.allow(2 * _FIRST_WORD)  # their signal must not turn this into a stop, which is requeued
            time.sleep(_FIRST_WORD)
            raise SystemExit(InputError.exit_status)
        started = f"{self.name} started {self.size or 'several'} processes ({self.variable} is set)"
        raise InputError(
            f"the launcher does not match the MPI library: {started}, but {finding}",
            remedy=f"{remedy} If this process is meant to work alone, set {ONE_PROCESS}=1.",
        )


def mpi_library() -> str:
    """The name and version of the MPI library, which is loaded but not started; or why there is none."""
    try:
        vendor, version = _load().get_vendor()
    except (ImportError, RuntimeError) as error:
        return f"no library, so one process only ({_one_line(error)})"
    return f"{vendor} {'.'.join(map(str, version))}"


def number_in(variable: str) -> int | None:
    """The whole number in an environment variable, if it holds one."""
    text = os.environ.get(variable, "").strip()
    return int(text) if text.isdecimal() else None


def is_chosen(variable: str) -> bool:
    """Whether the user has switched an environment variable on."""
    return os.environ.get(variable, "").strip().lower() not in ("", "0", "no", "false", "off")


def _in_srun_shell() -> bool:
    """Whether this was typed in the shell of ``srun --pty``, whose other tasks run nothing of ours.

    A task that srun starts from there inherits the variable, but has no terminal. And a script, unlike
    an interactive shell, keeps its commands in its own process group.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    if (task := number_in("SLURM_TASK_PID")) is None:
        return True
    import psutil

    try:
        return os.getpgid(task) != os.getpgrp() and psutil.Process(task).terminal() is not None
    except (OSError, psutil.Error):  # hidden by a container
        return os.isatty(0)


def _in_batch_script() -> bool:
    """Whether a step's variables are only those that sbatch handed on, from the step that submitted the job.

    The environment cannot tell. But the daemon over a batch script is named ``slurmstepd: [JOB.batch]``,
    and where other users' processes are hidden, the script's cgroup is still named ``step_batch``.
    """
    if "SLURM_STEP_NUM_TASKS" not in os.environ:
        return False
    import psutil

    with suppress(psutil.Error):
        for ancestor in psutil.Process().parents():
            if (title := " ".join(ancestor.cmdline())).startswith("slurmstepd"):
                return ".batch]" in title
    with suppress(OSError):
        return "/step_batch" in CGROUP_MEMBERSHIP.read_text()
    return False


def _load() -> ModuleType:
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    return MPI


def _one_line(error: Exception) -> str:
    return "mpi4py says: " + "; ".join(filter(None, map(str.strip, str(error).splitlines())))


def _has_pmix(mpi: ModuleType) -> bool:
    """Whether this MPICH was configured with a PMIx library, or has loaded one."""
    return "pmix" in mpi.Get_library_version().lower() or b"/libpmix" in _mapped_files()


def _mapped_files() -> bytes:
    try:
        return Path("/proc/self/maps").read_bytes()
    except OSError:
        return b""


def _unname_shared_memory() -> None:
    """Unlink the MPICH segments that this process has mapped, so that they vanish when its job does.

    Killed ranks would leave them behind, and a requeued job, finding its own name taken, fails in MPI_Init.
    """
    for name in set(re.findall(rb"/dev/shm/mpich_\w+$", _mapped_files(), re.M)):
        with suppress(OSError):  # a neighbour was first
            os.unlink(name)


def _matching_launcher() -> str:
    own = Path(sys.executable).with_name("mpiexec")
    if own.exists():
        return f"Start it with {own}, or with `srun --mpi=pmi2`."
    return (
        "Use that library's own mpiexec, or `srun --mpi=pmix` for Open MPI and `srun --mpi=pmi2` for MPICH."
    )
