"""sp1 in free flight, where a particle's whole path is known at its birth.

Bearing a pair does nothing to the parent. So each particle is frozen as it is born, and the stack holds
only those that have an event to come, as they will be at that event.

The equation is linear, and asks no more of a particle's events than that they come at the majorant's rate on
average. So they are evenly spaced, from a random start. That needs no logarithm, and is less noisy than a
Poisson process.

A pair's two children share their key. Each one's law is still right, and after a short jump their
descendants stay close and cancel. That takes a tenth off helium's noise.

A vector that straddles cache lines is slow, so the queues are padded to whole vectors, with weights of 0.
"""

from typing import NamedTuple

from wbrw_mpi.tabulation.tables import Couplings, Geometry, Jumps, Rates
from wbrw_mpi.vector import lanes
from wbrw_mpi.vector.access import pick
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import CHANNEL, CHILDREN, SURVIVOR, Key, draw, heir, uniform
from wbrw_mpi.vector.lanes import LANES, Floats, Mask, absolute, as_int, count, fma, spread, where
from wbrw_mpi.walk import queues
from wbrw_mpi.walk.births.jumps import choose_channel, direction, draw_size, separations, share, signed
from wbrw_mpi.walk.lookup import strength
from wbrw_mpi.walk.queues import AGE, AXES, WEIGHT, Queue, Work, get, get_key, put, put_where

_BITS, _CHANNEL, _SIZE, _PHASE, _SHARE, _JUMP = range(6)  # rows of the proposals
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
def _fly(particles: _Particles, flight: FreeFlight, time: Floats, weight: Floats, to: Queue, at: int) -> None:
    for d in range(len(flight.speeds)):
        row, k = AXES + 2 * d, _wavevector(particles, len(flight.speeds), d)
        put(to, row, at, fma(k, flight.speeds[d] * time, get(particles.queue, row, particles.at)))
        put(to, row + 1, at, k)
    put(to, WEIGHT, at, weight)


@routine
def _freeze(work: Work, flight: FreeFlight, particles: _Particles, weight: Floats, at: int) -> None:
    _fly(particles, flight, work.horizon - get(particles.queue, AGE, particles.at), weight, work.frozen, at)


@routine
def _first_life(flight: FreeFlight, key: Key) -> Floats:
    return uniform(key[0]) * flight.spacing


@routine
def _keep(queue: Queue, at: int, key: Key, kept: Mask, top: int, rows: tuple[int, int]) -> int:
    """Move the ``kept`` ones' age, key and a range of rows down to ``top``. Returns the new top."""
    put_where(queue, AGE, top, get(queue, AGE, at), kept)
    queues.put_key_where(queue, top, key, kept)
    for row in range(rows[0], rows[1]):
        put_where(queue, row, top, get(queue, row, at), kept)
    return top + count(kept)


@routine
def _stack(
    work: Work, flight: FreeFlight, particles: _Particles, weight: Floats, key: Key, life: Floats, top: int
) -> None:
    """Put them on the stack, as they are at the event that ends this ``life``."""
    _fly(particles, flight, life, weight, work.live, top)
    put(work.live, AGE, top, get(particles.queue, AGE, particles.at) + life)
    queues.put_key(work.live, top, key)


@routine
def _await_next(work: Work, flight: FreeFlight) -> int:
    """Replace the batch by those of its particles that have a next event. Returns the stack's new top."""
    live, top, life = work.live, work.batch[0], spread(flight.spacing)
    for at in range(work.batch[0], live.size[0], LANES):
        comes = (get(live, WEIGHT, at) != 0.0) & (get(live, AGE, at) + life < work.horizon)
        top = _keep(live, at, get_key(live, at), comes, top, (WEIGHT, AXES + 2 * len(flight.speeds)))
    for at in range(work.batch[0], top, LANES):
        key = heir(get_key(live, at), SURVIVOR)
        _stack(work, flight, _Particles(live, at, 0.0), get(live, WEIGHT, at), key, life, at)
    return top


@routine
def _close(work: Work, done: int, top: int) -> None:
    put(work.live, WEIGHT, top, spread(0.0))
    work.live.size[0], work.frozen.size[0] = (top + LANES - 1) & -LANES, done


