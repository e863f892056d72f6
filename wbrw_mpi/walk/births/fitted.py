"""Births by thinning with the fitted kernel, whose tables of jumps depend on r. See `fitting`."""

from wbrw_mpi.tabulation.tables import Couplings, FittedJumps, Rates
from wbrw_mpi.vector.access import pick
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import ACCEPTANCE, CHANNEL, JUMP, draw, uniform
from wbrw_mpi.vector.lanes import LANES, absolute, as_int, fma, spread, to_int, where
from wbrw_mpi.vector.maths import clamp, least
from wbrw_mpi.walk.births.jumps import alias_cell, choose_channel, direction, scaled, separations, share
from wbrw_mpi.walk.births.pairs import bear, draft, renew_keys
from wbrw_mpi.walk.births.thinning import thinned
from wbrw_mpi.walk.lookup import distance, strength
from wbrw_mpi.walk.queues import Work, get, get_key, put

_BITS, _CHANNEL, _SIZE = range(3)  # rows of the drafts, which hand work from one pass to the next


@routine
def thin_fitted(work: Work, couplings: Couplings, jumps: FittedJumps, rates: Rates) -> None:
    """Events come at the greatest rate of any node. Each draws a jump, or none, from a node beside its r.

    The jump is drawn with the key from before the event, which for a root is stratified.
    """
    geometry, live, drafts, first = couplings.geometry, work.live, work.drafts, work.batch[0]
    for at in range(first, live.size[0], LANES):
        put(drafts, _BITS, at - first, get_key(live, at)[1])
    length = renew_keys(work)
    for i in range(0, length, LANES):
        key = get_key(live, first + i)
        channel = choose_channel(rates, geometry.channels, draw(key, CHANNEL))
        offset = distance(geometry, channel, live, first + i) - pick(jumps.start, channel)
        place = fma(offset, pick(jumps.nodes_per_length, channel), uniform(draw(key, JUMP)))
        node = to_int(least(clamp(place, 0.0, 1e9), pick(jumps.last, channel))) + pick(jumps.first, channel)
        cell = alias_cell(jumps.aliases, jumps.bits, node << jumps.bits, as_int(get(drafts, _BITS, i)))
        put(drafts, _CHANNEL, i, channel)
        put(drafts, _SIZE, i, pick(jumps.sizes, (node << jumps.bits) + cell))

    for i in range(0, length, LANES):
        at, channel, size = first + i, as_int(get(drafts, _CHANNEL, i)), get(drafts, _SIZE, i)
        key = get_key(live, at)
        unit, chance = direction(key, len(geometry.centre)), strength(rates, geometry, channel, live, at)
        if len(geometry.centre) > 1:
            r = separations(geometry, channel, live, at)
            chance *= share(geometry, absolute(size), unit, spread(0.0), r)
        weight = where(size != 0.0, thinned(work, length, i, chance, draw(key, ACCEPTANCE)), 0.0)
        draft(work, couplings, i, channel, scaled(unit, size), weight)
    bear(work, couplings, length, 0)
