"""Rules for what an event bears. The parent always lives on, with a fresh key.

`thin` is the quick form of the signed walk. `branch` and `settle` together are Algorithm 1 of the
paper, which needs a table of ξ and draws each jump from V_W⁺ by rejection.
"""

from wbrw_mpi.walk.geometry import Geometry, Profile
from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.jumps import DRAFT_CHANNEL, DRAFT_SHARE, Jumps, bear, draw_sizes, margin, weigh
from wbrw_mpi.walk.keys import CHANNEL, PENDING, REPLICAS, SURVIVOR, Key, draw, heir, uniform
from wbrw_mpi.walk.lanes import LANES, Ints, absolute, as_int, count, floor, nearest, spread, where
from wbrw_mpi.walk.maths import least
from wbrw_mpi.walk.queues import (
    AGE,
    AXES,
    BATCH,
    NOTE,
    WEIGHT,
    Work,
    before,
    get,
    get_key,
    put,
    put_key,
    put_key_where,
    put_where,
)
from wbrw_mpi.walk.rates import Rates, strength, xi

QUANTUM = 2.0**-20
"""Real weights are multiples of this, so that their sums are exact in any order."""

_TRIAL_BITS = 6
TRIALS = 1 << _TRIAL_BITS
"""Rejection gives up after this many proposals, as it would not end where ξ vanishes. The table of
ξ is divided by the chance of success, so giving up adds no bias."""

MOST_REPLICAS = 256

# How `branch` reads ξ/γ:
AS_WEIGHT = 0  # the children's weight (wp, sp2)
AS_REPLICAS = 1  # the mean number of pairs, drawn for each channel apart (sp1, sp0-i)
AS_SHARE = 2  # the channel's chance to bear the event's one pair (sp0)


@kernel
def _renew_keys(work: Work) -> None:
    """The new key decides the event, by its second word and its draws, and the next life, by its first."""
    live = work.live
    for at in range(work.batch[0], live.size[0], LANES):
        put_key(live, at, heir(get_key(live, at), SURVIVOR))


@kernel
def _choose_channel(rates: Rates, geometry: Geometry, key: Key) -> Ints:
    channel, u = spread(0), uniform(draw(key, CHANNEL))
    for earlier in range(geometry.channels - 1):
        channel += where(u >= rates.shares[earlier], 1, 0)
    return channel


@kernel
def thin(work: Work, jumps: Jumps, rates: Rates) -> None:
    """Events come at the majorant's rate. Each proposes one jump, and bears its pair with chance |sin|."""
    _renew_keys(work)
    live, drafts, first = work.live, work.drafts, work.batch[0]
    length = live.size[0] - first
    for i in range(0, length, LANES):
        put(drafts, DRAFT_CHANNEL, i, _choose_channel(rates, jumps.geometry, get_key(live, first + i)))
    draw_sizes(jumps, live, first, length, drafts)
    weigh(jumps, live, first, length, drafts)
    for i in range(0, length if rates.cells else 0, LANES):
        factor = strength(rates, jumps.geometry, as_int(get(drafts, DRAFT_CHANNEL, i)), live, first + i)
        put(drafts, DRAFT_SHARE, i, get(drafts, DRAFT_SHARE, i) * factor)
    bear(jumps, live, first, length, drafts, live)


@kernel
def branch(
    work: Work, reading: int, mean_life: float, rates: Rates, profile: Profile, geometry: Geometry
) -> None:
    """Queue each event's pairs, channel by channel, for `settle`.

    ``mean_life`` is 1/γ, or 0 if each particle has its own. A pending pair's NOTE is its channel
    times TRIALS, plus the trials made.
    """
    _renew_keys(work)
    live, pending = work.live, work.pending
    end, top = live.size[0], pending.size[0]
    for at in range(work.batch[0], end, LANES):
        key, parents = get_key(live, at), before(end, at)
        carried, inverse_gamma = uniform(key[1]), spread(mean_life) if mean_life else get(live, NOTE, at)
        for channel in range(geometry.channels):
            ratio = xi(rates, profile, geometry, spread(channel), live, at) * inverse_gamma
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
                put_key_where(pending, top, heir(key, PENDING + channel * MOST_REPLICAS + replica), born)
                for row in range(AXES, AXES + 2 * len(geometry.coupling) * len(geometry.centre)):
                    put_where(pending, row, top, get(live, row, at), born)
                top += count(born)
                replica += 1
                born &= pairs > float(replica)
    pending.size[0] = top


@kernel
def settle(work: Work, jumps: Jumps) -> None:
    """Give every pending pair one trial. It is born if its jump is accepted, or waits for the next."""
    pending, drafts = work.pending, work.drafts
    end, kept = pending.size[0], 0
    for first in range(0, end, BATCH):
        length = min(BATCH, end - first)
        for i in range(0, length, LANES):
            note = where(before(length, i), as_int(get(pending, NOTE, first + i)), 0)
            put(drafts, DRAFT_CHANNEL, i, note >> _TRIAL_BITS)
        draw_sizes(jumps, pending, first, length, drafts)
        weigh(jumps, pending, first, length, drafts)
        bear(jumps, pending, first, length, drafts, work.live)

        for at in range(first, first + length, LANES):
            key, note = get_key(pending, at), as_int(get(pending, NOTE, at)) + 1
            rejected = margin(key, get(drafts, DRAFT_SHARE, at - first)) <= 0.0
            again = before(end, at) & rejected & ((note & (TRIALS - 1)) != 0)
            put_where(pending, AGE, kept, get(pending, AGE, at), again)
            put_where(pending, NOTE, kept, note, again)
            put_key_where(pending, kept, heir(key, SURVIVOR), again)
            for row in range(WEIGHT, AXES + 2 * len(jumps.lower)):
                put_where(pending, row, kept, get(pending, row, at), again)
            kept += count(again)
    pending.size[0] = kept
