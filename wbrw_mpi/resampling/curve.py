"""A Morton curve through phase space, fitted to the particles and shifted at random.

Each coordinate's (x, k) plane is first sheared and stretched, keeping its area, so that the state's
covariance there is round. Lengths are then in units of a minimal packet's deviation, σ_x σ_k = ½.
Cells thus follow the shear of free flight, and their size is measured against ħ. Last, the plane
is squeezed into a square, so that the curve needs no bounds.
"""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Workers
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.vector.jit import Bound, kernel

MOST_AXES = 30
"""A 63-bit key leaves two bits for each of this many axes."""

_LINEAR_RANGE = 4.0  # deviations of the state within which the squeezing changes cells little
_GRAIN = 1 << 12  # of places, in the sums for the covariance


class _Map(NamedTuple):
    axes: int
    bits: int  # for each axis
    rows: np.ndarray  # [axis]: the factors of its coordinate's x and k, and a constant
    spaced: np.ndarray  # each cell number, with its bits moved `axes` places apart


@kernel
def _sum_powers(particles: np.ndarray, n: int, axes: int, scales: np.ndarray, sums: np.ndarray) -> None:
    for axis in range(0, axes, 2):
        s = sx = sk = sxx = sxk = skk = 0
        for i in range(n):
            row = i * (axes + 1)
            w = int(particles[row] * 256)
            x = int(particles[row + 1 + axis] * scales[axis])
            k = int(particles[row + 2 + axis] * scales[axis + 1])
            s, sx, sk = s + w, sx + w * x, sk + w * k
            sxx, sxk, skk = sxx + w * x * x, sxk + w * x * k, skk + w * k * k
        for j, value in enumerate((s, sx, sk, sxx, sxk, skk)):
            sums[3 * axis + j] = value


@kernel
def _keys(particles: np.ndarray, n: int, curve: _Map, keys: np.ndarray) -> None:
    half = np.float32(0.4999 * (1 << curve.bits))
    for axis in range(curve.axes):
        a, b, c = curve.rows[3 * axis], curve.rows[3 * axis + 1], curve.rows[3 * axis + 2]
        for i in range(n):
            x = i * (curve.axes + 1) + 1 + axis // 2 * 2
            z = a * particles[x] + b * particles[x + 1] + c
            cell = int(half + half * z / np.sqrt(np.float32(1) + z * z))
            keys[i] |= curve.spaced[cell] << (curve.axes - 1 - axis)


class Curve:
    """Making one is collective. ``chunks`` are this rank's particles, as rows of a weight and a place."""

    def __init__(self, frame: Frame, workers: Workers, chunks: list[np.ndarray], seed: int) -> None:
        axes, bits = frame.axes, min(63 // frame.axes, 15)
        self.key_bits = axes * bits
        rows, sides = np.zeros((axes, 3)), []
        shifts = np.random.default_rng(seed).uniform(-0.25, 0.25, axes)
        for d, (mean, covariance) in enumerate(_covariances(frame, workers, chunks)):
            whiten = np.linalg.inv(np.linalg.cholesky(covariance[::-1, ::-1]))[::-1, ::-1] / _LINEAR_RANGE
            rows[2 * d : 2 * d + 2] = np.column_stack([whiten, shifts[2 * d : 2 * d + 2] - whiten @ mean])
            sides.append(2 * _LINEAR_RANGE * (4 * np.linalg.det(covariance)) ** 0.25)
        self._side = float(np.exp(np.log(sides).mean()))  # of the whole square, as it is at the middle

        cells = np.arange(1 << bits)
        spaced = sum((cells >> bit & 1) << (bit * axes) for bit in range(bits))
        self._map = _Map(axes, bits, rows.astype(np.float32), np.asarray(spaced, np.int64))

    def keys(self, particles: np.ndarray) -> np.ndarray:
        keys = np.zeros(len(particles), np.int64)
        Bound(_keys, particles, len(particles), self._map, keys)()
        return keys

    def side(self, level: int) -> float:
        """The mean side of the cells whose keys differ only in their lowest ``level`` bits."""
        return self._side * 2 ** ((level - self.key_bits) / self._map.axes)

    def level(self, side: float) -> int:
        """The level whose cells come nearest to this side."""
        return int(
            np.clip(round(self.key_bits + self._map.axes * np.log2(side / self._side)), 0, self.key_bits)
        )


def _covariances(
    frame: Frame, workers: Workers, chunks: list[np.ndarray]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each coordinate's mean and covariance, from integer sums, which no order of the particles changes."""
    scales = _GRAIN / np.maximum(np.abs(frame.lower), np.abs(frame.upper))

    def powers(chunk: np.ndarray) -> np.ndarray:
        sums = np.zeros(3 * frame.axes, np.int64)
        Bound(_sum_powers, chunk, len(chunk), frame.axes, scales, sums)()
        return sums

    sums = sum(workers.map(powers, chunks), np.zeros(3 * frame.axes, np.int64))
    workers.world.sum_(sums)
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
