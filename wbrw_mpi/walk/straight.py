"""sp1 in free flight, where a particle's whole path is known at its birth.

Bearing a pair does nothing to the parent. So each particle is frozen as it is born, and the stack holds
only those that have an event to come, as they will be at that event.

The equation is linear, and asks no more of a particle's events than that they come at the majorant's rate on
average. So they are evenly spaced, from a random start. That needs no logarithm, and is less noisy than a
Poisson process.

A vector that straddles cache lines is slow, so the queues are padded to whole vectors, with weights of 0.
"""

from typing import NamedTuple

from wbrw_mpi.tabulation.tables import Couplings, Geometry, Jumps, Rates
from wbrw_mpi.vector import lanes
from wbrw_mpi.vector.access import pick
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import CHANNEL, CHILDREN, SURVIVOR, Key, draw, heir, uniform
from wbrw_mpi.vector.lanes import LANES, Floats, absolute, as_int, count, fma, spread, where
from wbrw_mpi.walk import queues
from wbrw_mpi.walk.births.jumps import choose_channel, direction, draw_size, separations, share, signed
from wbrw_mpi.walk.lookup import strength
from wbrw_mpi.walk.queues import AGE, AXES, WEIGHT, Queue, Work, get, get_key, put, put_where

_BITS, _CHANNEL, _SIZE, _PHASE, _SHARE = range(5)  # rows of the proposals
_SCRAMBLE = 0x915F77F5  # a multiplier that brings a draw's low bits to the top


class FreeFlight(NamedTuple):
    speeds: tuple[float, ...]  # x moves by these times k in unit time
    spacing: float  # of a particle's events


class _Particles(NamedTuple):
    """A vector of a queue's particles, or of the children on one ``side`` of its drafts."""

    queue: Queue
    at: int
    side: float  # 0, or the sign of the change of k


@routine
def _wavevector(particles: _Particles, coordinates: int, d: int) -> Floats:
    queue, at, side = particles
    k = get(queue, AXES + 2 * d + 1, at)
    return fma(get(queue, AXES + 2 * coordinates + d, at), side, k) if side else k


@routine
def _await_event(
    work: Work, flight: FreeFlight, particles: _Particles, weight: Floats, key: Key, life: Floats, top: int
) -> int:
    """Stack them at ``top``, as they are after ``life``, if that ends in time. Returns the new top."""
    live, (queue, at, _) = work.live, particles
    age = get(queue, AGE, at) + life
    comes = (weight != 0.0) & (age < work.horizon)
    for d in range(len(flight.speeds)):
        row, k = AXES + 2 * d, _wavevector(particles, len(flight.speeds), d)
        put_where(live, row, top, fma(k * flight.speeds[d], life, get(queue, row, at)), comes)
        put_where(live, row + 1, top, k, comes)
    put_where(live, AGE, top, age, comes)
    put_where(live, WEIGHT, top, weight, comes)
    queues.put_key_where(live, top, key, comes)
    return top + count(comes)


@routine
def _launch(
    work: Work, flight: FreeFlight, particles: _Particles, weight: Floats, key: Key, done: int, top: int
) -> int:
    """Freeze newborn particles at ``done``, and await their first events."""
    frozen, (queue, at, _) = work.frozen, particles
    left = work.horizon - get(queue, AGE, at)
    for d in range(len(flight.speeds)):
        row, k = AXES + 2 * d, _wavevector(particles, len(flight.speeds), d)
        put(frozen, row, done, fma(k * flight.speeds[d], left, get(queue, row, at)))
        put(frozen, row + 1, done, k)
    put(frozen, WEIGHT, done, weight)
    return _await_event(work, flight, particles, weight, key, uniform(key[0]) * flight.spacing, top)


@routine
def _close(work: Work, done: int, top: int) -> None:
    put(work.live, WEIGHT, top, spread(0.0))
    work.live.size[0], work.frozen.size[0] = (top + LANES - 1) & -LANES, done


@routine
def launch_roots(work: Work, flight: FreeFlight) -> None:
    live, end, done, top = work.live, work.live.size[0], work.frozen.size[0], work.batch[0]
    for at in range(top, end, LANES):
        weight = where(queues.before(end, at), get(live, WEIGHT, at), 0.0)
        top = _launch(work, flight, _Particles(live, at, 0.0), weight, get_key(live, at), done, top)
        done += LANES
    _close(work, done, top)


