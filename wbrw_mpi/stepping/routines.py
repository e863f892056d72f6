"""One time step of every particle in a queue: half a flight, a kick, and half a flight.

That is the splitting of Strang, SIAM J. Numer. Anal. 5 (1968). A flight is each coordinate's exact damped
motion. The kick holds every force, the diffusion in k, and the fitted channels' jumps and births. No count is
compiled in, so one compilation serves any number of coordinates.

A root's whole family feels the same noise from the bath. Each member's law is still right, and the two
children of a birth then cancel exactly in every coordinate that their jump has not reached.
"""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.vector.access import gather, gather_pair, load, store, store_where
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import ROOT, Key, draw, heir, uniform
from wbrw_mpi.vector.lanes import (
    LANES,
    Floats,
    Ints,
    as_int,
    count,
    fma,
    lane_numbers,
    spread,
    sqrt,
    to_float,
    to_int,
    where,
)
from wbrw_mpi.vector.maths import clamp, decay
from wbrw_mpi.walk.queues import AXES, KEY, LIFE, NOTE, WEIGHT, Queue, before, get, get_key, put

SIZES = 2 * LANES
"""The room for a fit's sizes of jump."""

DICE_MEAN, DICE_DEVIATION = 255.0, ((256**2 - 1) / 6) ** 0.5
"""Noise is the sum of two random bytes, which is far cheaper than a normal number. Its wrong fourth cumulant
adds 0.1 D² Δt y⁴ to the generator: a thousandth of the diffusion, at the steps in use."""

_CERTAIN = 1 << 21  # a chance of 1, as a whole number
_TILE = 128  # particles that go through all the forces together, within the cache


class Lines(NamedTuple):
    """Functions of r = Σ factor · x − centre. Each has a *shape*, which is a polynomial or a table."""

    number: int
    first: np.ndarray  # of each line's slots, and their end
    rows: np.ndarray  # [slot]: of its x in the queue
    factors: np.ndarray
    pushes: np.ndarray  # [slot]: the factor by which a kick changes the other axis of its coordinate
    centres: np.ndarray
    shape: np.ndarray  # [line]
    ends: np.ndarray  # [shape, 3]: r is held within the first two; the last is nodes a length, or 0
    start: np.ndarray  # of each shape's values, and their end
    values: np.ndarray  # a polynomial's from its highest power down; a table's each with its rise
    curve: np.ndarray  # [shape]: which modulation, or −1
    times: int
    strengths: np.ndarray  # [curve, time]


class Cubics(NamedTuple):
    """The common forces, which have loops of their own: cubic, steady, and on one coordinate or two."""

    sites: int
    own: np.ndarray  # [site, 5]: the reach of x, and the kick's polynomial
    flights: np.ndarray  # [before, between or after the kicks; site, 8], as `_fly` reads them
    bonds: int
    rows: np.ndarray  # [bond, 2]
    pulls: (
        np.ndarray
    )  # [bond, 12]: the two factors and pushes, the kick's polynomial, the centre and r's ends
    mirrored: bool  # whether bonds and other lines also kick before the fits, in the opposite order


class Fits(NamedTuple):
    """What the fitted channels add to the classical kick, at evenly spaced nodes of r."""

    lines: Lines
    period: np.ndarray  # [step]
    table: np.ndarray  # [period, line]
    nodes: int
    places: np.ndarray  # [table, 2]: the first node, and the nodes a length
    kicks: np.ndarray  # [table, node, 3, 2]: the force's kick, the variance, the mean events; and their rises
    births: np.ndarray  # [table, node]: the share of the events that bear a pair
    shares: np.ndarray  # [table, node, sign, size]: running sums of the jumps' chances
    sizes: np.ndarray  # [table, size]


@routine
def _separation(lines: Lines, line: int, live: Queue, at: int) -> Floats:
    r = 0.0 - spread(lines.centres[line])
    for slot in range(lines.first[line], lines.first[line + 1]):
        r = fma(get(live, lines.rows[slot], at), lines.factors[slot], r)
    return r


@routine
def _conjugate(row: int) -> int:
    return AXES + ((row - AXES) ^ 1)


@routine
def _push(lines: Lines, line: int, live: Queue, at: int, change: Floats) -> None:
    for slot in range(lines.first[line], lines.first[line + 1]):
        row = _conjugate(lines.rows[slot])
        put(live, row, at, fma(change, lines.pushes[slot], get(live, row, at)))


@routine
def _strength(lines: Lines, line: int, time: int) -> np.float32:
    curve = lines.curve[lines.shape[line]]
    return lines.strengths[curve * lines.times + time] if curve >= 0 else np.float32(1)


