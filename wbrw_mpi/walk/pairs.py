"""Drafting a batch's pairs of children, and pushing them on the stack."""

from wbrw_mpi.walk.access import pick
from wbrw_mpi.walk.geometry import Geometry
from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.jumps import Jumps, Vector
from wbrw_mpi.walk.keys import CHILDREN, heir
from wbrw_mpi.walk.lanes import LANES, Floats, Ints, absolute, count, fma
from wbrw_mpi.walk.maths import least
from wbrw_mpi.walk.queues import (
    AGE,
    AXES,
    WEIGHT,
    Work,
    get,
    get_key,
    mark,
    marked,
    put,
    put_key_where,
    put_where,
)


@kernel
def draft(work: Work, geometry: Geometry, i: int, channel: Ints, q: Vector, weight: Floats) -> None:
    """Note the pairs of the batch's events from the i-th on; a weight of 0 means none.

    The drafts' rows from WEIGHT on hold that, and then each coordinate's change of k.
    """
    dimension = len(geometry.centre)
    put(work.drafts, WEIGHT, i, weight)
    for d in range(len(geometry.coupling) * dimension):
        put(work.drafts, AXES + d, i, pick(geometry.coupling[d // dimension], channel) * q[d % dimension])


@kernel
def _moved(work: Work, first: int, i: int, d: int, side: float) -> Floats:
    return fma(get(work.drafts, AXES + d, i), side, get(work.live, AXES + 2 * d + 1, first + i))


@kernel
def bear(work: Work, jumps: Jumps, length: int, pair: int) -> None:
    """Push (x, k + q, +w) and (x, k − q, −w) for each draft; ``pair`` tells an event's pairs apart.

    A child outside the k domain is dropped, and its sibling stays.
    """
    live, first, top = work.live, work.batch[0], work.live.size[0]
    for child, side in enumerate((1.0, -1.0)):
        for i in range(0, length, LANES):
            room = absolute(get(work.drafts, WEIGHT, i))
            for d in range(len(jumps.lower)):
                k = _moved(work, first, i, d, side)
                room = least(least(k - jumps.lower[d], jumps.upper[d] - k), room)
            mark(work, i, room > 0.0)
        for i in range(0, length, LANES):
            at, born = first + i, marked(work, i)
            age, weight, key = get(live, AGE, at), get(work.drafts, WEIGHT, i), get_key(live, at)
            for d in range(len(jumps.lower)):
                x, k = get(live, AXES + 2 * d, at), _moved(work, first, i, d, side)
                put_where(live, AXES + 2 * d, top, x, born)
                put_where(live, AXES + 2 * d + 1, top, k, born)
            put_where(live, AGE, top, age, born)
            put_where(live, WEIGHT, top, weight * side, born)
            put_key_where(live, top, heir(key, CHILDREN + 2 * pair + child), born)
            top += count(born)
    live.size[0] = top
