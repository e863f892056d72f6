"""One channel's potential as a smooth function of its r, or of |r| beyond one dimension."""

import functools
from typing import Any

import numpy as np

from wbrw_mpi.problem import Problem

_POINTS = 1 << 12, 1 << 17
_FINEST = 4  # radians a bin: a resampling all but wipes out a finer fringe
_LEVEL = 0.02  # of the potential's range where the state is: with less of a slope, a margin is cheap to fit
_CEILING = 1e7  # of the grid's kinetic energies: a higher wall's rounding error would swamp the rest
_REACH = 24  # of the low-pass filter, in units of one over its cut-off


class Potential:
    """V / ħ on a fine lattice over ``span``, which may be low-pass filtered or smoothed.

    ``longest`` is the longest jump that can keep a child on the grid. A wave p of the potential
    gives jumps of p / 2, so the shorter waves do nothing there. Two places further apart than
    ``coherent`` have fringes that are too fine for the k bins to keep.
    """

    def __init__(
        self, term: Any, dimension: int, span: tuple[float, float], longest: float, problem: Problem
    ) -> None:
        self.dimension, self.span, self.longest = dimension, span, longest
        self.coherent = (
            _FINEST / min(axis.width for axis in problem.k_axes) if problem.resampling.binned else np.inf
        )
        low, high = span if dimension == 1 else (-span[1], span[1])
        size = int(np.clip(64 * longest * (high - low), *_POINTS)) // 2 * 2
        self.spacing = (high - low) / size
        self.points = low + (np.arange(size) + 0.5) * self.spacing
        with np.errstate(all="ignore"):
            values = term.value(np.outer(self.points, np.eye(dimension)[0])) / problem.hbar
        defined = np.isfinite(values)  # in the margin beyond the grid, a formula may not be
        values = np.interp(self.points, self.points[defined], values[defined])
        ceiling = _CEILING * longest**2 * (problem.dynamics.speeds.max() or np.inf)
        self._values = np.clip(values - values[np.abs(values).argmin()], -ceiling, ceiling)
        # Modes have only polynomials, and the filter's slight detuning would show in their switching.
        self.below = (lambda _: self._values) if problem.modes else functools.cache(self._below)

    def at(self, values: np.ndarray, r: np.ndarray) -> np.ndarray:
        return np.interp(r, self.points, values)

    def is_level(self, start: float, end: float, seen: np.ndarray) -> bool:
        """Whether it varies little between two places, beside how it does at those ``seen``."""
        there, here = (np.ptp(self.at(self._values, r)) for r in (np.linspace(start, end), seen))
        return bool(there <= _LEVEL * here)

    def _below(self, cutoff: float) -> np.ndarray:
        """The values without their waves beyond about ``cutoff``. A polynomial stays as it is."""
        p = np.arange(1, max(_REACH / cutoff / self.spacing, 2)) * self.spacing * cutoff
        side = np.sin(p) / p * np.exp(-((p / (_REACH / 4.5)) ** 2))
        return self._convolved(np.concatenate([side[::-1], [1], side]))

    def slope(self, width: float, r: np.ndarray) -> np.ndarray:
        """V′ / ħ, after smoothing by a Gaussian of this deviation. Beyond one dimension, divided by r."""
        reach = int(5 * width / self.spacing) + 1
        smooth = self._convolved(np.exp(-0.5 * (np.arange(-reach, reach + 1) * self.spacing / width) ** 2))
        return self.at(np.gradient(smooth, self.spacing) / (1 if self.dimension == 1 else self.points), r)

    def _convolved(self, window: np.ndarray) -> np.ndarray:
        """In three dimensions, filtering r V along a line is filtering V in space, and meets no pole."""
        factor = self.points if self.dimension == 3 else 1.0
        values = np.pad(self._values * factor, len(window) // 2, "reflect", reflect_type="odd")
        size = 1 << len(values).bit_length()
        whole = np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(window / window.sum(), size), size)
        return whole[len(window) - 1 : len(values)] / factor
