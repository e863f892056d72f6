"""The quick form of the signed walk: propose at the majorant's rate, and accept with chance |sin|."""

from wbrw_mpi.tabulation.tables import Jumps, Rates
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import CHANNEL, JUMP, draw, uniform
from wbrw_mpi.vector.lanes import LANES, absolute, as_int, where
from wbrw_mpi.walk.births.jumps import (
    choose_channel,
    direction,
    draw_size,
    scaled,
    separations,
    share,
    signed,
)
from wbrw_mpi.walk.births.pairs import bear, draft, renew_keys
from wbrw_mpi.walk.lookup import strength
from wbrw_mpi.walk.queues import WEIGHT, Work, before, get, get_key, put

_CHANNEL, _SIZE, _PHASE = range(3)  # rows of the drafts, which hand work from one pass to the next


@routine
def thin(work: Work, jumps: Jumps, rates: Rates) -> None:
    """Events come at the majorant's rate. Each proposes one jump, and bears its pair with chance |sin|."""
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
        weight = where(before(length, i), signed(get(live, WEIGHT, at), chance), 0.0)
        weight = where(uniform(key[1]) < absolute(chance), weight, 0.0)
        draft(work, jumps.couplings, i, channel, scaled(unit, size), weight)
    bear(work, jumps.couplings, length, 0)
