"""Stages that take in frozen particles. `clip` comes first, and the others rely on it.

Every sum is of integers, so it does not depend on the order of the particles.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from wbrw_mpi.vector import lanes
from wbrw_mpi.vector.access import prefetch, store
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import BOOTSTRAP, draw, uniform
from wbrw_mpi.vector.lanes import LANES, Floats, count, spread, to_int, total, where
from wbrw_mpi.vector.maths import clamp, decay, least
from wbrw_mpi.vector.scattering import scatter_add
from wbrw_mpi.walk.queues import AXES, WEIGHT, Queue, Work, before, get, get_key, put, put_where

# Places in ``work.sums``. Weights are counted in the walk's unit. Observables follow from TALLIES on.
FROZEN, WEIGHT_IN_K, WEIGHT_ON_GRID, POSITIVE_COUNT, NEGATIVE_COUNT, POSITIVE_WEIGHT, TALLIES = range(7)

Bounds: TypeAlias = tuple[float, ...]

_BIN, _AMOUNTS = range(2)  # rows of the scratch after `address`: then one for each further field
_MOST_DRAWS = 9  # in the bootstrap: a Poisson number of mean 1 is greater with a chance of 1e-7
_FETCH_AHEAD = 64  # how many particles ahead a bin is fetched


@routine
def _keep_within(frozen: Queue, at: int, axis: int, weight: Floats, lower: Bounds, upper: Bounds) -> Floats:
    z = get(frozen, AXES + axis, at)
    inside = clamp(z, lower[axis], upper[axis])
    put(frozen, AXES + axis, at, inside)
    return where(z == inside, weight, 0.0)


@routine
def clip(work: Work, unit: float, lower: Bounds, upper: Bounds) -> None:
    """Count the weight. Off the grid and in unused lanes, set it to zero and the place to a safe one."""
    frozen = work.frozen
    end = frozen.size[0]
    in_k = on_grid = spread(0)
    particles = 0
    for at in range(0, end, LANES):
        weight = where(before(end, at), get(frozen, WEIGHT, at), 0.0)
        particles += count(weight != 0.0)
        for d in range(len(lower) // 2):
            weight = _keep_within(frozen, at, 2 * d + 1, weight, lower, upper)
        in_k += to_int(weight * unit)
        for d in range(len(lower) // 2):
            weight = _keep_within(frozen, at, 2 * d, weight, lower, upper)
        on_grid += to_int(weight * unit)
        put(frozen, WEIGHT, at, weight)
    work.sums[FROZEN] += particles
    work.sums[WEIGHT_IN_K] += total(in_k)
    work.sums[WEIGHT_ON_GRID] += total(on_grid)


@routine
def census(work: Work, unit: float) -> None:
    """sp2's first pass: the number of particles of each sign, and the positive weight."""
    for at in range(0, work.frozen.size[0], LANES):
        weight = get(work.frozen, WEIGHT, at)
        work.sums[POSITIVE_COUNT] += count(weight > 0.0)
        work.sums[NEGATIVE_COUNT] += count(weight < 0.0)
        work.sums[POSITIVE_WEIGHT] += total(to_int(where(weight > 0.0, weight * unit, 0.0)))


@routine
def bootstrap(work: Work, positive_scale: float, negative_scale: float) -> None:
    """sp2's second pass: replace each weight by a signed number of copies (the paper's Algorithm 2).

    The scales make the mean weight of each sign 1. The residual bootstrap keeps the whole part of a
    scaled weight, and draws the remaining copies independently, in proportion to the fractions
    left. A particle's share of those draws is here a Poisson number, which is the same law but for
    the total; the copies are counted afresh, and divided by that count.
    """
    frozen = work.frozen
    for at in range(0, frozen.size[0], LANES):
        weight, u = get(frozen, WEIGHT, at), uniform(draw(get_key(frozen, at), BOOTSTRAP))
        scaled = lanes.absolute(weight) * where(weight < 0.0, negative_scale, positive_scale)
        copies = lanes.floor(scaled)
        fraction = scaled - copies
        chance = below = decay(fraction)
        for n in range(1, _MOST_DRAWS + 1):
            copies += where(u > below, 1.0, 0.0)
            chance *= fraction * (1 / n)
            below += chance
        put(frozen, WEIGHT, at, where(weight < 0.0, 0.0 - copies, copies))
        work.sums[POSITIVE_COUNT] += total(to_int(where(weight > 0.0, copies, 0.0)))
        work.sums[NEGATIVE_COUNT] += total(to_int(where(weight < 0.0, copies, 0.0)))


