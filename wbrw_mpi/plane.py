"""Noise and signal in one recorded Wigner function, told apart by its Fourier transform.

A state that the bins resolve leaves the highest frequencies empty, so those show the level of noise. After
many epochs that level is uneven: resampling wears it down along one axis, and may leave it along the other.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbrw_mpi import tuning

_OUTER = 0.6 * np.pi  # frequencies beyond this are taken for noise
_BANDS, _ENOUGH = 8, 64  # along each axis: the levels, and the frequencies that they are found from
_MOST_UNEVEN = 8  # a band's level over the overall one: more would be signal
_FINEST = 16  # twice the roughness of a minimal packet, for its size: coarse bins alias, and can show more
_CLEAR = 10  # times the level of noise, for a frequency to count as signal


class Fringes(NamedTuple):
    """Means over the power of one coordinate's W, of its frequencies θ along x and k in radians a bin."""

    squares: np.ndarray
    fourths: np.ndarray
    roughness: float  # the mean of |θ|⁴, where the state is round and a minimal packet's deviation is 1


def covariance(weights: np.ndarray) -> np.ndarray:
    """Of the place in a plane whose bins have these weights, in bins."""
    weights = weights + 1e-300
    marginals = weights.sum(axis=1), weights.sum(axis=0)
    x, k = (np.arange(len(one)) - np.average(np.arange(len(one)), weights=one) for one in marginals)
    xx, kk = ((one * z**2).sum() for one, z in zip(marginals, (x, k), strict=True))
    xk = (x * np.einsum("xk,k->x", weights, k)).sum()
    return np.array([[xx, xk], [xk, kk]]) / marginals[0].sum() + np.eye(2) / 12


def _median(power: np.ndarray) -> float:
    """Some signal does not move it. Noise's power is exponential, so its mean is this over ln 2."""
    return float(np.partition(power, power.size // 2, None)[power.size // 2]) if power.size else 0.0


def _levels(power: np.ndarray, angles: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each row, from the outer columns of its band. The rows have these ``angles``."""
    bands = np.minimum(np.abs(angles) / np.pi * _BANDS, _BANDS - 1).astype(int)
    rows, columns = (slice(None, None, 1 + size // (2 * _ENOUGH)) for size in power.shape)
    outer = power[rows, columns][:, np.abs(others[columns]) > _OUTER]
    medians = [_median(outer[bands[rows] == band]) for band in range(_BANDS)]
    return (np.array(medians) / math.log(2)).astype(np.float32)[bands]


class Plane:
    """``most_noise`` bounds the noise's sum of squares, in case the state fills all frequencies."""

    def __init__(self, values: np.ndarray, most_noise: float) -> None:
        self.values = values
        along_x = 2 * np.pi * np.fft.fftfreq(values.shape[0])
        along_k = 2 * np.pi * np.fft.rfftfreq(values.shape[1])
        transform = np.fft.rfft2(values.astype(np.float32))
        power = transform.real**2 + transform.imag**2
        in_x, in_k = _levels(power, along_x, along_k), _levels(power.T, along_k, along_x)
        overall = _median(np.concatenate([in_x[np.abs(along_x) > _OUTER], in_k[along_k > _OUTER]]))
        level = np.minimum(
            np.maximum.outer(in_x, in_k), min(_MOST_UNEVEN * (overall or math.inf), most_noise)
        )
        self.squares = float(np.einsum("xk,xk", values, values))
        self.noise_squares = min(tuning.MEASURED_NOISE**2 * float(level.mean()), self.squares)

        clear = power > _CLEAR * level
        clear[0, 0] = True
        rows, columns = np.nonzero(clear)
        self._angles = np.array([along_x[rows], along_k[columns]])  # the signal's, in radians a bin
        signal = np.maximum(power[rows, columns] - level[rows, columns], 0) * np.where(columns, 2.0, 1.0)
        self._shares = signal / (signal.sum() or 1)

    def felt(self, effect: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The root mean square over W's power of an ``effect`` of the frequencies ``[x or k, wave]``.

        They are in radians a bin, with no sign.
        """
        return np.sqrt((np.square(effect(np.abs(self._angles))) * self._shares).sum(axis=-1))

    def fringes(self, area: float) -> Fringes:
        """For bins of this area."""
        spread = covariance(self.values**2)
        size = 2 * area * np.sqrt(np.linalg.det(spread))  # ½ for a minimal packet, as W² is the weight
        rounded = np.einsum("an,ab,bn->n", self._angles, spread, self._angles) / size
        squares, fourths = ((self._angles**n * self._shares).sum(axis=1) for n in (2, 4))
        return Fringes(squares, fourths, min(float((rounded**2 * self._shares).sum()), _FINEST * size**2))
