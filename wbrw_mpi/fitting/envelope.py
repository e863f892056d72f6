"""Where a channel's density matrix can have weight: |ρ(s, s′)|² ≤ n(s) n(s′), with n the density of r."""

from typing import NamedTuple, Self

import numpy as np

_CELLS = 96, 384  # the least, and the most, whose square is the cost of each time
_ANGLES = 24  # quantiles: a radial design passes over its rows once for each
_ANGLE_STRIDE = 4  # so few quantiles need only one particle in so many
_GHOSTLY = 0.02  # the weight of all the ghosts
_BANDWIDTH = 0.3  # of the state's finest length: smoothing by this adds 4% to a minimal packet's width
_LEAST_BANDWIDTH = 0.04  # of a wide state's deviation, or the gaps between the particles would show
_MARGIN = 3  # bandwidths beyond the outermost particles, where the smoothed density fades
_REACH = 5  # deviations, at which the smoothing window is cut off
_NARROWEST = 0.6  # cells: a Gaussian of a smaller deviation is too coarsely sampled to smooth anything
_PARTNERS, _GAP_BINS = 8, 1024  # of each particle, among the nearest in r; and for their differences in k
_ABOVE_NOISE = 2  # deviations, at which the pilot's coherence ends
_SLACK = 1.25  # a quantum state is coherent over this much more than its classical pilot


class Floor(NamedTuple):
    """A weight that is spread evenly over r, with the coherence exp(−variance · y²) of the bath's state."""

    weight: float
    variance: float  # of the wavevector along r


class Envelope(NamedTuple):
    """``pairs[s, s′]`` is n(s) n(s′), averaged over some times. Beyond one dimension, s is |r|."""

    points: np.ndarray  # the middles of equal cells
    pairs: np.ndarray
    finest: float  # the width of a minimal packet that has the state's spread of wavevector
    cosines: np.ndarray  # quantiles of the angle between two draws of r
    coherence: np.ndarray | None = None  # some |s − s′|, and the share of the pairs that a bath leaves there
    floor: Floor | None = None  # beside the pairs

    @classmethod
    def of_particles(
        cls,
        r: np.ndarray,
        weights: np.ndarray,
        span: tuple[float, float],
        finest: float,
        ghosts: np.ndarray | None = None,
    ) -> Self | None:
        """From ``r[time, component, particle]`` and ``ghosts[time, ghost]``; None if all are off ``span``."""
        lengths = np.linalg.norm(r, axis=1)
        s = r[:, 0] if r.shape[1] == 1 else lengths
        width = np.maximum(
            _BANDWIDTH * finest, _LEAST_BANDWIDTH * np.minimum(s.std(axis=1), span[1] - span[0])
        )
        if ghosts is not None:
            s, weights = (
                np.hstack([s, ghosts]),
                np.append(weights, [_GHOSTLY / ghosts.shape[1]] * ghosts.shape[1]),
            )
        inside = s[(s >= span[0]) & (s <= span[1])]
        if not inside.size:
            return None
        margin = _MARGIN * width.max()
        low, high = max(inside.min() - margin, span[0]), min(inside.max() + margin, span[1])
        cells = int(np.clip((high - low) / width.min(), *_CELLS))
        spacing = (high - low) / cells
        points = low + (np.arange(cells) + 0.5) * spacing
        densities = [
            _smoothed(np.histogram(at, cells, (low, high), weights=weights)[0], deviation / spacing) / spacing
            for at, deviation in zip(s, width, strict=True)
        ]
        pairs = np.einsum("ts,tu->su", densities, densities) / len(s)
        units = r / np.maximum(lengths[:, None], 1e-30)
        cosines = (units * np.roll(units, 1, axis=2)).sum(axis=1)[:, ::_ANGLE_STRIDE]
        return cls(points, pairs, finest, np.quantile(cosines, (np.arange(_ANGLES) + 0.5) / _ANGLES))

    def in_a_bath(self, r: np.ndarray, k: np.ndarray, exposure: float) -> Self:
        """Without the coherence that a diffusion D has wiped out. ``exposure`` is D times the time so far.

        What was there at t = 0 has fallen by exp(−D t y²). What is made since shows in the particles
        ``[time, particle]``: two that are near in r add cos((k − k′) y) to |ρ(r, y)|².
        """
        y, order = np.arange(len(self.points)) * self.spacing, np.argsort(r, axis=1)
        k = np.take_along_axis(k, order, axis=1)
        gaps = np.concatenate([k[:, n:] - k[:, :-n] for n in range(1, _PARTNERS + 1)], axis=None)
        counts, edges = np.histogram(gaps, _GAP_BINS)
        waves = np.cos(np.outer(y / _SLACK, edges[1:] + edges[:-1]) / 2)
        seen = np.einsum("yg,g->y", waves, counts) / len(gaps)
        seen = np.where(np.logical_and.accumulate(seen > _ABOVE_NOISE / len(gaps) ** 0.5), seen, 0)
        own = np.array([np.trace(self.pairs, n) for n in range(len(y))]) + 1e-300
        shares = np.clip(seen * own[0] / own, np.exp(-2 * exposure * y**2), 1)
        return self._replace(coherence=np.array([y, shares])).worn()

    def worn(self) -> Self:
        """With the ``coherence`` put into the pairs."""
        if self.coherence is None:
            return self
        apart = np.abs(self.points[:, None] - self.points)
        return self._replace(pairs=self.pairs * np.interp(apart, self.coherence[0], self.coherence[1]))

    @property
    def spacing(self) -> float:
        return float(self.points[1] - self.points[0])

    @property
    def ends(self) -> tuple[float, float]:
        return self.points[0] - self.spacing / 2, self.points[-1] + self.spacing / 2

    def at(self, s: np.ndarray, other: np.ndarray) -> np.ndarray:
        """``pairs``, interpolated, and 0 beyond the ends."""
        padded, last = np.pad(self.pairs, (1, 2)), len(self.points) + 1
        u, v = (np.clip((value - self.points[0]) / self.spacing + 1, 0, last) for value in (s, other))
        i, j = u.astype(int), v.astype(int)
        lower, upper = (
            padded[row, j] + (padded[row, j + 1] - padded[row, j]) * (v - j) for row in (i, i + 1)
        )
        return lower + (upper - lower) * (u - i)


def _smoothed(counts: np.ndarray, deviation: float) -> np.ndarray:
    reach = int(_REACH * deviation) + 1
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(deviation, _NARROWEST)) ** 2)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(counts, reach), len(window))
    return np.einsum("sw,w->s", windows, window / window.sum())
