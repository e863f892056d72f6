"""What the ranks do when some of them fail: agree on one error or, if they cannot, print one and abort."""

import pickle
import sys
import time
import traceback
from typing import Any

import numpy as np

from wbrw_mpi.errors import WbrwError
from wbrw_mpi.parallel.launcher import Launcher, mpi_started

_ROLL_CALL = 1.0  # seconds that a failed rank waits to learn whether all the others have failed too
_DELIVERY = 0.2  # seconds for a note, or a printed line, to arrive
_LAST_RESORT = 10.0  # seconds that a rank waits for a lower one's abort
_START = 10.0  # seconds that a rank which must end waits for its main thread to start MPI
_HEAD_START = 1.0  # seconds that the other ranks leave to rank 0, which holds the lock and should speak alone


def exit_status(error: BaseException) -> int:
    """The status with which ``error`` ends the command."""
    return error.exit_status if isinstance(error, WbrwError) else 1


def agree(comm: Any, error: Exception | None) -> Exception | None:
    """The error of the lowest rank that has one. Collective; one small reduction if none has."""
    from mpi4py import MPI

    lowest = np.array([comm.size if error is None else comm.rank])
    comm.Allreduce(MPI.IN_PLACE, lowest, MPI.MIN)
    culprit = int(lowest[0])
    if culprit == comm.size:
        return None
    if error is not None and culprit == comm.rank:
        comm.bcast(_portable(error, culprit), root=culprit)
        return error
    return comm.bcast(None, root=culprit)


def all_failed(comm: Any) -> bool:
    """Whether every rank calls this at about the same time. Nothing else may be using ``comm``."""
    roll_call, deadline = comm.Ibarrier(), time.monotonic() + _ROLL_CALL
    while not roll_call.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


def abort(comm: Any, error: BaseException) -> None:
    """End the job. Each failed rank silences those above it, so that only the lowest prints its error."""
    from mpi4py import MPI

    notes = [comm.isend(None, rank) for rank in range(comm.rank + 1, comm.size)]
    deadline = time.monotonic() + _DELIVERY
    while time.monotonic() < deadline:
        notes = [note for note in notes if not note.Test()]
        if comm.iprobe():
            time.sleep(_LAST_RESORT)
    sys.stderr.write(f"error: on rank {comm.rank}: {_describe(error)}\n")
    sys.stderr.flush()
    time.sleep(_DELIVERY)
    MPI.COMM_WORLD.Abort(exit_status(error))  # on any other communicator, MPICH may lose the status


def await_turn() -> None:
    """Wait until this rank may end the job. If it left before MPI_Init, MPICH's other ranks would hang."""
    if (launcher := Launcher.find()) and launcher.size != 1:
        mpi_started.wait(_START)
        time.sleep(_HEAD_START if launcher.rank else 0)


def end_job(status: int) -> None:
    """From a further thread, end all ranks if MPI takes calls from it. Otherwise the launcher must."""
    if mpi_started.is_set():
        from mpi4py import MPI

        if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            time.sleep(_DELIVERY)
            MPI.COMM_WORLD.Abort(status)


def _describe(error: BaseException) -> str:
    """The message of a foreseen failure; the traceback of any other."""
    if isinstance(error, WbrwError | OSError):
        return str(error)
    return "".join(traceback.format_exception(error)).rstrip()


def _portable(error: Exception, rank: int) -> Exception:
    """A copy that survives pickling, with the traceback, which does not, as a note."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note(f"On rank {rank}: {_describe(error)}")
    return copy
