"""Noise and signal in one recorded Wigner function, told apart by its Fourier transform.

A state that the bins resolve leaves the highest frequencies empty, so those show the level of noise. After
many epochs that level is uneven: resampling wears it down along one axis, and may leave it along the other.
"""

import math

import numpy as np

_OUTER = 0.6 * np.pi  # frequencies beyond this are taken for noise
_INHERITED = 1.05  # of all the noise to those levels: what earlier epochs left is smoother
_BANDS, _ENOUGH = 8, 64  # along each axis: the levels, and the frequencies that they are found from
_MOST_UNEVEN = 8  # a band's level over the overall one: more would be signal
_CLEAR = 10  # times the level of noise, for a frequency to count as signal


def _level(power: np.ndarray) -> float:
    """The mean of noise's power, by way of the median, which some signal does not move."""
    return (
        float(np.partition(power, power.size // 2, None)[power.size // 2]) / math.log(2)
        if power.size
        else 0.0
    )


def _levels(power: np.ndarray, angles: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each row, from the outer columns of its band. The rows have these ``angles``."""
    bands = np.minimum(np.abs(angles) / np.pi * _BANDS, _BANDS - 1).astype(int)
    rows, columns = (slice(None, None, 1 + size // (2 * _ENOUGH)) for size in power.shape)
    outer = power[rows, columns][:, np.abs(others[columns]) > _OUTER]
    return np.array([_level(outer[bands[rows] == band]) for band in range(_BANDS)], np.float32)[bands]


class Plane:
    """``most_noise`` bounds the noise's sum of squares, in case the state fills all frequencies."""

    def __init__(self, values: np.ndarray, most_noise: float) -> None:
        self.values = values
        along_x = 2 * np.pi * np.fft.fftfreq(values.shape[0])
        along_k = 2 * np.pi * np.fft.rfftfreq(values.shape[1])
        transform = np.fft.rfft2(values.astype(np.float32))
        power = transform.real**2 + transform.imag**2
        in_x, in_k = _levels(power, along_x, along_k), _levels(power.T, along_k, along_x)
        overall = _level(np.concatenate([in_x[np.abs(along_x) > _OUTER], in_k[along_k > _OUTER]])) * math.log(
            2
        )
        level = np.minimum(
            np.maximum.outer(in_x, in_k), min(_MOST_UNEVEN * (overall or math.inf), most_noise)
        )
        self.squares = float(np.einsum("xk,xk", values, values))
        self.noise_squares = min(_INHERITED * float(level.mean()), self.squares)

        clear = power > _CLEAR * level
        clear[0, 0] = True
        rows, columns = np.nonzero(clear)
        self.angles = along_x[rows], along_k[columns]
        """The signal's frequencies along x and along k, in radians a bin."""
        mirrored = 1.0 + (columns > 0)
        self._signal = np.maximum(power[rows, columns] - level[rows, columns], 0) * mirrored

    def mean(self, values: np.ndarray) -> float:
        """Of a function of the `angles`, over the signal's power."""
        return float((values * self._signal).sum() / (self._signal.sum() or 1))
