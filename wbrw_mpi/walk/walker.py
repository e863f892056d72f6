"""One thread's walk: the loop that calls the stages, and the memory that they work in."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from wbrw_mpi.vector.jit import Bound, Packed, Stage, call, routine
from wbrw_mpi.vector.lanes import LANES
from wbrw_mpi.walk.queues import BATCH, WEIGHT, Work, aligned, enlarged, new_work

_STEP_SECONDS = 0.02  # between returns to Python, where a stop can be noticed
_FIRST_BATCHES, _MOST_BATCHES = 16, 1 << 14  # in a step: doubled or halved until it takes that long
_PAUSED, _FINISHED, _CRAMPED = range(3)
_ENDING, _BATCHES = range(2)  # of the status: how the last step ended, and the batches in the next


@routine
def _run_all(handles: np.ndarray, first: int, last: int) -> None:
    for stage in range(first, last):
        call(handles[2 * stage], handles[2 * stage + 1])


@routine
def _headroom(most_pairs: int) -> int:
    """What one turn may add to the stack."""
    return BATCH * (1 + 2 * most_pairs) + 4 * LANES


@routine
def _drive(
    work: Work, handles: np.ndarray, ends: tuple[int, ...], most_pairs: int, status: np.ndarray
) -> None:
    """Walk depth first, a batch at a time, which keeps the stack short however large the families grow."""
    live, frozen, (sources, motion, sinks) = work.live, work.frozen, ends
    status[_ENDING] = _PAUSED
    for _ in range(status[_BATCHES]):
        if live.size[0] + _headroom(most_pairs) > live.room:
            status[_ENDING] = _CRAMPED
            return
        if work.outbox.size[0] + frozen.room > work.outbox.room:
            return

        finished = False
        if live.size[0] < BATCH:
            work.batch[0] = live.size[0]
            _run_all(handles, 0, 1)
            finished = live.size[0] == 0
            _run_all(handles, 1, sources)
        work.batch[0] = max(live.size[0] - BATCH + LANES - 1, 0) // LANES * LANES  # aligned, for speed
        _run_all(handles, sources, motion)
        if frozen.size[0] >= BATCH or finished:
            _run_all(handles, motion, sinks)
            frozen.size[0] = 0
        if finished:
            status[_ENDING] = _FINISHED
            return


class Walker:
    """A thread's queues, which last from one walk to the next and grow when a walk needs it."""

    def __init__(self, axes: int, tallies: int) -> None:
        self._work = new_work(axes, tallies)
        self._status = aligned(2, np.int64)
        self.sums = self._work.sums

    def prepare(
        self,
        horizon: float,
        sources: Sequence[Stage],
        motion: Sequence[Stage],
        sinks: Sequence[Stage],
        most_pairs: int,
        receive: Callable[[np.ndarray], None],
    ) -> None:
        """Set up a walk. ``receive`` gets the particles that `sinks.hand_over` passes on."""
        self._work = self._work._replace(horizon=float(horizon))
        self._stages = [*sources, *motion, *sinks]
        self._ends = len(sources), len(sources) + len(motion), len(self._stages)
        self._most_pairs, self._receive = most_pairs, receive
        self.sums[:], self._status[_BATCHES] = 0, _FIRST_BATCHES
        self._bind()

    def release(self) -> None:
        """Let go of the walk's arrays, which may be most of the rank's memory."""
        del self._stages, self._bound, self._drive, self._receive

    def _bind(self) -> None:
        live = self._work.live
        if (room := live.size[0] + _headroom.py_func(self._most_pairs)) > live.room:
            self._work = self._work._replace(live=enlarged(live, 2 * room))
        work = Packed(self._work)
        self._bound = [Bound(function, work, *arguments) for function, *arguments in self._stages]
        handles = np.array([stage.handle for stage in self._bound], np.int64)
        self._drive = Bound(_drive, work, handles, self._ends, self._most_pairs, self._status)

    def step(self) -> bool:
        """Walk for some milliseconds. Returns whether all is done."""
        started = time.perf_counter()
        self._drive()
        quick = time.perf_counter() - started < _STEP_SECONDS
        work, batches = self._work, self._status[_BATCHES]
        self._status[_BATCHES] = min(2 * batches, _MOST_BATCHES) if quick else (batches + 1) // 2
        if work.outbox.size[0]:
            self._receive(work.outbox.rows[WEIGHT:, : work.outbox.size[0]])
            work.outbox.size[0] = 0
        if self._status[_ENDING] == _CRAMPED:
            self._bind()
        return bool(self._status[_ENDING] == _FINISHED)