@routine
def _propose(work: Work, jumps: Jumps, rates: Rates) -> None:
    """The jump is drawn with the key's second word, which for a root is stratified."""
    live, proposals, first = work.live, work.proposals, work.batch[0]
    for i in range(0, live.size[0] - first, LANES):
        bits = draw(get_key(live, first + i), CHANNEL)
        put(proposals, _BITS, i, bits)
        put(proposals, _CHANNEL, i, choose_channel(rates, jumps.couplings.geometry.channels, bits))
    for i in range(0, live.size[0] - first, LANES):
        size, phase = draw_size(jumps, as_int(get(proposals, _CHANNEL, i)), get_key(live, first + i)[1])
        put(proposals, _SIZE, i, size)
        put(proposals, _PHASE, i, phase)


@routine
def _judge(work: Work, geometry: Geometry, rates: Rates) -> None:
    """Mark each proposal with the chance |sin|, and note its first child's weight."""
    live, proposals, first = work.live, work.proposals, work.batch[0]
    for i in range(0, live.size[0] - first, LANES):
        at, channel = first + i, as_int(get(proposals, _CHANNEL, i))
        unit, r = direction(get_key(live, at), len(geometry.centre)), separations(geometry, channel, live, at)
        size, phase = get(proposals, _SIZE, i), get(proposals, _PHASE, i)
        put(proposals, _SHARE, i, share(geometry, size, unit, phase, r))
    for i in range(0, live.size[0] - first, LANES):
        at, channel = first + i, as_int(get(proposals, _CHANNEL, i))
        factor = strength(rates, geometry, channel, live, at) * get(live, WEIGHT, at)
        chance, bits = get(proposals, _SHARE, i) * factor, as_int(get(proposals, _BITS, i)) * _SCRAMBLE
        work.marks[i // LANES] = lanes.to_bits(uniform(bits) < absolute(chance))
        put(proposals, _SHARE, i, signed(spread(1.0), chance))


@routine
def _draft(work: Work, jumps: Jumps) -> int:
    """Draft the marked proposals. Returns how many there are.

    A draft holds its event, with the first child's weight, and then each coordinate's change of k.
    """
    geometry, live, proposals, drafts = jumps.couplings.geometry, work.live, work.proposals, work.drafts
    coordinates, dimension, first, top = len(jumps.couplings.lower), len(geometry.centre), work.batch[0], 0
    for i in range(0, live.size[0] - first, LANES):
        at, channel, size = first + i, as_int(get(proposals, _CHANNEL, i)), get(proposals, _SIZE, i)
        key, bears = get_key(live, at), lanes.from_bits(work.marks[i // LANES])
        unit = direction(key, dimension)
        for d in range(coordinates):
            change = pick(geometry.coupling[d // dimension], channel) * size * unit[d % dimension]
            put_where(drafts, AXES + 2 * coordinates + d, top, change, bears)
        for row in range(AXES, AXES + 2 * coordinates):
            put_where(drafts, row, top, get(live, row, at), bears)
        put_where(drafts, AGE, top, get(live, AGE, at), bears)
        put_where(drafts, WEIGHT, top, get(proposals, _SHARE, i), bears)
        queues.put_key_where(drafts, top, key, bears)
        top += count(bears)
    put(drafts, WEIGHT, top, spread(0.0))
    return top


@routine
def _child_weight(couplings: Couplings, children: _Particles) -> Floats:
    """The weight is 0 for a child outside the k domain."""
    weight = get(children.queue, WEIGHT, children.at) * children.side
    for d in range(len(couplings.lower)):
        k = _wavevector(children, len(couplings.lower), d)
        weight = where((k > couplings.lower[d]) & (k < couplings.upper[d]), weight, 0.0)
    return weight


@routine
def bear_and_launch(work: Work, flight: FreeFlight, jumps: Jumps, rates: Rates) -> None:
    """Replace a batch of events by the same particles' next events, and by their children's first."""
    live, drafts, done, top = work.live, work.drafts, work.frozen.size[0], work.batch[0]
    _propose(work, jumps, rates)
    _judge(work, jumps.couplings.geometry, rates)
    pairs = _draft(work, jumps)
    if flight.spacing < work.horizon:
        for at in range(top, live.size[0], LANES):
            weight, key = get(live, WEIGHT, at), heir(get_key(live, at), SURVIVOR)
            parents = _Particles(live, at, 0.0)
            top = _await_event(work, flight, parents, weight, key, spread(flight.spacing), top)
    for i in range(0, pairs, LANES):
        for child, side in enumerate((1.0, -1.0)):
            children, key = _Particles(drafts, i, side), heir(get_key(drafts, i), CHILDREN + child)
            top = _launch(work, flight, children, _child_weight(jumps.couplings, children), key, done, top)
            done += LANES
    _close(work, done, top)
