"""Which ranks share a node, and the communicators that run within nodes and across them.

A *node* is a group of ranks that MPI lets share memory, and a *host* is a machine. They are the same unless
the library gives no shared windows, as MPICH's ch4:ucx build and Open MPI's ``osc ucx`` may not. Each rank is
then a node of its own, and still competes for its host's cores and memory.
"""

import functools
import mmap
import socket
from typing import Any

import numpy as np

from wbrw_mpi.parallel.room import has_room


class Node:
    """This rank's node. ``comm`` joins its ranks, of which ``first`` is the lowest in the whole job.

    There are ``count`` nodes, and the fullest has ``most`` ranks. The i-th ranks of all nodes make a ``lane``
    across them. There are as many ``lanes`` as the emptiest node has ranks, and any further rank is in none.
    ``host`` is the lowest of the ``on_host`` ranks on this machine.
    """

    def __init__(self, everyone: Any) -> None:
        from mpi4py import MPI

        self._everyone, self.comm = everyone, _neighbours(everyone)
        names = everyone.allgather(self.comm.bcast(socket.gethostname()))
        self.host: int = names.index(names[everyone.rank])
        self.on_host: int = names.count(names[everyone.rank])
        if not all(everyone.allgather(_makes_windows(self.comm))):
            self.comm.Free()
            self.comm = everyone.Split(everyone.rank)
        self.rank: int = self.comm.rank
        self.size: int = self.comm.size
        self.first: int = self.comm.bcast(everyone.rank)
        sizes = [size for size in everyone.allgather(self.size * (self.rank == 0)) if size]
        self.count, self.lanes, self.most = len(sizes), min(sizes), max(sizes)
        self.lane = everyone.Split(self.rank if self.rank < self.lanes else MPI.UNDEFINED, self.first)
        self.abandoned: list[Any] = []
        """The shared windows of runs that failed, and so could make no collective call to free them."""

    @classmethod
    def of(cls, everyone: Any) -> "Node":
        """Collective at first. It is kept with the communicator and freed with it, so no run leaks one."""
        if (node := everyone.Get_attr(_key())) is None:
            everyone.Set_attr(_key(), node := cls(everyone))
        return node

    def sum_(self, piece: np.ndarray) -> None:
        """Sum over all ranks of the job, in place. Only one copy a node crosses the network."""
        from mpi4py import MPI

        if 1 in (self.count, self.most):
            self._everyone.Allreduce(MPI.IN_PLACE, piece)
            return
        if self.rank == 0:
            self.comm.Reduce(MPI.IN_PLACE, piece)
            self.sum_across(piece)
        else:
            self.comm.Reduce(piece, None)
        self.comm.Bcast(piece)

    def sum_across(self, piece: np.ndarray) -> None:
        """Sum along this rank's lane, in place."""
        from mpi4py import MPI

        self.lane.Allreduce(MPI.IN_PLACE, piece)

    def free_abandoned(self) -> None:
        """Collective over the node."""
        while self.abandoned:
            self.abandoned.pop().free()

    def _free(self) -> None:
        from mpi4py import MPI

        if not MPI.Is_finalized():
            self.free_abandoned()
            for comm in filter(None, (self.comm, self.lane)):
                comm.Free()


def allocate_window(comm: Any, size: int) -> Any:
    """A window of ``size`` bytes that all ranks of a node's ``comm`` see. Collective over it."""
    from mpi4py import MPI

    return MPI.Win.Allocate_shared(size if comm.rank == 0 else 0, comm=comm)


def _neighbours(everyone: Any) -> Any:
    from mpi4py import MPI

    return everyone.Split_type(MPI.COMM_TYPE_SHARED, key=everyone.rank)


def _makes_windows(comm: Any) -> bool:
    """Whether the library does not refuse even the smallest. With no room it might hang, and is not asked."""
    from mpi4py import MPI

    if comm.size == 1 or not comm.bcast(has_room(comm.size << 20, comm.size)):
        return True
    try:
        allocate_window(comm, mmap.PAGESIZE).Free()
    except MPI.Exception:
        return False
    return True


@functools.cache
def _key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, node: node._free())
