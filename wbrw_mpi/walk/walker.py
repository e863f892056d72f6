"""One thread's walk: the loop that calls the stages, and the memory that they work in."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from wbrw_mpi.vector.jit import Bound, Packed, Stage, call, kernel
from wbrw_mpi.vector.lanes import LANES
from wbrw_mpi.walk.queues import BATCH, WEIGHT, Work, aligned, new_queue, new_work

_STEP_SECONDS = 0.02  # between returns to Python, where a stop can be noticed
_PAUSED, _FINISHED, _CRAMPED = range(3)
_ENDING, _BATCHES = range(2)  # of the status: how the last step ended, and the batches in the next


@kernel
def _run_all(handles: np.ndarray, first: int, last: int) -> None:
    for stage in range(first, last):
        call(handles[2 * stage], handles[2 * stage + 1])


@kernel
def _drive(
    work: Work, handles: np.ndarray, first_sink: int, stages: int, most_pairs: int, status: np.ndarray
) -> None:
    """Walk depth first, a batch at a time, which keeps the stack short however large the families grow."""
    live, frozen = work.live, work.frozen
    status[_ENDING] = _PAUSED
    for _ in range(status[_BATCHES]):
        if live.size[0] + BATCH * (1 + 2 * most_pairs) + LANES > live.room:
            status[_ENDING] = _CRAMPED
            return
        if work.outbox.size[0] + frozen.room > work.outbox.room:
            return

        if live.size[0] < BATCH:
            _run_all(handles, 0, 1)
        finished = live.size[0] == 0
        work.batch[0] = max(live.size[0] - BATCH + LANES - 1, 0) // LANES * LANES  # aligned, for speed
        _run_all(handles, 1, first_sink)
        if frozen.size[0] >= BATCH or finished:
            _run_all(handles, first_sink, stages)
            frozen.size[0] = 0
        if finished:
            status[_ENDING] = _FINISHED
            return


class Walker:
    """A thread's queues, which last from one walk to the next and grow when a walk needs it."""

    def __init__(self, axes: int, tallies: int) -> None:
        self._axes = axes
        self._work = new_work(axes, tallies)
        self._status = aligned(2, np.int64)
        self.sums = self._work.sums

    def prepare(
        self,
        horizon: float,
        source: Stage,
        motion: Sequence[Stage],
        sinks: Sequence[Stage],
        most_pairs: int,
        receive: Callable[[np.ndarray], None],
    ) -> None:
        """Set up a walk. ``receive`` gets the particles that `sinks.hand_over` passes on."""
        self._work = self._work._replace(horizon=float(horizon))
        self._stages, self._first_sink = [source, *motion, *sinks], 1 + len(motion)
        self._most_pairs, self._receive = most_pairs, receive
        self.sums[:], self._status[_BATCHES] = 0, 16
        self._bind()

    def release(self) -> None:
        """Let go of the walk's arrays, which may be most of the rank's memory."""
        del self._stages, self._bound, self._drive, self._receive

    def _bind(self) -> None:
        work = Packed(self._work)
        self._bound = [Bound(function, work, *arguments) for function, *arguments in self._stages]
        handles = np.array([stage.handle for stage in self._bound], np.int64)
        self._drive = Bound(
            _drive, work, handles, self._first_sink, len(handles), self._most_pairs, self._status
        )

    def step(self) -> bool:
        """Walk for some milliseconds. Returns whether all is done."""
        started = time.perf_counter()
        self._drive()
        quick = time.perf_counter() - started < _STEP_SECONDS
        self._status[_BATCHES] = (
            min(2 * self._status[_BATCHES], 1 << 14) if quick else (self._status[_BATCHES] + 1) // 2
        )
        work = self._work
        if work.outbox.size[0]:
            self._receive(work.outbox.rows[WEIGHT:, : work.outbox.size[0]])
            work.outbox.size[0] = 0
        if self._status[_ENDING] == _CRAMPED:
            room = 2 * (work.live.size[0] + BATCH * (1 + self._most_pairs))
            self._work = work._replace(live=new_queue(self._axes, room, keep=work.live))
            self._bind()
        return bool(self._status[_ENDING] == _FINISHED)