@routine
def line_value(lines: Lines, line: int, live: Queue, at: int, time: int) -> Floats:
    shape = lines.shape[line]
    low, density, start = lines.ends[3 * shape], lines.ends[3 * shape + 2], lines.start[shape]
    r, value = clamp(_separation(lines, line, live, at), low, lines.ends[3 * shape + 1]), spread(0.0)
    if density:
        place = (r - low) * density
        value, rise = gather_pair(lines.values, to_int(place), 2, start)
        value = fma(rise, place - to_float(to_int(place)), value)
    else:
        for power in range(start, lines.start[shape + 1]):
            value = fma(value, r, lines.values[power])
    return value * _strength(lines, line, time)


@routine
def _family(live: Queue, at: int) -> Key:
    """The key of the bath's noise. It lies in two rows that this walk has no other use for."""
    return as_int(get(live, LIFE, at)), as_int(get(live, NOTE, at))


@routine
def found_families(live: Queue) -> None:
    for at in range(0, live.size[0], LANES):
        key = heir(get_key(live, at), ROOT)
        put(live, LIFE, at, key[0])
        put(live, NOTE, at, key[1])


@routine
def _dice(bits: Ints) -> tuple[Floats, Floats]:
    sums = (bits & 0x00FF00FF) + ((bits >> 8) & 0x00FF00FF)
    return to_float(sums & 0xFFFF), to_float(sums >> 16)


@routine
def _four(values: np.ndarray, at: int) -> tuple[Floats, Floats, Floats, Floats]:
    return spread(values[at]), spread(values[at + 1]), spread(values[at + 2]), spread(values[at + 3])


@routine
def _cubic(c: tuple[Floats, Floats, Floats, Floats], r: Floats) -> Floats:
    return fma(fma(fma(c[0], r, c[1]), r, c[2]), r, c[3])


@routine
def _pull(cubics: Cubics, bond: int, live: Queue, first: int, last: int) -> None:
    one, other, cubic = cubics.rows[2 * bond], cubics.rows[2 * bond + 1], _four(cubics.pulls, 12 * bond + 4)
    (a, b, on_a, on_b), (centre, low, high, _) = (
        _four(cubics.pulls, 12 * bond),
        _four(cubics.pulls, 12 * bond + 8),
    )
    pushed, other_pushed = _conjugate(one), _conjugate(other)
    for at in range(first, last, LANES):
        kick = _cubic(cubic, clamp(fma(get(live, one, at), a, get(live, other, at) * b) - centre, low, high))
        put(live, pushed, at, fma(kick, on_a, get(live, pushed, at)))
        put(live, other_pushed, at, fma(kick, on_b, get(live, other_pushed, at)))


@routine
def _kick(
    cubics: Cubics, others: Lines, step: int, backward: bool, live: Queue, first: int, last: int
) -> None:
    for turn in range(others.number + cubics.bonds):
        line = others.number + cubics.bonds - 1 - turn if backward else turn
        if line >= others.number:
            _pull(cubics, line - others.number, live, first, last)
            continue
        for at in range(first, last, LANES):
            _push(others, line, live, at, line_value(others, line, live, at, step))


@routine
def _fly(cubics: Cubics, flight: int, purpose: int, live: Queue, first: int, last: int) -> None:
    """Each coordinate's own kick, unless this is the flight before the first, and then its flight."""
    for site in range(cubics.sites):
        row, table = AXES + 2 * site, 8 * (flight * cubics.sites + site)
        (xx, xk, x1, kk), (k1, in_x, in_k, in_both) = (
            _four(cubics.flights, table),
            _four(cubics.flights, table + 4),
        )
        noisy, cubic = (
            cubics.flights[table + 5] + cubics.flights[table + 6] > 0,
            _four(cubics.own, 5 * site + 1),
        )
        low, high = 0.0 - spread(cubics.own[5 * site]), spread(cubics.own[5 * site])
        for at in range(first, last, LANES):
            x, k, shift = get(live, row, at), get(live, row + 1, at), x1
            if flight:
                k += _cubic(cubic, clamp(x, low, high))
            if noisy:
                for_x, for_k = _dice(draw(_family(live, at), purpose * cubics.sites + site))
                k, shift = k + fma(for_k, in_k, k1), fma(for_x, in_x, fma(for_k, in_both, x1))
            put(live, row, at, fma(x, xx, fma(k, xk, shift)))
            put(live, row + 1, at, k * kk)


