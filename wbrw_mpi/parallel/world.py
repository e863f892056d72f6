"""The ranks of a run, and every way in which they talk. One process needs no MPI for any of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from wbrw_mpi.parallel import failure
from wbrw_mpi.parallel.launcher import Launcher
from wbrw_mpi.parallel.node import Node
from wbrw_mpi.parallel.reduction import Summing, sum_occupied

T = TypeVar("T")

MESSAGE_BYTES = 1 << 28  # MPI counts in 32 bits, so nothing may reach 2 GiB
_TAG = 22338


@dataclass(frozen=True)
class Shard:
    """This rank's part of a distributed array: ``rows`` start at row ``first``, and ranks follow in order."""

    rows: np.ndarray
    first: int
    whole: np.ndarray | None = None
    """All ranks' rows, if every node holds them in shared memory."""


def share(n: int, part: int, parts: int, align: int = 1) -> tuple[int, int]:
    """One of some equal parts of ``range(n)`` as (first, last), cut at multiples of ``align``."""
    blocks = -(-n // align)
    first, last = (min(n, blocks * edge // parts * align) for edge in (part, part + 1))
    return first, last


class World:
    """A communicator, or one process if it is None. Making one is collective.

    ``node`` is the lowest rank that shares this rank's memory, and ``ranks_on_node`` how many do.
    ``host`` and ``ranks_on_host`` say the same of its machine.
    """

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.is_root = self.rank == 0
        self.neighbours = node = Node.of(comm) if self.size > 1 else None
        self.node, self.ranks_on_node = (node.first, node.size) if node else (0, 1)
        self.host, self.ranks_on_host = (node.host, node.on_host) if node else (0, 1)
        self._agreed: BaseException | None = None

    @classmethod
    def detect(cls) -> "World":
        """All that the launcher started. A process on its own never loads MPI."""
        launcher = Launcher.find()
        return cls(None if launcher is None or launcher.size == 1 else launcher.connect())

    def share(self, n: int, align: int = 1) -> tuple[int, int]:
        """This rank's equal share of ``range(n)`` as (first, last), cut at multiples of ``align``."""
        return share(n, self.rank, self.size, align)

    def gather_all(self, value: T) -> list[T]:
        """Every rank's (small) ``value``, in rank order."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    def broadcast(self, value: T) -> T:
        """Rank 0's (small) ``value``."""
        return value if self.size == 1 else self.comm.bcast(value)

    def on_root(self, task: Callable[[], T]) -> T:
        """Do ``task`` on rank 0, and give every rank its (small) value or its error."""
        with self.together():
            value = task() if self.is_root else None
        return cast(T, self.broadcast(value))

    def sum_(self, array: np.ndarray, summing: Summing = sum_occupied) -> None:
        """Replace a contiguous ``array`` by its sum over the ranks."""
        if not array.flags.c_contiguous:
            raise ValueError("only a contiguous array can be summed in place")
        if self.neighbours and array.size:
            summing(array.reshape(-1), self.neighbours.sum_)

    def fetch(self, shard: Shard, first: int, last: int) -> np.ndarray:
        """Rows ``first:last`` of a distributed array; a view if this rank holds them all.

        The ranges that the ranks ask for may overlap or be empty.
        """
        if shard.whole is not None:
            return shard.whole[first:last]
        held, wanted = range(shard.first, shard.first + len(shard.rows)), range(first, last)
        ranges = self.gather_all((held, wanted))
        outgoing = [shard.rows[_overlap(held, theirs)] for _, theirs in ranges]
        if len(outgoing[self.rank]) == len(wanted):
            rows = outgoing[self.rank]
        else:
            rows = np.empty_like(shard.rows, shape=(len(wanted), *shard.rows.shape[1:]), order="C")
        incoming = [rows[_overlap(wanted, theirs)] for theirs, _ in ranges]
        self._transfer(outgoing, incoming)
        if sum(map(len, incoming)) != len(wanted):
            raise IndexError(f"rows {first}:{last} are not all in the distributed array")
        return rows

    def exchange(self, rows: np.ndarray, counts: Sequence[int] | np.ndarray) -> np.ndarray:
        """Send the first ``counts[0]`` rows to rank 0, and so on. Return what arrives, in rank order."""
        if self.size == 1:
            return rows
        leaving = np.ascontiguousarray(counts, np.int64)
        arriving = np.empty_like(leaving)
        self.comm.Alltoall(leaving, arriving)
        received = np.empty_like(rows, shape=(arriving.sum(), *rows.shape[1:]), order="C")
        self._transfer(np.split(rows, leaving.cumsum()[:-1]), np.split(received, arriving.cumsum()[:-1]))
        return received

    @contextmanager
    def together(self) -> Iterator[None]:
        """If the block fails on any rank, raise the lowest such rank's error on all of them.

        The block must hold no collective call, which a rank that has failed would never reach.
        """
        error = None
        try:
            yield
        except Exception as caught:
            error = caught
        if self.size > 1:
            error = self._agreed = failure.agree(self.comm, error)
        if error is not None:
            raise error

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Round a whole command: a failure gives one message and ends every rank, never a hang.

        When all ranks fail, rank 0 raises and the others exit silently with the same status. When only some
        do, the rest are waiting in a collective call, and the job is aborted.
        """
        if self.size == 1:
            yield
            return
        emergency = self.comm.Dup()
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            agreed = self._agreed is not None and self._agreed in (error, error.__cause__)
            if not agreed and not failure.all_failed(emergency):
                failure.abort(emergency, error)
            if self.is_root:
                raise
            raise SystemExit(failure.exit_status(error)) from None
        finally:
            emergency.Free()

    def _transfer(self, outgoing: list[np.ndarray], incoming: list[np.ndarray]) -> None:
        """Send ``outgoing[r]`` to rank r, and fill ``incoming[r]`` from it."""
        requests = []
        for rank, (leaving, arriving) in enumerate(zip(outgoing, incoming, strict=True)):
            if rank != self.rank:
                requests += [self.comm.Irecv(piece, rank, _TAG) for piece in _messages(arriving)]
                requests += [self.comm.Isend(piece, rank, _TAG) for piece in _messages(leaving)]
            elif not np.may_share_memory(leaving, arriving):
                arriving[...] = leaving
        for request in requests:
            request.Wait()


def _overlap(within: range, other: range) -> slice:
    """The part of ``within`` that is also in ``other``, counted from the start of ``within``."""
    return slice(max(other.start - within.start, 0), max(other.stop - within.start, 0))


def _messages(rows: np.ndarray) -> list[np.ndarray]:
    flat = rows.ravel().view(np.uint8)
    return [flat[start : start + MESSAGE_BYTES] for start in range(0, len(flat), MESSAGE_BYTES)]
