"""Noise and signal in one recorded Wigner function, told apart by its Fourier transform.

Noise fills all frequencies about evenly, and a state that the bins resolve leaves the highest empty.
"""

import math

import numpy as np

_OUTER = 0.6 * np.pi  # frequencies beyond this are taken for noise
_INHERITED = 1.3  # of all the noise to that level: what earlier epochs left is smoother
_ENOUGH = 8192  # frequencies, to find that level from
_CLEAR = 10  # times the level of noise, for a frequency to count as signal


class Plane:
    """``most_noise`` bounds the noise's sum of squares, in case the state fills all frequencies."""

    def __init__(self, values: np.ndarray, most_noise: float) -> None:
        self.values = values
        along_x = 2 * np.pi * np.fft.fftfreq(values.shape[0])
        along_k = 2 * np.pi * np.fft.rfftfreq(values.shape[1])
        transform = np.fft.rfft2(values.astype(np.float32))
        power = transform.real**2 + transform.imag**2
        stride = 1 + power.size // _ENOUGH
        outer = power[::stride][(np.abs(along_x[::stride, None]) > _OUTER) | (along_k > _OUTER)]
        level = min(float(np.median(outer)) / math.log(2) if outer.size else math.inf, most_noise)
        self.squares = float(np.einsum("xk,xk", values, values))
        self.noise_squares = min(_INHERITED * level, self.squares)

        clear = power > _CLEAR * level
        clear[0, 0] = True
        rows, columns = np.nonzero(clear)
        self.angles = along_x[rows], along_k[columns]
        """The signal's frequencies along x and along k, in radians a bin."""
        self._signal = np.maximum(power[rows, columns] - level, 0) * (
            1.0 + (columns > 0)
        )  # with mirror images

    def mean(self, values: np.ndarray) -> float:
        """Of a function of the `angles`, over the signal's power."""
        return float((values * self._signal).sum() / (self._signal.sum() or 1))
