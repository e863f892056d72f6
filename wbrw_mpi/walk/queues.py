"""Where particles wait between stages: one float32 row for each of their fields."""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.vector.access import load, store, store_where
from wbrw_mpi.vector.jit import Fixed, routine
from wbrw_mpi.vector.keys import RUN, Key
from wbrw_mpi.vector.lanes import LANES, Floats, Ints, Mask, as_int, lane_numbers

BATCH = 1024
"""Particles that a stage takes at once: enough to hide its start-up, few enough to stay in cache."""

# The rows. AGE counts from the epoch's start, LIFE is the time to the next event, and NOTE is
# for a scheme's own use. Phase space follows from row AXES on, in the order x1, k1, x2, k2, …
AGE, LIFE, NOTE, KEY, WEIGHT, AXES = 0, 1, 2, 3, 5, 6

FROZEN_ROOM = 4 * BATCH
"""The most that a sink gets: nearly a batch left over, a batch of roots, and two of children."""

_OUTBOX = 1 << 16

NEXT_ROOT, CLAIM_END, CLAIM_START = range(3)
"""The ordinals in ``Work.claim``."""


class Queue(NamedTuple):
    """``size[0]`` particles. Vectors overhang the end, so a routine masks the lanes beyond it."""

    rows: np.ndarray
    room: int
    size: np.ndarray


class Work(NamedTuple):
    """One thread's particles."""

    live: Queue  # a stack, whose top from ``batch[0]`` on is being worked on
    frozen: Queue  # those that have reached the horizon
    outbox: Queue  # frozen ones on their way to Python
    drafts: Queue  # the pairs that a batch is about to bear, in rows of their own
    proposals: Queue  # events' jumps that are yet to be accepted
    marks: np.ndarray  # int64: for each vector of drafts, which of its first and second children are born
    batch: np.ndarray  # its start, and for births in two stages its length
    claim: np.ndarray  # the roots that this thread has yet to place, by the names below
    scratch: np.ndarray  # int32, for any stage's use while it runs
    slots: np.ndarray  # int32, the source's notes on the claim
    sums: np.ndarray  # int64 tallies
    horizon: float


def new_work(axes: int, tallies: int) -> Work:
    frozen = new_queue(axes, FROZEN_ROOM)
    return Work(
        live=new_queue(axes, 96 * BATCH),
        frozen=frozen,
        outbox=new_queue(axes, _OUTBOX),
        drafts=new_queue(axes + axes // 2, BATCH),
        proposals=new_queue(min(axes // 2, 3), BATCH),
        marks=aligned(2 * BATCH // LANES, np.int64),
        batch=aligned(2, np.int64),
        claim=aligned(3, np.int64),
        scratch=aligned((2 + axes) * frozen.room, np.int32),
        slots=aligned(RUN + 2 * LANES, np.int32),
        sums=aligned(tallies, np.int64),
        horizon=0.0,
    )


def new_queue(axes: int, room: int) -> Queue:
    """A queue for at least ``room`` particles. Its room is compiled in, to spare registers."""
    room = (room // 128 + 1) * 128 + 2 * LANES + 16  # an odd number of cache lines keeps rows from colliding
    rows = aligned((AXES + axes) * room, np.float32).reshape(-1, room)
    return Queue(rows, Fixed(room), aligned(1, np.int64))


def enlarged(queue: Queue, room: int) -> Queue:
    """The same particles in more room. That is not compiled in, so one more compilation serves for any."""
    larger = new_queue(len(queue.rows) - AXES, room)
    larger.rows[:, : queue.size[0]], larger.size[0] = queue.rows[:, : queue.size[0]], queue.size[0]
    return larger._replace(room=int(larger.room))


def aligned(size: int, dtype: type) -> np.ndarray:
    """Zeros on cache lines of their own, so that no other thread's writes disturb them."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + 256, np.uint8)
    start = -memory.ctypes.data % 128
    return memory[start : start + length].view(dtype)


@routine
def get(queue: Queue, row: int, at: int) -> Floats:
    return load(queue.rows, row * queue.room + at)


@routine
def put(queue: Queue, row: int, at: int, value: Floats | Ints) -> None:
    store(queue.rows, row * queue.room + at, value)


@routine
def put_where(queue: Queue, row: int, at: int, value: Floats | Ints, mask: Mask) -> None:
    store_where(queue.rows, row * queue.room + at, value, mask)


@routine
def get_key(queue: Queue, at: int) -> Key:
    return as_int(get(queue, KEY, at)), as_int(get(queue, KEY + 1, at))


@routine
def put_key(queue: Queue, at: int, key: Key) -> None:
    put(queue, KEY, at, key[0])
    put(queue, KEY + 1, at, key[1])


@routine
def put_key_where(queue: Queue, at: int, key: Key, mask: Mask) -> None:
    put_where(queue, KEY, at, key[0], mask)
    put_where(queue, KEY + 1, at, key[1], mask)


@routine
def is_last_batch(work: Work) -> bool:
    """For a sink, which gets a whole batch or more until the walk ends, and then once gets less."""
    return work.frozen.size[0] < BATCH


@routine
def before(end: int, at: int) -> Mask:
    """Which lanes of the vector at ``at`` hold particles."""
    return lane_numbers() < end - at
