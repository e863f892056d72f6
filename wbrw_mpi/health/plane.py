"""Noise and signal in one recorded Wigner function, told apart by its Fourier transform.

Noise fills all frequencies about evenly, and a state that the bins resolve leaves the highest empty.
"""

import math

import numpy as np

_OUTER = 0.6 * np.pi  # frequencies beyond this are taken for noise
_INHERITED = 1.3  # of all the noise to that level: what earlier epochs left is smoother
_CLEAR = 10  # times the level of noise, for a frequency to count as signal


class Plane:
    """``most_noise`` bounds the noise's sum of squares, in case the state fills all frequencies."""

    def __init__(self, values: np.ndarray, most_noise: float) -> None:
        self.values = values
        self.angles = (
            2 * np.pi * np.fft.fftfreq(values.shape[0])[:, None],
            2 * np.pi * np.fft.rfftfreq(values.shape[1])[None, :],
        )
        """The frequencies along x and along k, in radians a bin."""
        transform = np.fft.rfft2(values)
        power = transform.real**2 + transform.imag**2
        outer = power[np.maximum(np.abs(self.angles[0]), self.angles[1]) > _OUTER]
        level = min(float(np.median(outer)) / math.log(2) if outer.size else math.inf, most_noise)
        self.squares = float(np.square(values).sum())
        self.noise_squares = min(_INHERITED * level, self.squares)
        self._signal = np.where(power > _CLEAR * level, power - level, 0)
        self._signal[0, 0] = power[0, 0]
        self._signal[:, 1:] *= 2  # each stands for its mirror image too

    def mean(self, values: np.ndarray) -> float:
        """Of a function of the `angles`, over the signal's power."""
        return float((values * self._signal).sum() / (self._signal.sum() or 1))
