"""Cancelling opposite signs among particles that are sorted along a Morton curve.

The keys' bits make a binary tree of cells. Two neighbouring particles part at the *level* of the
highest bit in which their keys differ. Cancelling goes up that tree, finest cells first, so that
what is left in a cell has one sign.

A pair that cancels takes a dipole with it, and losing the dipoles is a diffusion. So the nearest
survivors are moved a little, the two signs in opposite directions, until the first moments of
their neighbourhood are as they were. They are also stretched or drawn together until each axis's second
moment is, or the state would heat.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from wbrw_mpi.resampling.curve import Keyed, copy_particle
from wbrw_mpi.vector.access import AHEAD, load_row, prefetch, store, store_row
from wbrw_mpi.vector.jit import Bound, routine
from wbrw_mpi.vector.lanes import LANES, lane_numbers, spread, where
from wbrw_mpi.vector.maths import clamp

_MOST_STRETCH = 0.5  # of the survivors' spread, either way
_TOP = 64  # the level of the boundary after the last particle
_NEIGHBOURS = 8  # survivors that share a correction: from this many to three times as many
_MOST = (1 << 28) - 1  # particles in a neighbourhood


class _Cells(NamedTuple):
    """A stretch that cancels up to ``level``, with a byte for each particle in the arrays."""

    levels: np.ndarray  # between it and the next
    signs: np.ndarray
    survives: np.ndarray
    size: int
    level: int
    wall: int


@routine
def _bit_length(n: int) -> int:
    return 64 - leading_zeros(n)


@routine
def _boundaries(particles: Keyed, n: int, fields: int, levels: np.ndarray, signs: np.ndarray) -> None:
    """The level between each particle and the next, and its sign."""
    for i in range(n):
        levels[i] = _bit_length(particles.keys[i] ^ particles.keys[i + 1]) if i + 1 < n else _TOP
        signs[i] = particles.rows[i * fields]


@routine
def _precedes(particles: Keyed, fields: int, a: int, b: int) -> bool:
    if particles.keys[a] != particles.keys[b]:
        return particles.keys[a] < particles.keys[b]
    field = 0
    while field < fields - 1 and particles.rows[a * fields + field] == particles.rows[b * fields + field]:
        field += 1
    return particles.rows[a * fields + field] < particles.rows[b * fields + field]


@routine
def _arrange(given: Keyed, n: int, fields: tuple[int, ...], order: np.ndarray, out: Keyed) -> None:
    """Copy the particles in the sorted ``order`` of `_pack`, and then settle its ties."""
    width, indices = len(fields), (1 << _bit_length(n)) - 1
    for i in range(n):
        source, later = order[i] & indices, order[min(i + 16, n - 1)] & indices
        prefetch(given.keys, later)
        prefetch(given.rows, later * width)
        copy_particle(given, source, out, i, fields)
    for i in range(1, n):
        while i and order[i] ^ order[i - 1] <= indices and _precedes(out, width, i, i - 1):
            copy_particle(out, i, given, 0, fields)
            copy_particle(out, i - 1, out, i, fields)
            copy_particle(given, 0, out, i - 1, fields)
            i -= 1


@routine
def _pack(keys: np.ndarray, n: int, packed: np.ndarray) -> None:
    """Each key's leading bits, with its index below. Sorting those is much quicker than argsort."""
    least = most = keys[0]
    for i in range(n):
        least, most = min(least, keys[i]), max(most, keys[i])
    bits = _bit_length(n)
    spare = max(_bit_length(most - least) + bits - 63, 0)
    for i in range(n):
        packed[i] = (keys[i] - least) >> spare << bits | i


@routine
def _count_left(levels: np.ndarray, signs: np.ndarray, n: int, lowest: int, found: np.ndarray) -> None:
    """Count the survivors, at one level for each lane. Each cell keeps the size of its signed sum."""
    left = net = spread(0)
    for i in range(n):
        net += signs[i]
        ends = lane_numbers() + lowest < levels[i]
        left += where(ends, where(net < 0, 0 - net, net), 0)
        net = where(ends, 0, net)
    store(found, 0, left)


@routine
def _cancel(cells: _Cells, stack: np.ndarray, alive: np.ndarray) -> None:
    """Mark the survivors, and list them in ``alive``.

    The stack holds the cells that wait for their right-hand sibling: where their survivors start in
    ``alive``, and the level at which they will merge.
    """
    depth = top = 0
    for i in range(cells.size):
        start, boundary = top, cells.levels[i]
        alive[top] = i
        top += 1
        while depth and stack[2 * depth - 1] <= boundary:
            depth -= 1
            left = stack[2 * depth]
            if left < start < top and cells.signs[alive[left]] != cells.signs[alive[start]]:
                gone = min(start - left, top - start)
                for j in range(start + gone, top):
                    alive[j - 2 * gone] = alive[j]
                top -= 2 * gone
            start = left
        stack[2 * depth], stack[2 * depth + 1] = start, boundary
        depth += boundary <= cells.level
    for j in range(top):
        cells.survives[alive[j]] = 1


