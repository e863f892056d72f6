"""Births as in the paper's Algorithm 1: by ξ/γ, where ξ = ∫ V_W⁺ dq is tabulated, with q drawn from V_W⁺."""

from typing import NamedTuple

from wbrw_mpi.tabulation.tables import Geometry, Jumps, Profile, Rates
from wbrw_mpi.vector.access import pick
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import LITTER, TRIAL, draw, uniform
from wbrw_mpi.vector.lanes import LANES, Floats, absolute, count, floor, nearest, spread, where
from wbrw_mpi.vector.maths import least
from wbrw_mpi.walk.births.jumps import get_vector, signed
from wbrw_mpi.walk.births.pairs import bear, draft, renew_keys
from wbrw_mpi.walk.births.rejection import ACCEPTED, draw_by_rejection
from wbrw_mpi.walk.lookup import strength, xi
from wbrw_mpi.walk.queues import NOTE, WEIGHT, Work, before, get, get_key, put

QUANTUM = 2.0**-20
"""Real weights are multiples of this, so that their sums are exact in any order."""

MOST_TRIALS, MOST_PAIRS = 64, 256

# How `branch` reads ξ/γ:
AS_WEIGHT = 0  # the children's weight (wp, sp2)
AS_PAIRS = 1  # the mean number of pairs, drawn for each channel apart (sp1, sp0-i)
AS_SHARE = 2  # the channel's chance to bear the event's one pair (sp0)

_WANTED, _PAIRS, _REST = range(3)  # rows of the drafts, which hand work from one pass to the next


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


@routine
def _inverse_gamma(work: Work, how: Branching, at: int) -> Floats:
    return spread(how.mean_life) if how.mean_life else get(work.live, NOTE, at)


@routine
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
            afresh = how.reading == AS_PAIRS or channel == 0
            u = uniform(draw(get_key(live, at), LITTER + channel)) if afresh else get(drafts, _REST, i)
            mean = u + least(absolute(ratio), MOST_PAIRS - 1.0)
            weight, pairs = signed(get(live, WEIGHT, at), ratio), floor(mean)
            put(drafts, _REST, i, mean - pairs)
        put(drafts, _WANTED, i, weight)
        put(drafts, _PAIRS, i, where(before(length, i), pairs, 0.0))


@routine
def _reject(
    work: Work, how: Branching, jumps: Jumps, rates: Rates, length: int, channel: int, nth: int
) -> bool:
    """Draft a pair for each event that bears more than ``nth``. Returns whether any bears more yet."""
    geometry, live, drafts, more = jumps.couplings.geometry, work.live, work.drafts, 0
    for i in range(0, length, LANES):
        pairs = get(drafts, _PAIRS, i)
        more += count(pairs > nth + 1.0)
        put(drafts, WEIGHT, i, where(pairs > float(nth), 1.0, 0.0))
    purpose = TRIAL + (channel * MOST_PAIRS + nth) * MOST_TRIALS
    draw_by_rejection(work, jumps, length, channel, purpose, how.trials, how.fallback)

    for i in range(0, length, LANES):
        at, lanes, verdict = work.batch[0] + i, spread(channel), get(drafts, WEIGHT, i)
        weight = spread(0.0)
        if how.fallback:
            majorant = pick(rates.majorant, lanes) * strength(rates, geometry, lanes, live, at)
            weight = get(live, WEIGHT, at) * majorant * how.mean_life * verdict
        weight = where(absolute(verdict) == ACCEPTED, signed(get(drafts, _WANTED, i), verdict), weight)
        q = get_vector(drafts, i, len(geometry.centre))
        draft(work, jumps.couplings, i, lanes, q, nearest(weight * (1 / QUANTUM)) * QUANTUM)
    return more > 0


@routine
def branch(work: Work, how: Branching, jumps: Jumps, rates: Rates, profile: Profile) -> None:
    """Every channel has its turn at each event, and bears by ξ/γ."""
    length = renew_keys(work)
    for channel in range(jumps.couplings.geometry.channels):
        _count_pairs(work, how, rates, profile, jumps.couplings.geometry, length, channel)
        nth, more = 0, True
        while more:
            more = _reject(work, how, jumps, rates, length, channel, nth)
            bear(work, jumps.couplings, length, channel * MOST_PAIRS + nth)
            nth += 1
