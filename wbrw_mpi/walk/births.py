"""Rules for what an event bears. The parent always lives on, with a fresh key.

`thin` is the quick form of the signed walk. `branch` and `settle` together are Algorithm 1 of the
paper, which needs a table of ξ and draws each jump from V_W⁺ by rejection.
"""

from wbrw_mpi.walk.geometry import Geometry, Profile
from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.jumps import Jumps, bear_child, propose
from wbrw_mpi.walk.keys import CHANNEL, PENDING, REPLICAS, SURVIVOR, Key, draw, heir, uniform
from wbrw_mpi.walk.lanes import LANES, Ints, Mask, absolute, as_int, count, floor, nearest, spread, where
from wbrw_mpi.walk.maths import least
from wbrw_mpi.walk.queues import (
    AGE,
    AXES,
    KEY,
    NOTE,
    WEIGHT,
    Queue,
    Work,
    before,
    get,
    get_key,
    put,
    put_key_where,
    put_where,
)
from wbrw_mpi.walk.rates import Rates, strength, xi

QUANTUM = 2.0**-20
"""Real weights are multiples of this, so that their sums are exact in any order."""

TRIALS = 64
"""Rejection gives up after this many proposals, as it would not end where ξ vanishes. The table of
ξ is divided by the chance of success, so giving up adds no bias."""

MOST_REPLICAS = 256

# How `branch` reads ξ/γ:
AS_WEIGHT = 0  # the children's weight (wp, sp2)
AS_REPLICAS = 1  # the mean number of pairs, drawn for each channel apart (sp1, sp0-i)
AS_SHARE = 2  # the channel's chance to bear the event's one pair (sp0)


@kernel
def _renew_key(live: Queue, at: int, key: Key, parents: Mask) -> None:
    fresh = heir(key, SURVIVOR)
    for word in range(2):  # children may already stand in the lanes beyond the parents
        put(live, KEY + word, at, where(parents, fresh[word], as_int(get(live, KEY + word, at))))


@kernel
def _choose_channel(rates: Rates, geometry: Geometry, key: Key) -> Ints:
    channel, u = spread(0), uniform(draw(key, CHANNEL))
    for earlier in range(geometry.channels - 1):
        channel += where(u >= rates.shares[earlier], 1, 0)
    return channel


@kernel
def thin(work: Work, jumps: Jumps, rates: Rates) -> None:
    """Events come at the majorant's rate. Each proposes one jump, and bears its pair with chance |sin|."""
    live = work.live
    end = top = live.size[0]
    for at in range(work.batch[0], end, LANES):
        key, parents = get_key(live, at), before(end, at)
        _renew_key(live, at, key, parents)
        channel = _choose_channel(rates, jumps.geometry, key)
        q, share = propose(jumps, channel, key, live, at)
        share *= strength(rates, jumps.geometry, channel, live, at)
        born = parents & (uniform(key[1]) < absolute(share))
        weight = get(live, WEIGHT, at) * where(share < 0.0, -1.0, 1.0)
        top = bear_child(jumps, channel, q, 1.0, weight, born, key, live, at, live, top)
        top = bear_child(jumps, channel, q, -1.0, weight, born, key, live, at, live, top)
    live.size[0] = top


@kernel
def branch(work: Work, reading: int, rates: Rates, profile: Profile, geometry: Geometry) -> None:
    """Queue each event's pairs, channel by channel, for `settle`. NOTE there is channel · TRIALS + trials made."""
    live, pending = work.live, work.pending
    end, top = live.size[0], pending.size[0]
    for at in range(work.batch[0], end, LANES):
        key, parents = get_key(live, at), before(end, at)
        _renew_key(live, at, key, parents)
        carried = uniform(key[1])
        for channel in range(geometry.channels):
            ratio = xi(rates, profile, geometry, spread(channel), live, at) * get(live, NOTE, at)
            if reading == AS_WEIGHT:
                weight = nearest(get(live, WEIGHT, at) * ratio * (1 / QUANTUM)) * QUANTUM
                pairs = where(weight != 0.0, 1.0, 0.0)
            else:
                weight = get(live, WEIGHT, at) * where(ratio < 0.0, -1.0, 1.0)
                if reading == AS_REPLICAS:
                    carried = uniform(draw(key, REPLICAS + channel))
                carried += least(absolute(ratio), MOST_REPLICAS - 1.0)
                pairs = floor(carried)
                carried -= pairs

            replica, born = 0, parents & (pairs > 0.0)
            while count(born):
                put_where(pending, AGE, top, get(live, AGE, at), born)
                put_where(pending, NOTE, top, spread(channel * TRIALS), born)
                put_where(pending, WEIGHT, top, weight, born)
                put_key_where(
                    pending, top, heir(key, PENDING + 2 * (channel * MOST_REPLICAS + replica)), born
                )
                for row in range(AXES, AXES + 2 * len(geometry.coupling) * len(geometry.centre)):
                    put_where(pending, row, top, get(live, row, at), born)
                top += count(born)
                replica += 1
                born &= pairs > float(replica)
    pending.size[0] = top


@kernel
def settle(work: Work, jumps: Jumps) -> None:
    """Give every pending pair one trial. It is born if its jump is accepted, and otherwise waits for the next."""
    live, pending = work.live, work.pending
    end, kept, top = pending.size[0], 0, live.size[0]
    for at in range(0, end, LANES):
        key, waiting = get_key(pending, at), before(end, at)
        note = where(waiting, as_int(get(pending, NOTE, at)), 0)
        channel = note >> 6  # TRIALS is 2**6
        q, share = propose(jumps, channel, key, pending, at)
        born = waiting & (uniform(key[1]) < absolute(share))
        weight = get(pending, WEIGHT, at) * where(share < 0.0, -1.0, 1.0)
        top = bear_child(jumps, channel, q, 1.0, weight, born, key, pending, at, live, top)
        top = bear_child(jumps, channel, q, -1.0, weight, born, key, pending, at, live, top)

        again = (waiting ^ born) & ((note & (TRIALS - 1)) < TRIALS - 1)
        put_where(pending, AGE, kept, get(pending, AGE, at), again)
        put_where(pending, NOTE, kept, note + 1, again)
        put_key_where(pending, kept, heir(key, SURVIVOR), again)
        for row in range(WEIGHT, AXES + 2 * len(jumps.lower)):
            put_where(pending, row, kept, get(pending, row, at), again)
        kept += count(again)
    pending.size[0], live.size[0] = kept, top
