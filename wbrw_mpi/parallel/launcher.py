"""Which launcher started this process, and whether the MPI library belongs to it.

Under a launcher of another MPI, or ``srun --mpi=none``, every process believes that it is rank 0 of 1. All of
them would solve the whole problem, write the same files and exit 0. Only the environment tells.
"""

import os
import re
import sys
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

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

_FIRST_WORD = 5.0  # seconds that the other copies leave to the first, to report a mismatch alone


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
        for name, size, rank in _VARIABLES:
            if (count := number_in(size)) is not None:
                return cls(name, count, number_in(rank) or 0, size)
        for rank in _RANK_ONLY:
            if (index := number_in(rank)) is not None:
                return cls("a launcher", None, index, rank)
        return None

    def connect(self) -> Any:
        """Start MPI and return COMM_WORLD, or refuse a library that does not see the launcher's ranks."""
        mpi = _load()
        if mpi is None:
            self._refuse(
                "no MPI library can be loaded",
                "Load your MPI module; on a machine without one, `pip install mpich` and use its mpiexec.",
            )
        vendor = mpi.get_vendor()[0]
        if self._would_abort(vendor):
            self._refuse(f"{mpi_library()} cannot talk to it", _matching_launcher())
        if not mpi.Is_initialized():
            # Only the main thread calls MPI. But below MULTIPLE, MPICH picks an Allreduce for short
            # messages within a node, which takes two to four times as long over a histogram.
            with warnings.catch_warnings(action="ignore"):  # mpi4py suspects what is checked below
                mpi.Init_thread(mpi.THREAD_MULTIPLE if vendor == "MPICH" else mpi.THREAD_FUNNELED)
            mpi.COMM_WORLD.Barrier()
            _unname_shared_memory()
        if self.size not in (None, mpi.COMM_WORLD.size):
            self._refuse(f"{mpi_library()} sees {mpi.COMM_WORLD.size}", _matching_launcher())
        return mpi.COMM_WORLD

    def _would_abort(self, vendor: str) -> bool:
        """Pairs for which MPI_Init ends the process, before sizes can be compared."""
        if vendor == "Open MPI":
            return self.name == SRUN and not {"PMIX_RANK", "PMI_RANK"} & os.environ.keys()
        return self.name == OPEN_MPI

    def _refuse(self, finding: str, remedy: str) -> NoReturn:
        if self.rank > 0:  # most launchers end the rest as soon as one fails
            time.sleep(_FIRST_WORD)
            raise SystemExit(InputError.exit_status)
        started = f"{self.name} started {self.size or 'several'} processes ({self.variable} is set)"
        raise InputError(
            f"the launcher does not match the MPI library: {started}, but {finding}", remedy=remedy
        )


def mpi_library() -> str | None:
    """The name and version of the MPI library, which is loaded but not started."""
    mpi = _load()
    if mpi is None:
        return None
    vendor, version = mpi.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def number_in(variable: str) -> int | None:
    """The whole number in an environment variable, if it holds one."""
    text = os.environ.get(variable, "").strip()
    return int(text) if text.isdecimal() else None


def _load() -> ModuleType | None:
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI


def _unname_shared_memory() -> None:
    """Unlink the MPICH segments that this process has mapped, so that they vanish when its job does.

    Killed ranks would leave them behind, and a requeued job, finding its own name taken, fails in MPI_Init.
    """
    with suppress(OSError):
        for name in set(re.findall(rb"/dev/shm/mpich_\w+$", Path("/proc/self/maps").read_bytes(), re.M)):
            with suppress(FileNotFoundError):  # a neighbour was first
                os.unlink(name)


def _matching_launcher() -> str:
    own = Path(sys.executable).with_name("mpiexec")
    if own.exists():
        return f"Start it with {own}, or with `srun --mpi=pmi2`."
    return (
        "Use that library's own mpiexec, or `srun --mpi=pmix` for Open MPI and `srun --mpi=pmi2` for MPICH."
    )
