"""A Morton curve (Morton, 1966) through phase space, fitted to the particles and shifted at random.

Each coordinate's (x, k) plane is first sheared and stretched, keeping its area, so that the state's
covariance there is round. Lengths are then in units of a minimal packet's deviation, σ_x σ_k = ½.
Cells thus follow the shear of free flight, and their size is measured against ħ. Last, the plane
is squeezed into a square, so that the curve needs no bounds.
"""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.vector.access import AHEAD, copy_row, gather_pair, prefetch, store
from wbrw_mpi.vector.jit import Bound, routine
from wbrw_mpi.vector.lanes import LANES, fma, lane_numbers, sqrt, to_int, total, where
from wbrw_mpi.vector.maths import clamp
from wbrw_mpi.walk.queues import AXES, WEIGHT, Work, get

MOST_AXES = 30
"""A 63-bit key leaves two bits for each of this many axes."""

_LINEAR_RANGE = 4.0  # deviations of the state within which the squeezing changes cells little
_LEAST_DETERMINANT = 0.1  # of a covariance that is believed: a true state has at least ¼
_UNIT, _HEAVIEST = 1 << 24, 127.0  # of weight, in the sums for the covariance


class Keyed(NamedTuple):
    """Particles, as rows of a weight and a place, with their places on the curve."""

    rows: np.ndarray
    keys: np.ndarray


@routine
def copy_particle(given: Keyed, source: int, out: Keyed, place: int, fields: tuple[int, ...]) -> None:
    out.keys[place] = given.keys[source]
    copy_row(given.rows, source * len(fields), out.rows, place * len(fields), fields)


class _Map(NamedTuple):
    axes: tuple[int, ...]
    bits: int  # for each axis
    rows: np.ndarray  # [axis]: the factors of its coordinate's x and k, and a constant
    spaced: np.ndarray  # each cell number, with its bits moved `axes` places apart


@routine
def sum_powers(work: Work, scales: tuple[float, ...], sums: np.ndarray) -> None:
    """A sink that adds up what gives the covariances. They are integers, which no order changes."""
    frozen = work.frozen
    for axis in range(0, len(scales), 2):
        s = sx = sk = sxx = sxk = skk = 0
        for at in range(0, frozen.size[0], LANES):
            w = clamp(get(frozen, WEIGHT, at), -_HEAVIEST, _HEAVIEST) * _UNIT
            x = get(frozen, AXES + axis, at) * scales[axis]
            k = get(frozen, AXES + axis + 1, at) * scales[axis + 1]
            s, sx, sk = s + total(to_int(w)), sx + total(to_int(w * x)), sk + total(to_int(w * k))
            sxx, sxk = sxx + total(to_int(w * x * x)), sxk + total(to_int(w * x * k))
            skk += total(to_int(w * k * k))
        for j, value in enumerate((s, sx, sk, sxx, sxk, skk)):
            sums[3 * axis + j] += value


@routine
def _keys(particles: np.ndarray, n: int, curve: _Map, cells: np.ndarray, keys: np.ndarray) -> None:
    axes, half = len(curve.axes), 0.4999 * (1 << curve.bits)
    for at in range(0, n, LANES):
        rows = where(lane_numbers() < n - at, lane_numbers(), 0)
        for line in range(axes + 1):
            prefetch(particles, (at + AHEAD) * (axes + 1) + line * LANES)
        for axis in range(0, axes, 2):
            x, k = gather_pair(particles, rows, axes + 1, at * (axes + 1) + 1 + axis)
            for a in range(axis, axis + 2):
                z = fma(x, curve.rows[3 * a], fma(k, curve.rows[3 * a + 1], curve.rows[3 * a + 2]))
                store(cells, a * LANES, to_int(fma(z / sqrt(fma(z, z, 1.0)), half, half)))
        for lane in range(min(LANES, n - at)):
            key = 0
            for axis in range(axes):
                key = key << 1 | curve.spaced[cells[axis * LANES + lane]]
            keys[at + lane] = key


class Curve:
    """The curve that fits the ``sums`` of `sum_powers` over all the particles."""

    def __init__(self, frame: Frame, sums: np.ndarray, seed: int) -> None:
        axes, bits = frame.axes, min(63 // frame.axes, 15)
        self._axes, self.key_bits = axes, axes * bits
        rows, sides = np.zeros((axes, 3)), []
        shifts = np.random.default_rng(seed).uniform(-0.25, 0.25, axes)
        for d, (mean, covariance) in enumerate(_covariances(frame, sums)):
            whiten = np.linalg.inv(np.linalg.cholesky(covariance[::-1, ::-1]))[::-1, ::-1] / _LINEAR_RANGE
            rows[2 * d : 2 * d + 2] = np.column_stack([whiten, shifts[2 * d : 2 * d + 2] - whiten @ mean])
            sides.append(2 * _LINEAR_RANGE * (4 * np.linalg.det(covariance)) ** 0.25)
        self._side = float(np.exp(np.log(sides).mean()))  # of the whole square, as it is at the middle

        cells = np.arange(1 << bits)
        spaced = sum((cells >> bit & 1) << (bit * axes) for bit in range(bits))
        self._map = _Map(tuple(range(axes)), bits, rows.astype(np.float32), np.asarray(spaced, np.int64))

    def keyed(self, rows: np.ndarray) -> Keyed:
        keys = np.empty(len(rows), np.int64)
        Bound(_keys, rows, len(rows), self._map, np.empty(self._axes * LANES, np.int32), keys)()
        return Keyed(rows, keys)

    def side(self, level: int) -> float:
        """The mean side of the cells whose keys differ only in their lowest ``level`` bits."""
        return self._side * 2 ** ((level - self.key_bits) / self._axes)

    def level(self, side: float) -> int:
        """The level whose cells come nearest to this side."""
        return int(np.clip(round(self.key_bits + self._axes * np.log2(side / self._side)), 0, self.key_bits))


def scales_of(frame: Frame) -> np.ndarray:
    """The scales for `sum_powers`, which bring the grid within ±1."""
    return 1 / np.maximum(np.abs(frame.lower), np.abs(frame.upper))


def _covariances(frame: Frame, sums: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each coordinate's mean and covariance."""
    scales = scales_of(frame)
    found = []
    for (s, sx, sk, sxx, sxk, skk), scale in zip(sums.reshape(-1, 6), scales.reshape(-1, 2), strict=True):
        mean = np.array([sx, sk]) / max(s, 1)
        squares = np.array([[sxx, sxk], [sxk, skk]]) / max(s, 1)
        covariance = (squares - np.outer(mean, mean)) / np.outer(scale, scale)
        if covariance[0, 0] > 0 and np.linalg.det(covariance) > _LEAST_DETERMINANT:
            found.append((mean / scale, covariance))
        else:  # noise has taken over, or the state has left: fall back on the grid's shape
            found.append((np.zeros(2), np.diag((1 / scale / _LINEAR_RANGE) ** 2)))
    return found
