"""A Morton curve through phase space, fitted to the particles and shifted at random.

Each coordinate's (x, k) plane is first sheared and stretched, keeping its area, so that the state's
covariance there is round. Lengths are then in units of a minimal packet's deviation, σ_x σ_k = ½.
Cells thus follow the shear of free flight, and their size is measured against ħ. Last, the plane
is squeezed into a square, so that the curve needs no bounds.
"""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.vector.access import gather, store
from wbrw_mpi.vector.jit import Bound, kernel
from wbrw_mpi.vector.lanes import LANES, fma, lane_numbers, sqrt, to_int, where

MOST_AXES = 30
"""A 63-bit key leaves two bits for each of this many axes."""

_LINEAR_RANGE = 4.0  # deviations of the state within which the squeezing changes cells little
_GRAIN = 1 << 12  # of places, in the sums for the covariance


class Keyed(NamedTuple):
    """Particles, as rows of a weight and a place, with their places on the curve."""

    rows: np.ndarray
    keys: np.ndarray


class _Map(NamedTuple):
    axes: tuple[int, ...]
    bits: int  # for each axis
    rows: np.ndarray  # [axis]: the factors of its coordinate's x and k, and a constant
    spaced: np.ndarray  # each cell number, with its bits moved `axes` places apart


@kernel
def _sum_powers(particles: np.ndarray, n: int, scales: tuple[float, ...], sums: np.ndarray) -> None:
    axes = len(scales)
    for axis in range(0, axes, 2):
        s = sx = sk = sxx = sxk = skk = 0
        for i in range(n):
            row = i * (axes + 1)
            w = int(particles[row] * np.float32(256))
            x = int(particles[row + 1 + axis] * np.float32(scales[axis]))
            k = int(particles[row + 2 + axis] * np.float32(scales[axis + 1]))
            s, sx, sk = s + w, sx + w * x, sk + w * k
            sxx, sxk, skk = sxx + w * x * x, sxk + w * x * k, skk + w * k * k
        for j, value in enumerate((s, sx, sk, sxx, sxk, skk)):
            sums[3 * axis + j] = value


@kernel
def _keys(particles: np.ndarray, n: int, curve: _Map, cells: np.ndarray, keys: np.ndarray) -> None:
    axes, half = len(curve.axes), 0.4999 * (1 << curve.bits)
    for at in range(0, n, LANES):
        rows = where(lane_numbers() < n - at, lane_numbers(), 0)
        for axis in range(0, axes, 2):
            x = gather(particles, rows, axes + 1, at * (axes + 1) + 1 + axis)
            k = gather(particles, rows, axes + 1, at * (axes + 1) + 2 + axis)
            for a in range(axis, axis + 2):
                z = fma(x, curve.rows[3 * a], fma(k, curve.rows[3 * a + 1], curve.rows[3 * a + 2]))
                store(cells, a * LANES, to_int(fma(z / sqrt(fma(z, z, 1.0)), half, half)))
        for lane in range(min(LANES, n - at)):
            key = 0
            for axis in range(axes):
                key = key << 1 | curve.spaced[cells[axis * LANES + lane]]
            keys[at + lane] = key


class Curve:
    """``sums`` are the `powers` of all the particles."""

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


def powers(frame: Frame, rows: np.ndarray) -> np.ndarray:
    """The sums that give the covariances. They are integers, which no order of the particles changes."""
    sums = np.zeros(3 * frame.axes, np.int64)
    Bound(_sum_powers, rows, len(rows), tuple(_scales(frame)), sums)()
    return sums


def _scales(frame: Frame) -> np.ndarray:
    return _GRAIN / np.maximum(np.abs(frame.lower), np.abs(frame.upper))


def _covariances(frame: Frame, sums: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each coordinate's mean and covariance."""
    scales = _scales(frame)
    found = []
    for (s, sx, sk, sxx, sxk, skk), scale in zip(sums.reshape(-1, 6), scales.reshape(-1, 2), strict=True):
        mean = np.array([sx, sk]) / max(s, 1)
        covariance = (np.array([[sxx, sxk], [sxk, skk]]) / max(s, 1) - np.outer(mean, mean)) / np.outer(
            scale, scale
        )
        if covariance[0, 0] > 0 and np.linalg.det(covariance) > 0.1:  # a true state has at least ¼
            found.append((mean / scale, covariance))
        else:  # noise has taken over, or the state has left: fall back on the grid's shape
            found.append((np.zeros(2), np.diag((_GRAIN / scale / _LINEAR_RANGE) ** 2)))
    return found
