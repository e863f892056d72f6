"""Proposing a jump from a term's spectrum, and bearing the pair that it gives.

The steps are separate passes over a batch, ``length`` parents from ``first`` on, which hand on their
work in ``drafts``. Short loops let the CPU overlap one vector's latency with the next one's.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from wbrw_mpi.walk.access import pick
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.geometry import Channels, Column, Geometry, separation
from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.keys import DIRECTION, FIRST_CHILD, JUMP, SECOND_CHILD, Key, draw, heir, uniform
from wbrw_mpi.walk.lanes import LANES, Floats, absolute, as_int, count, fma, spread, sqrt, to_float, where
from wbrw_mpi.walk.maths import least, sin_pi
from wbrw_mpi.walk.queues import AGE, AXES, WEIGHT, Queue, before, get, get_key, put, put_key_where, put_where
from wbrw_mpi.walk.spectrum import Spectrum

Vector: TypeAlias = tuple[Floats, Floats, Floats]
"""Components beyond the problem's dimension are never read."""

# The rows of the drafts. SHARE holds the phase until it is weighed, and Q has up to three components.
DRAFT_CHANNEL, DRAFT_SHARE, _ROOM, _Q = range(4)


class Jumps(NamedTuple):
    geometry: Geometry
    bits: int  # each term's tables have 2**bits cells
    aliases: np.ndarray
    spacing: Column
    phase: Column  # serves for every cell, unless `phased`
    phased: bool
    phases: np.ndarray
    lower: tuple[float, ...]  # the k domain, for each coordinate
    upper: tuple[float, ...]


def tabulate_jumps(channels: Channels, spectra: Sequence[Spectrum], frame: Frame) -> Jumps:
    bits = max([1, *((len(spectrum.rates) - 1).bit_length() for spectrum in spectra)])
    aliases, phases = (
        np.zeros((len(spectra), 1 << bits), np.int32),
        np.zeros((len(spectra), 1 << bits), np.float32),
    )
    for t, spectrum in enumerate(spectra):
        if spectrum.rate:
            aliases[t] = alias_table(spectrum.rates, bits)
            phases[t, : len(spectrum.phases)] = spectrum.phases
    return Jumps(
        channels.geometry(),
        bits,
        aliases,
        channels.per_channel([spectrum.spacing for spectrum in spectra]),
        channels.per_channel(phases[:, 0]),
        any(len(np.unique(spectrum.phases)) > 1 for spectrum in spectra),
        phases,
        tuple(frame.lower[1::2]),
        tuple(frame.upper[1::2]),
    )


def alias_table(weights: np.ndarray, bits: int) -> np.ndarray:
    """Walker's alias table for one 32-bit draw, whose top ``bits`` choose a cell.

    A cell's entry holds its alias in the top bits, and below them the threshold under which the
    rest of the draw keeps the cell. Every probability is right to 2^−32.
    """
    full = 1 << (32 - bits)
    cumulative = np.cumsum(np.pad(weights, (0, (1 << bits) - len(weights))))
    mass = np.diff(np.rint(cumulative / cumulative[-1] * 2**32), prepend=0).astype(np.int64).tolist()
    entries = [cell * full for cell in range(1 << bits)]
    short = [cell for cell, m in enumerate(mass) if m < full]
    rich = [cell for cell, m in enumerate(mass) if m > full]
    while short:
        cell, donor = short.pop(), rich[-1]
        entries[cell] = donor * full + mass[cell]
        mass[donor] -= full - mass[cell]
        if mass[donor] <= full:
            rich.pop()
            if mass[donor] < full:
                short.append(donor)
    return np.array(entries, np.uint32).view(np.int32)


@kernel
def _direction(key: Key, dimension: int) -> Vector:
    one = spread(1.0)
    if dimension == 1:
        return one, one, one
    bits = draw(key, DIRECTION)
    angle = uniform(bits << 16) * 2.0
    height = fma(uniform(bits), 2.0, -1.0) if dimension == 3 else spread(0.0)
    radius = sqrt(one - height * height)
    return radius * sin_pi(angle), radius * sin_pi(angle + 0.5), height


