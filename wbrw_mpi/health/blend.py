"""A streamed run's records: the classical ones, plus what stands out from noise of the fit's difference.

What is quantum in W is smooth, and the noise of births is white. So in each band of frequencies the
difference Δ is kept by the factor 1 − noise²/|Δ|², which is Wiener's filter with the estimate of James and
Stein (Proc. Fourth Berkeley Symp., 1961). With many samples that tends to 1. With few it tends to 0, so the
classical kernel is the floor. A number is treated as one band.

Each kernel's samples come in two independent halves, whose difference is its noise.
"""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.plane import covariance

_EDGES = np.append([0, 2.5, 3.7], 5 * 1.3 ** np.arange(16))  # of the bands, in the state's own frequencies
_LIKELY = 5  # a band below this counts beyond one deviation of its noise's power, and one above, beyond four
_SURE = 2.0  # times the noise's power, below which a number's difference is taken for noise


class Comparison(NamedTuple):
    """Of two kernels' planes. Squares are relative to that of W."""

    kept: np.ndarray  # the filter, for each frequency
    distance: float  # the square of the difference, without its noise
    variance: float  # of that
    retained: float  # the square of what the filter keeps of it
    dropped: float  # and of what it leaves out
    unseen: float  # the variance of the distance in the likely bands that noise has hidden

    @classmethod
    def of(cls, base: np.ndarray, other: np.ndarray) -> "Comparison":
        """From ``[half, x, k]``."""
        plane, signal = base.mean(axis=0), max(float((base[0] * base[1]).sum()), 1e-300)
        power = np.abs(np.fft.fft2(other.mean(axis=0) - plane)) ** 2 / plane.size / signal
        low, high = (np.square(one[0] - one[1]).mean() / 4 / signal + 1e-300 for one in (base, other))
        radii, support = _radii(plane)
        bands = np.digitize(radii, _EDGES) - 1
        counts = np.bincount(bands.ravel())
        means = np.bincount(bands.ravel(), power.ravel()) / np.maximum(counts, 1)
        # The noise lies where the state does, so neighbouring frequencies share it.
        excess, modes = means - low - high, np.maximum(counts * support, 1)
        likely = _EDGES[: len(counts)] < _LIKELY
        clear = excess > (low + high) * np.where(likely, 1, 4) / np.sqrt(modes / 2)
        factors = np.maximum(1 - high / np.where(clear, means + 1e-300, low + high), low / (low + high))
        squares = np.where(clear, excess, 0) * counts
        variances = (2 * (counts * (low + high)) ** 2 + 4 * squares.clip(0) * counts * (low + high)) / modes
        variance, unseen = (float(np.where(some, variances, 0).sum()) for some in (clear, likely & ~clear))
        kept = factors[bands]
        kept[0, 0] = 1  # the weight on the grid is the other's
        retained, dropped = ((squares.clip(0) * share**2).sum() for share in (factors, 1 - factors))
        return cls(kept, float(squares.sum()), variance + 1e-30, float(retained), float(dropped), unseen)

    def scaled(self, share: float) -> "Comparison":
        """With only so much of the difference kept, but all of its weight."""
        kept = share * self.kept
        kept[0, 0] = 1
        return self._replace(kept=kept)

    def blended(self, base: np.ndarray, other: np.ndarray) -> np.ndarray:
        return base + np.fft.ifft2(self.kept * np.fft.fft2(other - base)).real


def _radii(plane: np.ndarray) -> tuple[np.ndarray, float]:
    """Each frequency θ as √(θᵀCθ), with the plane's covariance C; and the share of the bins that it fills."""
    weights = plane.clip(0) + 1e-300
    spread = covariance(weights)
    angles = 2 * np.pi * np.array(np.meshgrid(*map(np.fft.fftfreq, plane.shape), indexing="ij"))
    filled = weights.sum() ** 2 / (np.square(weights).sum() + 1e-300) / plane.size
    return np.sqrt(np.einsum("axk,ab,bxk->xk", angles, spread, angles)), float(filled)


def blended_numbers(
    base: np.ndarray, other: np.ndarray, foreseen: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """From ``[group, ...]``: the same of the blend, and the bias that it is likely to have from the base.

    A difference that is lost in noise may still be as large as that noise, or as its ``foreseen`` square.
    """
    low, high = (one.var(axis=0, ddof=1) / len(one) + 1e-300 for one in (base, other))
    square = (other.mean(axis=0) - base.mean(axis=0)) ** 2
    kept = np.where(square > _SURE * (low + high), 1 - high / (square + 1e-300), low / (low + high))
    unseen = foreseen * (low + high) / (foreseen + low + high)
    return base + kept * (other - base), (1 - kept) * np.sqrt(np.maximum(square - low - high, unseen))
