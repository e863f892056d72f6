"""Drawing jumps from V_W⁺ by rejection: the paper's Algorithm 4.

Most events keep their first proposal. The others close ranks in a queue of their own, so that a later
trial is made only for those that need it.
"""

from wbrw_mpi.tabulation.tables import Jumps
from wbrw_mpi.vector import lanes
from wbrw_mpi.vector.access import scatter
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import JUMP, Key, draw, heir, uniform
from wbrw_mpi.vector.lanes import LANES, Floats, Ints, Mask, absolute, spread, where
from wbrw_mpi.walk import queues
from wbrw_mpi.walk.births import jumps
from wbrw_mpi.walk.births.jumps import Vector
from wbrw_mpi.walk.queues import AXES, NOTE, WEIGHT, Queue, Work, before, get, get_key, put, put_where

ACCEPTED = 2.0
"""The size of an accepted trial's verdict, which no share of the majorant reaches."""


_UNREAD = queues.BATCH  # a place in the drafts, for the lanes that hold no event


@routine
def _trial(table: Jumps, channel: int, key: Key, r: Vector, forced: bool) -> tuple[Vector, Floats]:
    size, phase = jumps.draw_size(table, spread(channel), draw(key, JUMP))
    unit = jumps.direction(key, len(table.couplings.geometry.centre))
    verdict = jumps.share(table.couplings.geometry, size, unit, phase, r)
    if not forced:
        verdict = where(uniform(key[1]) < absolute(verdict), jumps.signed(spread(ACCEPTED), verdict), 0.0)
    return jumps.scaled(unit, size), verdict


@routine
def _enlist(rejected: Queue, top: int, event: Ints, key: Key, r: Vector, dimension: int, mask: Mask) -> int:
    put_where(rejected, NOTE, top, event, mask)
    queues.put_key_where(rejected, top, key, mask)
    for axis in range(dimension):
        put_where(rejected, AXES + axis, top, r[axis], mask)
    return top + lanes.count(mask)


@routine
def draw_by_rejection(
    work: Work, table: Jumps, length: int, channel: int, purpose: int, trials: int, force: bool
) -> None:
    """Find a jump for each of the drafts whose WEIGHT is not 0, and leave it in their rows from AXES on.

    WEIGHT is then the verdict: ±ACCEPTED, with the kernel's sign, or 0 if all the trials failed. With
    ``force`` the last trial cannot fail, and its verdict is its signed share of the majorant.
    """
    live, drafts, rejected = work.live, work.drafts, work.proposals
    dimension, left = len(table.couplings.geometry.centre), 0
    for i in range(0, length, LANES):
        at, seeking = work.batch[0] + i, get(drafts, WEIGHT, i) != 0.0
        key, r = get_key(live, at), jumps.separations(table.couplings.geometry, spread(channel), live, at)
        q, verdict = _trial(table, channel, heir(key, purpose), r, False)
        put(drafts, WEIGHT, i, where(seeking, verdict, 0.0))
        for axis in range(dimension):
            put(drafts, AXES + axis, i, q[axis])
        event = lanes.lane_numbers() + i
        left = _enlist(rejected, left, event, key, r, dimension, seeking & (verdict == 0.0))

    for trial in range(1, trials):
        end, left, forced = left, 0, force and trial == trials - 1
        for i in range(0, end, LANES):
            event = where(before(end, i), lanes.as_int(get(rejected, NOTE, i)), _UNREAD)
            key, r = get_key(rejected, i), jumps.get_vector(rejected, i, dimension)
            q, verdict = _trial(table, channel, heir(key, purpose + trial), r, forced)
            scatter(drafts.rows, event, WEIGHT * drafts.room, verdict)
            for axis in range(dimension):
                scatter(drafts.rows, event, (AXES + axis) * drafts.room, q[axis])
            left = _enlist(rejected, left, event, key, r, dimension, before(end, i) & (verdict == 0.0))
        if not left:
            return
