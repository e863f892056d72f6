"""Rules for what an event bears. The parent always lives on, with a fresh key.

`thin` is the quick form of the signed walk. `branch` is Algorithm 1 of the paper, which needs a
table of ξ and draws each jump from V_W⁺ by rejection. Each fills the drafts for `bear` in short
passes over the batch, so that the CPU can overlap one vector's latency with the next one's.
"""

from typing import NamedTuple

from wbrw_mpi.walk.access import pick
from wbrw_mpi.walk.geometry import Geometry, Profile
from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.jumps import Jumps, direction, draw_size, separations, share
from wbrw_mpi.walk.keys import CHANNEL, JUMP, REPLICAS, SURVIVOR, TRIAL, Key, draw, heir, uniform
from wbrw_mpi.walk.lanes import LANES, Floats, Ints, absolute, as_int, count, floor, nearest, spread, where
from wbrw_mpi.walk.maths import least
from wbrw_mpi.walk.pairs import bear, draft
from wbrw_mpi.walk.queues import NOTE, WEIGHT, Work, before, get, get_key, put, put_key
from wbrw_mpi.walk.rates import Rates, strength, xi
from wbrw_mpi.walk.rejection import ACCEPTED, get_vector, seek

QUANTUM = 2.0**-20
"""Real weights are multiples of this, so that their sums are exact in any order."""

MOST_TRIALS, MOST_REPLICAS = 64, 256

# How `branch` reads ξ/γ:
AS_WEIGHT = 0  # the children's weight (wp, sp2)
AS_REPLICAS = 1  # the mean number of pairs, drawn for each channel apart (sp1, sp0-i)
AS_SHARE = 2  # the channel's chance to bear the event's one pair (sp0)

# The drafts' rows below WEIGHT are free, and hand work from one pass to the next.
_CHANNEL, _SIZE, _PHASE = range(3)  # in `thin`
_WANTED, _PAIRS, _REST = range(3)  # in `branch`


class Branching(NamedTuple):
    """Rejection must stop somewhere, as it would not end where ξ vanishes. Neither way adds a bias.

    Either it gives up after the ``trials``, and the profile of ξ is divided by the chance of success.
    Or, with a ``fallback``, the last trial is always kept, and its share of the majorant goes into the
    children's weight, as in the paper's remark on the majorant.
    """

    reading: int
    mean_life: float  # 1/γ, or 0 if each particle has its own in NOTE
    trials: int
    fallback: bool


@kernel
def _renew_keys(work: Work) -> int:
    """The new key decides the event, and by its first word the next life. Returns the batch's length."""
    live = work.live
    for at in range(work.batch[0], live.size[0], LANES):
        put_key(live, at, heir(get_key(live, at), SURVIVOR))
    return live.size[0] - work.batch[0]


@kernel
def _choose_channel(rates: Rates, geometry: Geometry, key: Key) -> Ints:
    channel = spread(0)
    for earlier in range(geometry.channels - 1):
        channel += where(uniform(draw(key, CHANNEL)) >= rates.shares[earlier], 1, 0)
    return channel


@kernel
def _signed(weight: Floats, sign: Floats) -> Floats:
    return weight * where(sign < 0.0, -1.0, 1.0)


@kernel
def thin(work: Work, jumps: Jumps, rates: Rates) -> None:
    """Events come at the majorant's rate. Each proposes one jump, and bears its pair with chance |sin|."""
    geometry, live, drafts, first = jumps.geometry, work.live, work.drafts, work.batch[0]
    length = _renew_keys(work)
    for i in range(0, length, LANES):
        key = get_key(live, first + i)
        channel = _choose_channel(rates, geometry, key)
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
        weight = where(before(length, i), _signed(get(live, WEIGHT, at), chance), 0.0)
        weight = where(uniform(key[1]) < absolute(chance), weight, 0.0)
        draft(work, jumps, i, channel, (size * unit[0], size * unit[1], size * unit[2]), weight)
    bear(work, jumps, length, 0)


@kernel
def _inverse_gamma(work: Work, how: Branching, at: int) -> Floats:
    return spread(how.mean_life) if how.mean_life else get(work.live, NOTE, at)


@kernel
def _count_pairs(
    work: Work, how: Branching, rates: Rates, profile: Profile, geometry: Geometry, length: int, channel: int
) -> None:
    """How many pairs each event bears in this channel, and of what weight."""
    live, drafts = work.live, work.drafts
    for i in range(0, length, LANES):
        at = work.batch[0] + i
        ratio = xi(rates, profile, geometry, spread(channel), live, at) * _inverse_gamma(work, how, at)
        if how.reading == AS_WEIGHT:
            weight, pairs = get(live, WEIGHT, at) * ratio, spread(1.0)
        else:
            afresh = how.reading == AS_REPLICAS or channel == 0
            u = uniform(draw(get_key(live, at), REPLICAS + channel)) if afresh else get(drafts, _REST, i)
            mean = u + least(absolute(ratio), MOST_REPLICAS - 1.0)
            weight, pairs = _signed(get(live, WEIGHT, at), ratio), floor(mean)
            put(drafts, _REST, i, mean - pairs)
        put(drafts, _WANTED, i, weight)
        put(drafts, _PAIRS, i, where(before(length, i), pairs, 0.0))


@kernel
def _reject(
    work: Work, how: Branching, jumps: Jumps, rates: Rates, length: int, channel: int, replica: int
) -> bool:
    """Draft a pair for each event that bears more than ``replica``. Returns whether any bears more yet."""
    geometry, live, drafts, more = jumps.geometry, work.live, work.drafts, 0
    for i in range(0, length, LANES):
        pairs = get(drafts, _PAIRS, i)
        more += count(pairs > replica + 1.0)
        put(drafts, WEIGHT, i, where(pairs > float(replica), 1.0, 0.0))
    purpose = TRIAL + (channel * MOST_REPLICAS + replica) * MOST_TRIALS
    seek(work, jumps, length, channel, purpose, how.trials, how.fallback)

    for i in range(0, length, LANES):
        at, lanes, verdict = work.batch[0] + i, spread(channel), get(drafts, WEIGHT, i)
        weight = spread(0.0)
        if how.fallback:
            majorant = pick(rates.majorant, lanes) * strength(rates, geometry, lanes, live, at)
            weight = get(live, WEIGHT, at) * majorant * how.mean_life * verdict
        weight = where(absolute(verdict) == ACCEPTED, _signed(get(drafts, _WANTED, i), verdict), weight)
        q = get_vector(drafts, i, len(geometry.centre))
        draft(work, jumps, i, lanes, q, nearest(weight * (1 / QUANTUM)) * QUANTUM)
    return more > 0


@kernel
def branch(work: Work, how: Branching, jumps: Jumps, rates: Rates, profile: Profile) -> None:
    """Every channel has its turn at each event, and bears by ξ/γ."""
    length = _renew_keys(work)
    for channel in range(jumps.geometry.channels):
        _count_pairs(work, how, rates, profile, jumps.geometry, length, channel)
        replica, more = 0, True
        while more:
            more = _reject(work, how, jumps, rates, length, channel, replica)
            bear(work, jumps, length, channel * MOST_REPLICAS + replica)
            replica += 1
