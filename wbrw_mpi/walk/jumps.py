"""Proposing a jump from a term's spectrum."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from wbrw_mpi.walk.access import pick
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.geometry import Channels, Column, Geometry, separation
from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.keys import DIRECTION, Key, draw, uniform
from wbrw_mpi.walk.lanes import Floats, Ints, fma, spread, sqrt, to_float, where
from wbrw_mpi.walk.maths import sin_pi
from wbrw_mpi.walk.queues import Queue
from wbrw_mpi.walk.spectrum import Spectrum

Vector: TypeAlias = tuple[Floats, Floats, Floats]
"""Components beyond the problem's dimension are never read."""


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
    aliases = np.zeros((len(spectra), 1 << bits), np.int32)
    phases = np.zeros((len(spectra), 1 << bits), np.float32)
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
def direction(key: Key, dimension: int) -> Vector:
    """A unit vector at random. On a line it is +1, as −q gives the same pair as q."""
    one = spread(1.0)
    if dimension == 1:
        return one, one, one
    bits = draw(key, DIRECTION)
    angle = uniform(bits << 16) * 2.0
    height = fma(uniform(bits), 2.0, -1.0) if dimension == 3 else spread(0.0)
    radius = sqrt(one - height * height)
    return radius * sin_pi(angle), radius * sin_pi(angle + 0.5), height


@kernel
def draw_size(jumps: Jumps, channel: Ints, bits: Ints) -> tuple[Floats, Floats]:
    """|q|, drawn from |F(2q)|, and arg F / π there."""
    low_bits = 32 - jumps.bits
    table, low = pick(jumps.geometry.term, channel) << jumps.bits, (1 << low_bits) - 1
    entry = pick(jumps.aliases, table + (bits >> low_bits))
    cell = where((bits & low) < (entry & low), bits, entry) >> low_bits
    phase = pick(jumps.phases, table + cell) if jumps.phased else pick(jumps.phase, channel)
    return (to_float(cell) + 0.5) * pick(jumps.spacing, channel), phase


@kernel
def separations(geometry: Geometry, channel: Ints, parents: Queue, at: int) -> Vector:
    """r, as a vector."""
    last = len(geometry.centre) - 1
    return (
        separation(geometry, channel, parents, at, 0),
        separation(geometry, channel, parents, at, min(1, last)),
        separation(geometry, channel, parents, at, last),
    )


@kernel
def share(geometry: Geometry, size: Floats, unit: Vector, phase: Floats, r: Vector) -> Floats:
    """The kernel's signed share of its majorant: sin(2 q·r + arg F)."""
    for axis in range(len(geometry.centre)):
        phase = fma(size * (2 / np.pi) * unit[axis], r[axis], phase)
    return sin_pi(phase)
