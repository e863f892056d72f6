"""Proposing a jump q from a term's spectrum |F(2q)|, which is the majorant of its kernel."""

from typing import TypeAlias

import numpy as np

from wbrw_mpi.tabulation.tables import Geometry, Jumps, Rates
from wbrw_mpi.vector.access import pick
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import DIRECTION, Key, draw, uniform
from wbrw_mpi.vector.lanes import Floats, Ints, fma, spread, sqrt, to_float, where
from wbrw_mpi.vector.maths import sin_pi
from wbrw_mpi.walk.lookup import separation
from wbrw_mpi.walk.queues import AXES, Queue, get

Vector: TypeAlias = tuple[Floats, Floats, Floats]
"""Components beyond the problem's dimension are never read."""


@routine
def get_vector(queue: Queue, at: int, dimension: int) -> Vector:
    """The rows from AXES on."""
    last = AXES + dimension - 1
    return get(queue, AXES, at), get(queue, min(AXES + 1, last), at), get(queue, last, at)


@routine
def scaled(unit: Vector, size: Floats) -> Vector:
    return size * unit[0], size * unit[1], size * unit[2]


@routine
def signed(weight: Floats, sign: Floats) -> Floats:
    return weight * where(sign < 0.0, -1.0, 1.0)


@routine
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


@routine
def choose_channel(rates: Rates, channels: int, bits: Ints) -> Ints:
    channel = spread(0)
    for earlier in range(channels - 1):
        channel += where(uniform(bits) >= rates.shares[earlier], 1, 0)
    return channel


@routine
def alias_cell(aliases: np.ndarray, cell_bits: int, table: Ints, bits: Ints) -> Ints:
    """The cell that 32 random ``bits`` draw from the alias table that starts at ``table``."""
    low_bits = 32 - cell_bits
    entry, low = pick(aliases, table + (bits >> low_bits)), (1 << low_bits) - 1
    return where((bits & low) < (entry & low), bits, entry) >> low_bits


@routine
def draw_size(jumps: Jumps, channel: Ints, bits: Ints) -> tuple[Floats, Floats]:
    """|q|, drawn from |F(2q)|, and arg F / π there."""
    table = pick(jumps.couplings.geometry.term, channel) << jumps.bits
    cell = alias_cell(jumps.aliases, jumps.bits, table, bits)
    phase = pick(jumps.phases, table + cell) if jumps.phased else pick(jumps.phase, channel)
    return (to_float(cell) + 0.5) * pick(jumps.spacing, channel), phase


@routine
def separations(geometry: Geometry, channel: Ints, parents: Queue, at: int) -> Vector:
    """r, as a vector."""
    last = len(geometry.centre) - 1
    return (
        separation(geometry, channel, parents, at, 0),
        separation(geometry, channel, parents, at, min(1, last)),
        separation(geometry, channel, parents, at, last),
    )


@routine
def share(geometry: Geometry, size: Floats, unit: Vector, phase: Floats, r: Vector) -> Floats:
    """The kernel's signed share of its majorant: sin(2 q·r + arg F)."""
    for axis in range(len(geometry.centre)):
        phase = fma(size * (2 / np.pi) * unit[axis], r[axis], phase)
    return sin_pi(phase)
