"""Cancelling opposite signs among particles that are sorted along a Morton curve.

The keys' bits make a binary tree of cells. Two neighbouring particles part at the *level* of the
highest bit in which their keys differ. Cancelling goes up that tree, finest cells first, so that
what is left in a cell has one sign.

A pair that cancels takes a dipole with it, and losing the dipoles is a diffusion. So the nearest
survivors are moved a little, the two signs in opposite directions, until the first moments of
their neighbourhood are as they were.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from wbrw_mpi.resampling.curve import Keyed
from wbrw_mpi.vector.jit import Bound, kernel

_TOP = 64  # the level of the boundary after the last particle
_NEIGHBOURS = 8  # survivors that share a correction: from this many to three times as many


@kernel
def _boundaries(keys: np.ndarray, n: int, rows: np.ndarray, fields: int,
                levels: np.ndarray, signs: np.ndarray) -> None:  # fmt: skip
    """The level between each particle and the next, and its sign."""
    for i in range(n):
        levels[i] = 64 - leading_zeros(keys[i] ^ keys[i + 1]) if i + 1 < n else _TOP
        signs[i] = rows[i * fields]


@kernel
def _precedes(particles: Keyed, fields: int, a: int, b: int) -> bool:
    if particles.keys[a] != particles.keys[b]:
        return particles.keys[a] < particles.keys[b]
    field = 0
    while field < fields - 1 and particles.rows[a * fields + field] == particles.rows[b * fields + field]:
        field += 1
    return particles.rows[a * fields + field] < particles.rows[b * fields + field]


@kernel
def _arrange(given: Keyed, n: int, fields: tuple[int, ...], order: np.ndarray, out: Keyed) -> None:
    """Finish an ``order`` that is right but for ties, and copy the particles in it."""
    width = len(fields)
    for i in range(1, n):
        while i and _precedes(given, width, order[i], order[i - 1]):
            order[i - 1], order[i] = order[i], order[i - 1]
            i -= 1
    for i in range(n):
        source = order[i]
        out.keys[i] = given.keys[source]
        for field in range(width):
            out.rows[i * width + field] = given.rows[source * width + field]


def _rough_order(keys: np.ndarray) -> np.ndarray:
    """By the keys' leading bits. Sorting those with the index packed below is much quicker than argsort."""
    bits, offsets = len(keys).bit_length(), keys - keys.min()
    packed = offsets >> max(int(offsets.max()).bit_length() + bits - 63, 0) << bits | np.arange(len(keys))
    packed.sort()
    return packed & (1 << bits) - 1


@kernel
def _count_left(levels: np.ndarray, signs: np.ndarray, n: int, level: int, found: np.ndarray) -> None:
    """Each cell keeps the size of its signed sum."""
    left = running = before = 0
    for i in range(n):
        running += signs[i]
        net = (running - before) & ((level - levels[i]) >> 63)  # 0 unless a cell ends here
        left, before = left + abs(net), before + net
    found[0] = left


@kernel
def _cancel(levels: np.ndarray, signs: np.ndarray, n: int, level: int,
            stack: np.ndarray, alive: np.ndarray) -> None:  # fmt: skip
    """List the survivors in ``alive``, ended by n.

    The stack holds the cells that wait for their right-hand sibling: where their survivors start in
    ``alive``, and the level at which they will merge.
    """
    depth = top = 0
    for i in range(n):
        start, boundary = top, levels[i]
        alive[top] = i
        top += 1
        while depth and stack[2 * depth - 1] <= boundary:
            depth -= 1
            left = stack[2 * depth]
            if left < start < top and signs[alive[left]] != signs[alive[start]]:
                gone = min(start - left, top - start)
                for j in range(start + gone, top):
                    alive[j - 2 * gone] = alive[j]
                top -= 2 * gone
            start = left
        stack[2 * depth], stack[2 * depth + 1] = start, boundary
        depth += boundary <= level
    alive[top] = n


@kernel
def _neighbourhood(
    levels: np.ndarray, n: int, alive: np.ndarray, first: int, done: int, level: int, wall: int
) -> tuple[int, int]:
    """Where the neighbourhood that starts at particle ``first`` and survivor ``done`` ends, as the same pair.

    It ends at the coarsest boundary in reach, never inside a cell, and at a ``wall`` at the latest.
    """
    best, end, seen = level, (n, done), done
    for i in range(first, n):
        seen += alive[seen] == i
        boundary = int(levels[i])
        if boundary > wall:
            return i + 1, seen
        if boundary > best and seen - done >= _NEIGHBOURS:
            best, end = boundary, (i + 1, seen)
        if best > level and seen - done >= 3 * _NEIGHBOURS:
            break
    return end


@kernel
def _restore_moments(levels: np.ndarray, n: int, rows: np.ndarray, fields: tuple[int, ...], level: int,
                     wall: int, alive: np.ndarray, lost: np.ndarray, out: np.ndarray) -> None:  # fmt: skip
    first = done = 0
    width = len(fields)
    while first < n:
        last, seen = _neighbourhood(levels, n, alive, first, done, level, wall)
        for field in range(width):
            lost[field] = 0
        survivor = done
        for i in range(first, last):
            survives = alive[survivor] == i
            survivor += survives
            gone = rows[i * width] * np.float32(not survives)
            for field in range(1, width):
                lost[field] += gone * rows[i * width + field]
        share = np.float32(1 / max(seen - done, _NEIGHBOURS))  # a few survivors take only their part
        for j in range(done, seen):
            row = alive[j] * width
            push = rows[row] * share
            for field in range(width):
                out[j * width + field] = rows[row + field] + push * lost[field]
        first, done = last, seen


class Stretch:
    """Particles on one stretch of the curve, in an order that does not depend on the order given."""

    def __init__(self, particles: Keyed) -> None:
        self.rows, self.keys = particles
        given, fields = Keyed(self.rows.copy(), self.keys.copy()), tuple(range(self.rows.shape[1]))
        Bound(_arrange, given, len(self.keys), fields, _rough_order(self.keys), particles)()
        self._survey()

    def _survey(self) -> None:
        self._levels, self._signs = np.empty((2, len(self.rows)), np.int8)
        Bound(
            _boundaries, self.keys, len(self.rows), self.rows, self.rows.shape[1], self._levels, self._signs
        )()

    def repeat(self, copies: np.ndarray) -> None:
        """Replace each particle by this many of weight ±1."""
        self.rows, self.keys = np.repeat(self.rows, copies, axis=0), np.repeat(self.keys, copies)
        self.rows[:, 0] = np.sign(self.rows[:, 0])
        self._survey()

    def left(self, level: int) -> int:
        """How many particles are left by cancelling up to this level."""
        found = np.zeros(1, np.int64)
        Bound(_count_left, self._levels, self._signs, len(self.rows), level, found)()
        return int(found[0])

    def survivors(self, level: int, wall: int, out: np.ndarray) -> None:
        """Write what cancelling up to ``level`` leaves. Nothing crosses a boundary above ``wall``."""
        n, fields = self.rows.shape
        stack, alive, lost = (
            np.zeros(2 * _TOP + 4, np.int64),
            np.empty(n + 1, np.int64),
            np.empty(fields, np.float32),
        )
        Bound(_cancel, self._levels, self._signs, n, level, stack, alive)()
        Bound(
            _restore_moments, self._levels, n, self.rows, tuple(range(fields)), level, wall, alive, lost, out
        )()