@routine
def _list_events(fits: Fits, line: int, step: int, live: Queue, events: np.ndarray) -> int:
    """Add a channel's fitted force and diffusion, and list the events.

    Each has its particle, node, random bits, and the chance of no other in the rest of the step. If the whole
    step is quiet with the chance s, a uniform u > s is an event, and leaves the chance s / u.
    """
    table, found = fits.table[fits.period[step] * fits.lines.number + line], 0
    strength, purpose = _strength(fits.lines, line, step), 2 * (step * fits.lines.number + line)
    for at in range(0, live.size[0], LANES):
        place = (_separation(fits.lines, line, live, at) - fits.places[2 * table]) * fits.places[
            2 * table + 1
        ]
        place = clamp(place, 0.0, fits.nodes - 1.001)
        node, beyond = to_int(place) + table * fits.nodes, place - to_float(to_int(place))
        (force, more), (variance, wider) = (
            gather_pair(fits.kicks, node, 6, 0),
            gather_pair(fits.kicks, node, 6, 2),
        )
        noise = (_dice(draw(_family(live, at), -1 - purpose))[0] - DICE_MEAN) * (1 / DICE_DEVIATION)
        kick = fma(fma(more, beyond, force), strength, sqrt(fma(wider, beyond, variance)) * noise)
        _push(fits.lines, line, live, at, kick)
        bits = draw(get_key(live, at), purpose)
        node += where(uniform(bits << 22) < beyond, 1, 0)
        quiet, u = decay(gather(fits.kicks, node, 6, 4) * abs(strength)), uniform(bits)
        happens = before(live.size[0], at) & (u > quiet)
        store_where(events, found, lane_numbers() + at, happens)
        store_where(events, live.room + found, node, happens)
        store_where(events, 2 * live.room + found, draw(get_key(live, at), purpose + 1), happens)
        store_where(events, 3 * live.room + found, to_int(quiet / u * _CERTAIN), happens)
        found += count(happens)
    return found


@routine
def _jump(
    fits: Fits, line: int, step: int, node: int, sign: int, u: float, live: Queue, particle: int
) -> None:
    """By the size at the quantile u of the node's positive (0) or negative (1) rates."""
    lines, at = fits.lines, (2 * node + sign) * SIZES
    size = count(load(fits.shares, at) < u) + count(load(fits.shares, at + LANES) < u)
    q = fits.sizes[node // fits.nodes * SIZES + size] * (1 if _strength(lines, line, step) > 0 else -1)
    for slot in range(lines.first[line], lines.first[line + 1]):
        live.rows[_conjugate(lines.rows[slot]) * live.room + particle] += q * lines.pushes[slot]


@routine
def _mixed(word: int) -> int:
    """The output function of SplitMix64."""
    bits = np.uint64(word) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits ^ (bits >> np.uint64(31))))


@routine
def _again(events: np.ndarray, room: int, event: int, found: int, particle: int, bits: int) -> int:
    """List a next event for a particle that has just had one, or was born in it, if the step holds one."""
    quiet, u = events[3 * room + event], (bits >> 32 & (_CERTAIN - 1)) + 1
    if u <= quiet:
        return found
    events[found], events[room + found], events[2 * room + found] = particle, events[room + event], bits
    events[3 * room + found] = quiet / u * _CERTAIN
    return found + 1


@routine
def _act(fits: Fits, line: int, step: int, live: Queue, words: np.ndarray, fields: int, events: np.ndarray,
         found: int) -> bool:  # fmt: skip
    """An event is a jump, or the birth of two that jump with either sign. Returns whether there was room."""
    event, room = 0, live.room
    while event < found:
        parent, node, child = events[event], events[room + event], live.size[0]
        if max(child, found) + 3 * LANES > room:
            return False
        bits = _mixed(int(events[2 * room + event]) + (int(words[KEY * room + parent]) << 32))
        u = ((bits & 0xFFFFFF) + 0.5) / (1 << 24)
        if (bits >> 24 & 0xFFFFFF) + 0.5 > fits.births[node] * (1 << 24):
            _jump(fits, line, step, node, 0, u, live, parent)
        else:
            for row in range(0, fields * room, room):
                words[row + child] = words[row + child + 1] = words[row + parent]
            live.rows[WEIGHT * room + child + 1] *= -1
            live.size[0] = child + 2
            for sign in range(2):
                key = _mixed(bits + 1 + sign)
                words[KEY * room + child + sign], words[(KEY + 1) * room + child + sign] = key, key >> 32
                _jump(fits, line, step, node, sign, u, live, child + sign)
                found = _again(events, room, event, found, child + sign, _mixed(key))
        found, event = _again(events, room, event, found, parent, _mixed(bits)), event + 1
    return True