class Cells(NamedTuple):
    """A histogram over some of the axes, as ``values[layer, bin, sign, field]``."""

    values: np.ndarray
    layers: int  # copies that the lanes add to in turn: a power of two
    size: int  # bins in each
    by_sign: bool  # negative weights go to a second histogram
    units: tuple[float, ...]  # for each field: the weight, then its first moments if they are kept
    large: bool  # it outgrows the CPU's nearer caches
    axes: tuple[int, ...]
    bins: tuple[int, ...]
    lower: tuple[float, ...]
    density: tuple[float, ...]  # bins per unit length


@routine
def fetch_bins(cells: Cells, bins: np.ndarray, first: int, number: int, stride: int) -> None:
    """Start to bring these listed bins into the cache."""
    fields = len(cells.units)
    for i in range(first, first + number):
        start = (bins[i * stride] & 0xFFFFFFFF) * fields
        prefetch(cells.values, start)
        if fields > 1:  # it may straddle two cache lines
            prefetch(cells.values, start + fields - 1)


@routine
def address(work: Work, cells: Cells) -> None:
    """Note each particle's bin and weight, and with moments, its weight times its offset along each axis."""
    frozen, scratch, fields = work.frozen, work.scratch, len(cells.units)
    end, room = frozen.size[0], frozen.room
    layer = (lanes.lane_numbers() & (cells.layers - 1)) * cells.size
    for at in range(0, end, LANES):
        weight, index = get(frozen, WEIGHT, at), spread(0)
        store(scratch, _AMOUNTS * room + at, to_int(weight * cells.units[0]))
        for a in range(len(cells.axes)):
            place = (get(frozen, AXES + cells.axes[a], at) - cells.lower[a]) * cells.density[a]
            whole = to_int(least(place, cells.bins[a] - 0.5))
            index = index * cells.bins[a] + whole
            if fields > 1:
                offset = lanes.fma(place - lanes.to_float(whole), 2.0, -1.0)
                moment = weight * offset * cells.units[fields - 1]
                store(scratch, (_AMOUNTS + 1 + a) * room + at, to_int(lanes.nearest(moment)))
        index += layer
        if cells.by_sign:
            index = (index << 1) + where(weight < 0.0, 1, 0)
        store(scratch, _BIN * room + at, index)


@routine
def deposit(work: Work, cells: Cells) -> None:
    """Add the particles to a histogram that is this thread's own."""
    address(work, cells)
    scratch, end = work.scratch, work.frozen.size[0]
    if cells.large:
        fetch_bins(cells, scratch, 0, min(_FETCH_AHEAD, end), 1)
    for at in range(0, end, LANES):
        if cells.large:
            fetch_bins(cells, scratch, at + _FETCH_AHEAD, LANES, 1)
        scatter_add(cells.values, scratch, at, work.frozen.room, cells.units)


@routine
def hand_over(work: Work, axes: int) -> None:
    """Pass the particles that have weight on to Python."""
    frozen, top = work.frozen, work.outbox.size[0]
    for at in range(0, frozen.size[0], LANES):
        wanted = get(frozen, WEIGHT, at) != 0.0
        for row in range(WEIGHT, AXES + axes):
            put_where(work.outbox, row, top, get(frozen, row, at), wanted)
        top += count(wanted)
    work.outbox.size[0] = top