@routine
def launch_roots(work: Work, flight: FreeFlight) -> None:
    live, first, end, done = work.live, work.batch[0], work.live.size[0], work.frozen.size[0]
    top, rows = first, (WEIGHT, AXES + 2 * len(flight.speeds))
    for at in range(first, end, LANES):
        weight, key = where(queues.before(end, at), get(live, WEIGHT, at), 0.0), get_key(live, at)
        _freeze(work, flight, _Particles(live, at, 0.0), weight, done)
        done += LANES
        if flight.spacing <= work.horizon:  # every root has an event
            top = end
        else:
            top = _keep(live, at, key, (weight != 0.0) & (_first_life(flight, key) < work.horizon), top, rows)
    for at in range(first, top, LANES):
        key, roots = get_key(live, at), _Particles(live, at, 0.0)
        _stack(work, flight, roots, get(live, WEIGHT, at), key, _first_life(flight, key), at)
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
    """Mark each proposal with the chance |sin|, and give its size the sign of the positive child's jump."""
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
        put(proposals, _JUMP, i, signed(get(proposals, _SIZE, i), chance))


@routine
def _draft(work: Work, jumps: Jumps) -> int:
    """Draft the marked proposals. Returns how many there are.

    A draft holds its event, and then each coordinate's change of k for the positive child.
    """
    geometry, live, proposals, drafts = jumps.couplings.geometry, work.live, work.proposals, work.drafts
    coordinates, dimension, first, top = len(jumps.couplings.lower), len(geometry.centre), work.batch[0], 0
    for i in range(0, live.size[0] - first, LANES):
        at, channel, size = first + i, as_int(get(proposals, _CHANNEL, i)), get(proposals, _JUMP, i)
        key, bears = get_key(live, at), lanes.from_bits(work.marks[i // LANES])
        unit = direction(key, dimension)
        for d in range(coordinates):
            change = pick(geometry.coupling[d // dimension], channel) * size * unit[d % dimension]
            put_where(drafts, AXES + 2 * coordinates + d, top, change, bears)
        for row in range(AXES, AXES + 2 * coordinates):
            put_where(drafts, row, top, get(live, row, at), bears)
        put_where(drafts, AGE, top, get(live, AGE, at), bears)
        queues.put_key_where(drafts, top, key, bears)
        top += count(bears)
    return top


@routine
def _child_weight(couplings: Couplings, children: _Particles, pairs: int) -> Floats:
    """The weight is 0 for a child outside the k domain."""
    weight = where(queues.before(pairs, children.at), children.side, 0.0)
    for d in range(len(couplings.lower)):
        k = _wavevector(children, len(couplings.lower), d)
        weight = where((k > couplings.lower[d]) & (k < couplings.upper[d]), weight, 0.0)
    return weight


@routine
def bear_and_launch(work: Work, flight: FreeFlight, jumps: Jumps, rates: Rates) -> None:
    """Replace a batch of events by the same particles' next events, and by their children's first."""
    drafts, done = work.drafts, work.frozen.size[0]
    _propose(work, jumps, rates)
    _judge(work, jumps.couplings.geometry, rates)
    pairs = _draft(work, jumps)
    top = _await_next(work, flight) if flight.spacing < work.horizon else work.batch[0]
    eventful, rows = 0, (AXES, AXES + 3 * len(flight.speeds))
    for i in range(0, pairs, LANES):
        for side in (1.0, -1.0):
            children = _Particles(drafts, i, side)
            _freeze(work, flight, children, _child_weight(jumps.couplings, children, pairs), done)
            done += LANES
        key = heir(get_key(drafts, i), CHILDREN)
        comes = queues.before(pairs, i) & (get(drafts, AGE, i) + _first_life(flight, key) < work.horizon)
        eventful = _keep(drafts, i, key, comes, eventful, rows)
    for side in (1.0, -1.0):
        for i in range(0, eventful, LANES):
            children, key = _Particles(drafts, i, side), get_key(drafts, i)
            weight = _child_weight(jumps.couplings, children, eventful)
            _stack(work, flight, children, weight, key, _first_life(flight, key), top + i)
        top += eventful
    _close(work, done, top)
