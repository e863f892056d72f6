"""Births by thinning (Lewis and Shedler, Naval Res. Logist. Q. 26, 1979), the quick form of sp1.

Events come at the majorant's rate. Each proposes a jump q from |F(2q)|, and bears its pair with the chance
|sin(2 q·r + arg F)|, whose sign orders the pair. That has the law of the paper's sp1 for every γ.
"""

from wbrw_mpi.tabulation.tables import Jumps, Rates
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import CHANNEL, JUMP, draw, uniform
from wbrw_mpi.vector.lanes import LANES, Floats, Ints, absolute, as_int, where
from wbrw_mpi.walk.births.jumps import choose_channel, direction, draw_size, scaled, separations, share
from wbrw_mpi.walk.births.pairs import bear, draft, renew_keys
from wbrw_mpi.walk.lookup import strength
from wbrw_mpi.walk.queues import WEIGHT, Work, before, get, get_key, put

_CHANNEL, _SIZE, _PHASE = range(3)  # rows of the drafts, which hand work from one pass to the next


@routine
def thinned(work: Work, length: int, i: int, chance: Floats, bits: Ints) -> Floats:
    """The first child's weight, with the sign of ``chance``, or 0 where the random ``bits`` refuse it."""
    weight = get(work.live, WEIGHT, work.batch[0] + i) * where(chance < 0.0, -1.0, 1.0)
    return where(before(length, i) & (uniform(bits) < absolute(chance)), weight, 0.0)


@routine
def thin(work: Work, jumps: Jumps, rates: Rates) -> None:
    """Bear the batch's pairs with the exact kernel."""
    geometry, live, drafts, first = jumps.couplings.geometry, work.live, work.drafts, work.batch[0]
    length = renew_keys(work)
    for i in range(0, length, LANES):
        key = get_key(live, first + i)
        channel = choose_channel(rates, geometry.channels, draw(key, CHANNEL))
        size, phase = draw_size(jumps, channel, draw(key, JUMP))
        put(drafts, _CHANNEL, i, channel)
        put(drafts, _SIZE, i, size)
        put(drafts, _PHASE, i, phase)

    for i in range(0, length, LANES):
        at, channel, size = first + i, as_int(get(drafts, _CHANNEL, i)), get(drafts, _SIZE, i)
        key = get_key(live, at)
        unit = direction(key, len(geometry.centre))
        chance = share(geometry, size, unit, get(drafts, _PHASE, i), separations(geometry, channel, live, at))
        chance *= strength(rates, geometry, channel, live, at)
        weight = thinned(work, length, i, chance, key[1])
        draft(work, jumps.couplings, i, channel, scaled(unit, size), weight)
    bear(work, jumps.couplings, length, 0)
