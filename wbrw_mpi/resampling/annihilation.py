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

from wbrw_mpi.vector.jit import Bound, kernel

LEVELS = 65
_TOP = LEVELS - 1  # the level of the boundary after the last particle
_NEIGHBOURS = 8  # survivors that share a correction: from this many to three times as many


@kernel
def _boundary(keys: np.ndarray, n: int, i: int) -> int:
    """The level between particle i and the next."""
    return 64 - leading_zeros(keys[i] ^ keys[i + 1]) if i + 1 < n else _TOP


@kernel
def _order_ties(keys: np.ndarray, n: int, rows: np.ndarray, fields: int) -> None:
    for i in range(1, n):
        while i and keys[i - 1] == keys[i]:
            a, b, field = (i - 1) * fields, i * fields, 0
            while field < fields - 1 and rows[a + field] == rows[b + field]:
                field += 1
            if rows[a + field] <= rows[b + field]:
                break
            for field in range(fields):
                rows[a + field], rows[b + field] = rows[b + field], rows[a + field]
            i -= 1


@kernel
def _cancel(keys: np.ndarray, n: int, rows: np.ndarray, fields: int, level: int,
            stack: np.ndarray, alive: np.ndarray, pairs: np.ndarray) -> None:  # fmt: skip
    """List the survivors in ``alive``, ended by n, and count the pairs that cancel at each level.

    The stack holds the cells that wait for their right-hand sibling: where their survivors start in
    ``alive``, and the level at which they will merge.
    """
    depth = top = 0
    for i in range(n):
        start, boundary = top, _boundary(keys, n, i)
        alive[top] = i
        top += 1
        while depth and stack[2 * depth - 1] <= boundary:
            depth -= 1
            left, merge = stack[2 * depth], stack[2 * depth + 1]
            if (
                merge <= level
                and left < start < top
                and rows[alive[left] * fields] != rows[alive[start] * fields]
            ):
                gone = min(start - left, top - start)
                pairs[merge] += gone
                for j in range(start + gone, top):
                    alive[j - 2 * gone] = alive[j]
                top -= 2 * gone
            start = left
        stack[2 * depth], stack[2 * depth + 1] = start, boundary
        depth += 1
    alive[top] = n


@kernel
def _neighbourhood(
    keys: np.ndarray, n: int, alive: np.ndarray, first: int, done: int, level: int, wall: int
) -> tuple[int, int]:
    """Where the neighbourhood that starts at particle ``first`` and survivor ``done`` ends, as the same pair.

    It ends at the coarsest boundary in reach, never inside a cell, and at a ``wall`` at the latest.
    """
    best, end, seen = level, (n, done), done
    for i in range(first, n):
        seen += alive[seen] == i
        boundary = _boundary(keys, n, i)
        if boundary > wall:
            return i + 1, seen
        if boundary > best and seen - done >= _NEIGHBOURS:
            best, end = boundary, (i + 1, seen)
        if best > level and seen - done >= 3 * _NEIGHBOURS:
            break
    return end


@kernel
def _restore_moments(keys: np.ndarray, n: int, rows: np.ndarray, fields: int, level: int, wall: int,
                     alive: np.ndarray, out: np.ndarray) -> None:  # fmt: skip
    first = done = 0
    while first < n:
        last, seen = _neighbourhood(keys, n, alive, first, done, level, wall)
        for j in range(done, seen):
            out[j * fields] = rows[alive[j] * fields]
        for field in range(1, fields):
            lost = 0.0
            for i in range(first, last):
                lost += rows[i * fields] * rows[i * fields + field]
            for j in range(done, seen):
                lost -= out[j * fields] * rows[alive[j] * fields + field]
            shift = lost / max(seen - done, _NEIGHBOURS)  # a few survivors take only their part
            for j in range(done, seen):
                out[j * fields + field] = rows[alive[j] * fields + field] + out[j * fields] * shift
        first, done = last, seen


class Stretch:
    """Particles on one stretch of the curve, in an order that does not depend on the order given."""

    def __init__(self, rows: np.ndarray, keys: np.ndarray) -> None:
        order = np.argsort(keys)
        rows[:] = rows.take(order, axis=0)
        self.rows, self.keys = rows, keys[order]
        Bound(_order_ties, self.keys, len(rows), rows, rows.shape[1])()

    def repeat(self, copies: np.ndarray) -> None:
        """Replace each particle by this many of weight ±1."""
        self.rows, self.keys = np.repeat(self.rows, copies, axis=0), np.repeat(self.keys, copies)
        self.rows[:, 0] = np.sign(self.rows[:, 0])

    def pairs(self, level: int) -> np.ndarray:
        """How many pairs would cancel at each level, up to this one."""
        return self._cancel(level)[1]

    def survivors(self, level: int, wall: int) -> np.ndarray:
        """The rows left by cancelling up to ``level``. Nothing is shared across a boundary above ``wall``."""
        (alive, pairs), (n, fields) = self._cancel(level), self.rows.shape
        out = np.empty((n - 2 * pairs.sum(), fields), np.float32)
        Bound(_restore_moments, self.keys, n, self.rows, fields, level, wall, alive, out)()
        return out

    def _cancel(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        n, fields = self.rows.shape
        stack = np.zeros(2 * LEVELS + 2, np.int64)
        alive = np.empty(n + 1, np.int64)
        pairs = np.zeros(LEVELS, np.int64)
        Bound(_cancel, self.keys, n, self.rows, fields, level, stack, alive, pairs)()
        return alive, pairs