@routine
def advance(live: Queue, words: np.ndarray, events: np.ndarray, cubics: Cubics, others: Lines, fits: Fits,
            steps: np.ndarray) -> None:  # fmt: skip
    """Move the particles from step ``steps[0]`` to ``steps[1]``, and count the first of those up.

    It falls short if the queue has no room for the births. ``words`` are the queue's rows as integers.
    """
    for tile in range(0, live.size[0], _TILE):
        _fly(cubics, 0, 2 * steps[0], live, tile, min(tile + _TILE, live.size[0]))
    for step in range(steps[0], steps[1]):
        for tile in range(0, live.size[0] if cubics.mirrored else 0, _TILE):
            _kick(cubics, others, step, True, live, tile, min(tile + _TILE, live.size[0]))
        for line in range(fits.lines.number):
            found = _list_events(fits, line, step, live, events)
            if not _act(fits, line, step, live, words, AXES + 2 * cubics.sites, events, found):
                return
        for tile in range(0, live.size[0], _TILE):
            last = min(tile + _TILE, live.size[0])
            _kick(cubics, others, step, False, live, tile, last)
            _fly(cubics, 2 if step + 1 == steps[1] else 1, 2 * step + 1, live, tile, last)
        steps[0] += 1


@routine
def weigh(live: Queue, sites: int, bounds: np.ndarray, weights: np.ndarray) -> None:
    """The weights of the particles that are within ``bounds[axis, 2]``: in k, and in both x and k."""
    for tile in range(0, live.size[0], _TILE):
        last = min(tile + _TILE, live.size[0])
        for at in range(tile, last, LANES):
            store(weights, at, where(before(last, at), get(live, WEIGHT, at), 0.0))
        for turn in range(2):
            for axis in range(1 - turn, 2 * sites, 2):
                for at in range(tile, last, LANES):
                    z, kept = get(live, AXES + axis, at), turn * live.room + at
                    inside = (z >= bounds[2 * axis]) & (z < bounds[2 * axis + 1])
                    store(weights, kept, where(inside, load(weights, kept), 0.0))
            for at in range(tile, last if turn == 0 else tile, LANES):
                store(weights, live.room + at, load(weights, at))


@routine
def sum_motion(live: Queue, sites: int, potential: Lines, record: np.ndarray, weights: np.ndarray,
               sums: np.ndarray) -> None:  # fmt: skip
    """Each lane's weighted sums of every coordinate's x, k and k², and last of the potential."""
    for site in range(sites):
        x = k = kk = spread(0.0)
        for at in range(0, live.size[0], LANES):
            weight = load(weights, at)
            own = where(weight != 0.0, get(live, AXES + 2 * site + 1, at), 0.0)
            x = fma(weight, where(weight != 0.0, get(live, AXES + 2 * site, at), 0.0), x)
            k, kk = fma(weight, own, k), fma(weight * own, own, kk)
        for field, value in enumerate((x, k, kk)):
            store(sums, (3 * site + field) * LANES, value)
    for line in range(potential.number):
        energy = spread(0.0)
        for at in range(0, live.size[0], LANES):
            energy = fma(load(weights, at), line_value(potential, line, live, at, record[0]), energy)
        store(sums, (3 * sites + line) * LANES, energy)


@routine
def sum_quanta(live: Queue, sites: int, origins: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Each lane's weighted sums of the two `quanta.symbols` of every mode."""
    for site in range(sites):
        n = pairs = spread(0.0)
        for at in range(0, live.size[0], LANES):
            x, k = get(live, AXES + 2 * site, at) + origins[site], get(live, AXES + 2 * site + 1, at)
            weight = load(weights, at)
            square = where(weight != 0.0, fma(x, x, k * k) * 0.5, 0.0)
            n, pairs = fma(weight, square - 0.5, n), fma(weight, fma(square, square - 2.0, 0.5), pairs)
        store(sums, site * LANES, n)
        store(sums, (sites + site) * LANES, pairs)


@routine
def bin_pairs(live: Queue, pairs: int, axes: np.ndarray, places: np.ndarray, weights: np.ndarray,
              scratch: np.ndarray, counts: np.ndarray) -> None:  # fmt: skip
    """Histograms, end to end, over ``axes[pair, 2]``. ``places[axis]`` is (lower end, 1/width, bins)."""
    start = 0
    for pair in range(pairs):
        for at in range(0, live.size[0], LANES):
            index = spread(0)
            for slot in range(2 * pair, 2 * pair + 2):
                axis = axes[slot]
                place = (get(live, AXES + axis, at) - places[3 * axis]) * places[3 * axis + 1]
                index = index * int(places[3 * axis + 2]) + to_int(
                    clamp(place, 0.0, places[3 * axis + 2] - 0.5)
                )
            store(scratch, at, index)
        for i in range(live.size[0]):
            counts[start + scratch[i]] += int(weights[i])
        start += int(places[3 * axes[2 * pair] + 2]) * int(places[3 * axes[2 * pair + 1] + 2])