@routine
def _neighbourhood(cells: _Cells, first: int, done: int) -> tuple[int, int]:
    """Where the neighbourhood that starts at particle ``first`` and survivor ``done`` ends, as the same pair.

    It ends at the coarsest boundary in reach, never inside a cell, and at a wall at the latest.
    """
    best = seen = 0
    for i in range(first, cells.size):
        seen += cells.survives[i]
        if cells.levels[i] > cells.wall:
            return i + 1, done + seen
        # The level, the place and the count in one number, whose greatest is found with no branch to guess.
        offer = (cells.levels[i] - cells.level) << 56 | (_MOST - (i - first)) << 28 | seen
        best = max(best, offer & ((_NEIGHBOURS - 1 - seen) >> 63))
        if seen >= 3 * _NEIGHBOURS and best >> 56:
            break
    return first + _MOST - (best >> 28 & _MOST) + 1, done + (best & _MOST)


@routine
def _restore_moments(cells: _Cells, alive: np.ndarray, rows: np.ndarray, width: int, start: int,
                     fields: tuple[int, ...], out: np.ndarray) -> None:  # fmt: skip
    """Write the survivors' fields from ``start`` on, as many as a vector holds.

    With u measured from their middle, one of sign s moves by s (δ + αu). That adds Σ δ to the first moment,
    and 2α Σ u² + Σ s (δ + αu)² to the second.
    """
    first = done = 0
    while first < cells.size:
        last, seen = _neighbourhood(cells, first, done)
        middle = lost = lost_squares = squares = signed = signed_squares = net = spread(0.0)
        for j in range(done, seen):
            middle += load_row(rows, alive[j] * width + start, fields) * (1 / (seen - done))
        for i in range(first, last):
            prefetch(rows, (i + AHEAD) * width)
            u, sign = load_row(rows, i * width + start, fields) - middle, np.float32(cells.signs[i])
            kept, gone = np.float32(cells.survives[i]), np.float32(cells.signs[i] * (1 - cells.survives[i]))
            lost, lost_squares, squares = lost + u * gone, lost_squares + u * u * gone, squares + u * u * kept
            signed, signed_squares = signed + u * (sign - gone), signed_squares + u * u * (sign - gone)
            net += sign - gone
        share = 1 / max(seen - done, _NEIGHBOURS)  # a few survivors take only their part
        shift, inverse = lost * share, 0.5 / (squares + 1e-30)
        wanted = lost_squares * (share * (seen - done)) - net * shift * shift
        stretch = clamp(wanted * inverse, -_MOST_STRETCH, _MOST_STRETCH)
        stretch = (wanted - stretch * (signed * shift * 2.0 + signed_squares * stretch)) * inverse
        stretch = clamp(stretch, -_MOST_STRETCH, _MOST_STRETCH)
        for j in range(done, seen):
            prefetch(out, (j + AHEAD) * width)
            row, sign = load_row(rows, alive[j] * width + start, fields), np.float32(cells.signs[alive[j]])
            moved = row + (shift + stretch * (row - middle)) * sign
            store_row(
                out, j * width + start, fields, where(lane_numbers() + start > 0, moved, row)
            )  # not the sign
        first, done = last, seen


class Stretch:
    """Particles on one stretch of the curve, in an order that does not depend on the order given."""

    def __init__(self, particles: Keyed) -> None:
        self.rows, self.keys = particles
        n, fields = self.rows.shape
        given, order = Keyed(self.rows.copy(), self.keys.copy()), np.empty(n, np.int64)
        Bound(_pack, given.keys, n, order)()
        order.sort()
        Bound(_arrange, given, n, tuple(range(fields)), order, particles)()
        self._survey()

    def _survey(self) -> None:
        n, fields = self.rows.shape
        self._levels, self._signs = np.empty((2, n), np.int8)
        self._left: dict[int, int] = {}
        Bound(_boundaries, Keyed(self.rows, self.keys), n, fields, self._levels, self._signs)()

    def repeat(self, copies: np.ndarray) -> None:
        """Replace each particle by this many of weight ±1."""
        self.rows, self.keys = np.repeat(self.rows, copies, axis=0), np.repeat(self.keys, copies)
        self.rows[:, 0] = np.sign(self.rows[:, 0])
        self._survey()

    def left(self, level: int) -> int:
        """How many particles are left by cancelling up to this level."""
        if level not in self._left:
            found = np.zeros(LANES, np.int32)
            Bound(_count_left, self._levels, self._signs, len(self.rows), level, found)()
            self._left.update(enumerate(found.tolist(), level))
        return self._left[level]

    def survivors(self, level: int, wall: int, out: np.ndarray) -> None:
        """Write what cancelling up to ``level`` leaves. Nothing crosses a boundary above ``wall``."""
        n, fields = self.rows.shape
        cells = _Cells(self._levels, self._signs, np.zeros(n, np.int8), n, level, wall)
        alive = np.empty(n, np.int64)
        Bound(_cancel, cells, np.zeros(2 * _TOP + 4, np.int64), alive)()
        for start in range(0, fields, LANES):
            some = tuple(range(min(fields - start, LANES)))
            Bound(_restore_moments, cells, alive, self.rows, fields, start, some, out)()
