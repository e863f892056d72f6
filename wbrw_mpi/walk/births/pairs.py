"""Drafting a batch's pairs of children, and pushing them on the stack."""

from wbrw_mpi.tabulation.tables import Couplings, Waves
from wbrw_mpi.vector.access import pick
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import CHILDREN, SURVIVOR, heir
from wbrw_mpi.vector.lanes import LANES, Floats, Ints, absolute, count, fma, from_bits, to_bits
from wbrw_mpi.vector.maths import least
from wbrw_mpi.walk.births.jumps import Vector
from wbrw_mpi.walk.queues import AGE, AXES, WEIGHT, Work, get, get_key, put, put_key, put_key_where, put_where


@routine
def renew_keys(work: Work) -> int:
    """Give each parent a key that decides the event and its next life. Returns the batch's length."""
    live = work.live
    for at in range(work.batch[0], live.size[0], LANES):
        put_key(live, at, heir(get_key(live, at), SURVIVOR))
    return live.size[0] - work.batch[0]


@routine
def draft(work: Work, couplings: Couplings, i: int, channel: Ints, q: Vector, weight: Floats) -> None:
    """Note the pairs of the batch's events from the i-th on; a weight of 0 means none.

    The drafts' rows from WEIGHT on hold that, and then each coordinate's change of k, and for modes
    its change of x. A child outside the k domain is not born, but its sibling is.
    """
    coupling, dimension = couplings.geometry.coupling, len(couplings.geometry.centre)
    n, sides = len(couplings.lower), len(couplings.sides)
    for d in range(n):
        put(work.drafts, AXES + d, i, pick(coupling[sides * d // dimension], channel) * q[d % dimension])
        if sides > 1:
            put(work.drafts, AXES + n + d, i, 0.0 - pick(coupling[sides * d + 1], channel) * q[0])
    mark(work, couplings, i, weight)


@routine
def mark(work: Work, couplings: Couplings | Waves, i: int, weight: Floats) -> None:
    """Finish the drafts whose changes of k are noted."""
    first_room = second_room = absolute(weight)
    for d in range(len(couplings.lower)):
        k, change = get(work.live, AXES + 2 * d + 1, work.batch[0] + i), get(work.drafts, AXES + d, i)
        middle = (couplings.upper[d] + couplings.lower[d]) / 2
        half = (couplings.upper[d] - couplings.lower[d]) / 2
        first_room = least(half - absolute(k - middle + change), first_room)
        second_room = least(half - absolute(k - middle - change), second_room)
    put(work.drafts, WEIGHT, i, weight)
    work.marks[2 * (i // LANES)] = to_bits(first_room > 0.0)
    work.marks[2 * (i // LANES) + 1] = to_bits(second_room > 0.0)


@routine
def bear(work: Work, couplings: Couplings | Waves, length: int, pair: int) -> None:
    """Push (x, k + q, +w) and (x, k − q, −w) for each draft; ``pair`` tells an event's pairs apart."""
    live, first, top = work.live, work.batch[0], work.live.size[0]
    for child, side in enumerate((1.0, -1.0)):
        for i in range(0, length, LANES):
            at, born = first + i, from_bits(work.marks[2 * (i // LANES) + child])
            age, weight, key = get(live, AGE, at), get(work.drafts, WEIGHT, i), get_key(live, at)
            for d in range(len(couplings.lower)):
                x, k = get(live, AXES + 2 * d, at), get(live, AXES + 2 * d + 1, at)
                k = fma(get(work.drafts, AXES + d, i), side, k)
                if len(couplings.sides) > 1:
                    x = fma(get(work.drafts, AXES + len(couplings.lower) + d, i), side, x)
                put_where(live, AXES + 2 * d, top, x, born)
                put_where(live, AXES + 2 * d + 1, top, k, born)
            put_where(live, AGE, top, age, born)
            put_where(live, WEIGHT, top, weight * side, born)
            put_key_where(live, top, heir(key, CHILDREN + 2 * pair + child), born)
            top += count(born)
    live.size[0] = top
