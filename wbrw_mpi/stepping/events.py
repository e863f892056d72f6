"""The fitted channels' part of a step: their forces and diffusion, and their jumps and births."""

import numpy as np

from wbrw_mpi.stepping.lines import conjugate, push, separation, strength
from wbrw_mpi.stepping.noise import family, mixed, multipliers, noise
from wbrw_mpi.stepping.tables import SIZES, Fits
from wbrw_mpi.vector.access import gather, gather_pair, load, store_where
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import draw, uniform
from wbrw_mpi.vector.lanes import LANES, count, fma, lane_numbers, to_int, where
from wbrw_mpi.vector.maths import clamp, decay
from wbrw_mpi.walk.queues import KEY, WEIGHT, Queue, before, get_key

_CERTAIN = 1 << 21  # a chance of 1, as a whole number


@routine
def _purpose(fits: Fits, line: int, step: int) -> int:
    """Of the draw that decides on an event. The next is for what the event does."""
    return 2 * (step * fits.lines.number + line) + 1


@routine
def propose(fits: Fits, line: int, seed: int, step: int, live: Queue, first: int, last: int,
            events: np.ndarray, found: int) -> int:  # fmt: skip
    """Add a channel's fitted force and diffusion, and list the likely events after those ``found``.

    A particle takes the node on either side by chance, which on average interpolates the fit. An event is
    proposed with the mean number for its chance, which bounds the true 1 − exp(−mean).
    """
    table = fits.table[fits.period[step] * fits.lines.number + line]
    scale, purpose = strength(fits.lines, line, step), _purpose(fits, line, step)
    lowest, density = fits.places[2 * table], fits.places[2 * table + 1]
    bits = multipliers(seed, step, ~line)
    for at in range(first, last, LANES):
        word, r = family(live, at), separation(fits.lines, line, live, at)
        place = clamp(fma(r - lowest, density, uniform(word * (bits >> 32))), 0.0, fits.nodes - 1.0)
        node = to_int(place) + table * fits.nodes
        (force, shake), rate = gather_pair(fits.kicks, node, 3, 0), gather(fits.kicks, node, 3, 2)
        push(fits.lines, line, live, at, fma(force, scale, shake * noise(word, bits)))
        likely = before(last, at) & (uniform(draw(get_key(live, at), purpose)) < rate * abs(scale))
        store_where(events, found, lane_numbers() + at, likely)
        store_where(events, live.room + found, node, likely)
        found += count(likely)
    return found


@routine
def confirm(fits: Fits, line: int, step: int, live: Queue, words: np.ndarray, events: np.ndarray,
            proposed: int) -> int:  # fmt: skip
    """Keep the true events. Each has its particle, node, random bits, and the chance of no other in the step.

    If the whole step is quiet with the chance s, a uniform u > s is an event, and leaves the chance s / u.
    """
    scale, purpose, room, found = (
        abs(strength(fits.lines, line, step)),
        _purpose(fits, line, step),
        live.room,
        0,
    )
    for at in range(0, proposed, LANES):
        listed = before(proposed, at)
        particle, node = where(listed, load(events, at), 0), where(listed, load(events, room + at), 0)
        key = gather(words, particle, 1, KEY * room), gather(words, particle, 1, (KEY + 1) * room)
        quiet, u = decay(gather(fits.kicks, node, 3, 2) * scale), 1.0 - uniform(draw(key, purpose))
        happens = listed & (u > quiet)
        for row, field in enumerate((particle, node, draw(key, purpose + 1), to_int(quiet / u * _CERTAIN))):
            store_where(events, row * room + found, field, happens)
        found += count(happens)
    return found


@routine
def _jump(
    fits: Fits, line: int, step: int, node: int, sign: int, u: float, live: Queue, particle: int
) -> None:
    """By the size at the quantile u of the node's positive (0) or negative (1) rates."""
    lines, at = fits.lines, (2 * node + sign) * SIZES
    size = count(load(fits.shares, at) < u) + count(load(fits.shares, at + LANES) < u)
    q = fits.sizes[node // fits.nodes * SIZES + size] * (1 if strength(lines, line, step) > 0 else -1)
    for slot in range(lines.first[line], lines.first[line + 1]):
        live.rows[conjugate(lines.rows[slot]) * live.room + particle] += q * lines.pushes[slot]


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
def act(fits: Fits, line: int, step: int, live: Queue, words: np.ndarray, fields: int, events: np.ndarray,
        found: int) -> bool:  # fmt: skip
    """An event is a jump, or the birth of two that jump with either sign. Returns whether there was room."""
    event, room = 0, live.room
    while event < found:
        parent, node, child = events[event], events[room + event], live.size[0]
        if max(child, found) + 3 * LANES > room:
            return False
        bits = mixed(int(events[2 * room + event]) + (int(words[KEY * room + parent]) << 32))
        u = ((bits & 0xFFFFFF) + 0.5) / (1 << 24)
        if (bits >> 24 & 0xFFFFFF) + 0.5 > fits.births[node] * (1 << 24):
            _jump(fits, line, step, node, 0, u, live, parent)
        else:
            for row in range(0, fields * room, room):
                words[row + child] = words[row + child + 1] = words[row + parent]
            live.rows[WEIGHT * room + child + 1] *= -1
            live.size[0] = child + 2
            for sign in range(2):
                key = mixed(bits + 1 + sign)
                words[KEY * room + child + sign], words[(KEY + 1) * room + child + sign] = key, key >> 32
                _jump(fits, line, step, node, sign, u, live, child + sign)
                found = _again(events, room, event, found, child + sign, mixed(key))
        found, event = _again(events, room, event, found, parent, mixed(bits)), event + 1
    return True