@kernel
def draw_sizes(jumps: Jumps, parents: Queue, first: int, length: int, drafts: Queue) -> None:
    """Draw |q| from |F(2q)| for the drafts' channels, with the phase of F there."""
    low_bits = 32 - jumps.bits
    low = (1 << low_bits) - 1
    for i in range(0, length, LANES):
        channel, bits = as_int(get(drafts, DRAFT_CHANNEL, i)), draw(get_key(parents, first + i), JUMP)
        table = pick(jumps.geometry.term, channel) << jumps.bits
        entry = pick(jumps.aliases, table + (bits >> low_bits))
        cell = where((bits & low) < (entry & low), bits, entry) >> low_bits
        put(drafts, _Q, i, (to_float(cell) + 0.5) * pick(jumps.spacing, channel))
        put(
            drafts,
            DRAFT_SHARE,
            i,
            pick(jumps.phases, table + cell) if jumps.phased else pick(jumps.phase, channel),
        )


@kernel
def weigh(jumps: Jumps, parents: Queue, first: int, length: int, drafts: Queue) -> None:
    """Give each jump a direction, and find the kernel's signed share of its majorant, sin(2 q·r + arg F)."""
    geometry = jumps.geometry
    for i in range(0, length, LANES):
        channel, size, phase = (
            as_int(get(drafts, DRAFT_CHANNEL, i)),
            get(drafts, _Q, i),
            get(drafts, DRAFT_SHARE, i),
        )
        unit = _direction(get_key(parents, first + i), len(geometry.centre))
        for axis in range(len(geometry.centre)):
            q = size * unit[axis]
            put(drafts, _Q + axis, i, q)
            phase = fma(q * (2 / np.pi), separation(geometry, channel, parents, first + i, axis), phase)
        put(drafts, DRAFT_SHARE, i, sin_pi(phase))


@kernel
def margin(key: Key, share: Floats) -> Floats:
    """Positive where the jump is accepted, which has the chance |share|."""
    return absolute(share) - uniform(key[1])


@kernel
def _moved(geometry: Geometry, side: float, parents: Queue, at: int, drafts: Queue, i: int, d: int) -> Floats:
    """Coordinate ``d``'s wavevector after a jump by ``side * q``."""
    dimension, channel = len(geometry.centre), as_int(get(drafts, DRAFT_CHANNEL, i))
    coupling = pick(geometry.coupling[d // dimension], channel) * side
    return fma(coupling, get(drafts, _Q + d % dimension, i), get(parents, AXES + 2 * d + 1, at))


@kernel
def bear(jumps: Jumps, parents: Queue, first: int, length: int, drafts: Queue, live: Queue) -> None:
    """Push (x, k + q, +w) and (x, k − q, −w) for each accepted jump, with w signed by the share.

    A child outside the k domain is dropped, and its sibling stays.
    """
    geometry, top = jumps.geometry, live.size[0]
    for side, purpose in ((1.0, FIRST_CHILD), (-1.0, SECOND_CHILD)):
        for i in range(0, length, LANES):
            at = first + i
            room = where(before(length, i), margin(get_key(parents, at), get(drafts, DRAFT_SHARE, i)), -1.0)
            for d in range(len(jumps.lower)):
                k = _moved(geometry, side, parents, at, drafts, i, d)
                room = least(least(k - jumps.lower[d], jumps.upper[d] - k), room)
            put(drafts, _ROOM, i, room)
        for i in range(0, length, LANES):
            at, born = first + i, get(drafts, _ROOM, i) > 0.0
            sign = where(get(drafts, DRAFT_SHARE, i) < 0.0, -side, side)
            put_where(live, AGE, top, get(parents, AGE, at), born)
            put_where(live, WEIGHT, top, get(parents, WEIGHT, at) * sign, born)
            put_key_where(live, top, heir(get_key(parents, at), purpose), born)
            for d in range(len(jumps.lower)):
                put_where(live, AXES + 2 * d, top, get(parents, AXES + 2 * d, at), born)
                put_where(
                    live, AXES + 2 * d + 1, top, _moved(geometry, side, parents, at, drafts, i, d), born
                )
            top += count(born)
    live.size[0] = top
