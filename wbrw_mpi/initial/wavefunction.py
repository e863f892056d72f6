"""The Wigner function (Wigner, Phys. Rev. 40, 1932) of a sampled wavefunction, and that between two."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from wbrw_mpi.initial.quadrature import rule

NEGLIGIBLE = 1e-12
"""The probability, in x and in k, that may be cut from each end of the state."""

CELLS_PER_FRINGE = 16
FEWEST_CELLS, MOST_CELLS = 512, 2048
Densities = list[tuple[complex, np.ndarray]]


class Wavefunction:
    """W(x, k) = (1/2π) ∫ ψ(x + y/2) ψ*(x − y/2) exp(−iky) dy, with a spline through the samples of ψ.

    Wavevectors beyond ``±fastest`` are not resolved. That bounds the work for a finely sampled ψ with a
    kink or with noise, whose spectrum never ends. Points are drawn from a table of W, which has 16 cells
    to the finest possible fringe until it reaches 2048 cells a side.
    """

    positive = False
    _values: type = float

    def __init__(self, x: np.ndarray, psi: np.ndarray, fastest: float) -> None:
        self._spline = _spline(x, psi)
        self.x_range, self._k_range = ranges(x, psi, fastest, NEGLIGIBLE)

    @property
    def wavenumbers(self) -> tuple[float, float]:
        """How fast W varies along x and along k, where it has weight."""
        return np.ptp(self._k_range) / 4, np.ptp(self.x_range) / 4

    @property
    def norm(self) -> float:
        """The integral of |W|."""
        return float(self._cumulative[-1])

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """``count`` points (x, k) distributed as |W|."""
        flat = np.searchsorted(self._cumulative[:-1], rng.random(count) * self.norm, side="right")
        cells = np.column_stack(np.unravel_index(flat, self._table.shape))
        return (cells + rng.random((count, 2))) * self._cell + (self.x_range[0], self._k_range[0])

    def place(self, shares: np.ndarray) -> np.ndarray:
        """The points (x, k) of |W| that stand for these of the unit square: first a row, then along it."""
        side, below = len(self._table), np.append(0, self._cumulative)
        ends = below[::side]
        x = np.interp(shares[:, 0] * self.norm, ends, np.arange(side + 1))
        row = np.minimum(x.astype(int), side - 1)
        flat = np.interp(ends[row] + shares[:, 1] * np.diff(ends)[row], below, np.arange(len(below)))
        return np.column_stack([x, flat - row * side]) * self._cell + (self.x_range[0], self._k_range[0])

    def evaluate(self, x: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Modulus and phase."""
        i = np.floor((x - self.x_range[0]) / self._cell[0]).astype(int)
        j = np.floor((k - self._k_range[0]) / self._cell[1]).astype(int)
        inside = (np.minimum(i, j) >= 0) & (np.maximum(i, j) < len(self._table))
        last = len(self._table) - 1
        value = np.where(inside, self._table[i.clip(0, last), j.clip(0, last)], 0) / self._cell.prod()
        return np.abs(value), np.angle(value) if np.iscomplexobj(value) else np.where(value < 0, np.pi, 0.0)

    def integrals(self, x_edges: np.ndarray, k_edges: np.ndarray, moments: bool) -> np.ndarray:
        """Integrals over each bin, [field, x, k]: of W and, if asked, of W times each offset.

        A k bin of width h about c turns exp(−iky) into h exp(−icy) j₀(hy/2), or −i h exp(−icy) j₁(hy/2)
        with the offset. The step in y is 2π / (period · h), so that one FFT serves all the bins, and the
        period is long enough for no alias of the state to fall on them.
        """
        from scipy.special import spherical_jn

        bins, h = len(k_edges) - 1, k_edges[1] - k_edges[0]
        period = bins + int(np.ptp([*self._k_range, k_edges[0], k_edges[-1]]) / h) + 1
        step = 2 * np.pi / (period * h)
        y = np.arange(0, np.ptp(self.x_range), step)
        shift = h * step / np.pi * np.exp(-1j * (k_edges[0] + h / 2) * y)
        shift[0] /= 2  # y < 0 is the conjugate of y > 0, and y = 0 is shared
        plain, odd = shift * spherical_jn(0, h * y / 2), -1j * shift * spherical_jn(1, h * y / 2)

        def over_k_bins(terms: np.ndarray) -> np.ndarray:
            folded = np.pad(terms, (0, -len(terms) % period)).reshape(-1, period).sum(axis=0)
            return np.fft.fft(folded)[:bins].real

        x = rule(x_edges, self.x_range[0], self.x_range[1], np.ptp(self._k_range))
        table: np.ndarray = np.zeros((3 if moments else 1, len(x_edges) - 1, bins), self._values)
        for row, (points, weights, offsets) in enumerate(zip(*x[1:], strict=True), x.bins.start):
            for unit, density in self._densities(weights[:, None], points[:, None], y):
                table[0, row] += unit * over_k_bins(density.sum(axis=0) * plain)
                if moments:
                    table[1, row] += unit * over_k_bins((density * offsets[:, None]).sum(axis=0) * plain)
                    table[2, row] += unit * over_k_bins(density.sum(axis=0) * odd)
        return table

    def _densities(self, weights: np.ndarray, x: np.ndarray, y: np.ndarray) -> Densities:
        """``weights`` times ρ(x + y/2, x − y/2), as Hermitian parts, each after its factor."""
        return [(1, weights * _at(self._spline, x + y / 2) * _at(self._spline, x - y / 2).conj())]

    @cached_property
    def _table(self) -> np.ndarray:
        fringes = np.ptp(self.x_range) * np.ptp(self._k_range) / (2 * np.pi)
        edges = int(np.clip(CELLS_PER_FRINGE * fringes, FEWEST_CELLS, MOST_CELLS)) + 1
        x_edges, k_edges = (np.linspace(low, high, edges) for low, high in (self.x_range, self._k_range))
        return self.integrals(x_edges, k_edges, moments=False)[0]

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.cumsum(np.abs(self._table), dtype=float)

    @property
    def _cell(self) -> np.ndarray:
        return np.ptp([self.x_range, self._k_range], axis=1) / len(self._table)


class Overlap(Wavefunction):
    """W_ab = (1/2π) ∫ a(x + y/2) b*(x − y/2) exp(−iky) dy, for two modes of an entangled state.

    A state has dozens, so their tables are coarser, and hold the values at the cells' middles.
    """

    _values = complex

    def __init__(self, x: np.ndarray, a: np.ndarray, b: np.ndarray, fastest: float, weight: float) -> None:
        """The pair's ``weight`` in the state says how much of its tails can be spared."""
        self._spline, self._other = _spline(x, a), _spline(x, b)
        self.x_range, self._k_range = ranges(x, np.array([a, b]), fastest, min(1e-8 / weight**2, 1e-3))

    def _densities(self, weights: np.ndarray, x: np.ndarray, y: np.ndarray) -> Densities:
        ends = np.array([x + y / 2, x - y / 2])
        a, b = _at(self._spline, ends), _at(self._other, ends)
        forward, backward = weights * a[0] * b[1].conj(), weights * b[0] * a[1].conj()
        return [(1, (forward + backward) / 2), (1j, (forward - backward) / 2j)]

    @cached_property
    def _table(self) -> np.ndarray:
        """W, by a chirp z-transform over the y = 2 · lag · cell, for which x ± y/2 are middles too."""
        from scipy.signal import czt

        (x_low, x_high), (k_low, k_high) = self.x_range, self._k_range
        cells = int(np.clip(4 * (x_high - x_low) * (k_high - k_low) / (2 * np.pi), 256, 768))
        dx, dk = (x_high - x_low) / cells, (k_high - k_low) / cells
        x, lags = x_low + dx * (np.arange(cells) + 0.5), np.arange(-(cells // 2), cells // 2 + 1)
        a, b = (np.pad(_at(spline, x), cells) for spline in (self._spline, self._other))
        middles = cells + np.arange(cells)[:, None]
        rho = a[middles + lags] * b[middles - lags].conj()
        k = k_low + dk * (np.arange(cells) + 0.5)
        sums = czt(rho, cells, np.exp(-2j * dx * dk), np.exp(2j * dx * k[0])) * np.exp(-2j * dx * lags[0] * k)
        return (sums * (dx**2 * dk / np.pi)).astype(np.complex64)


def ranges(x: np.ndarray, psi: np.ndarray, fastest: float, tail: float) -> tuple[np.ndarray, np.ndarray]:
    """The ranges of x and of k that hold the rows of ``psi``, but for a ``tail`` at each end."""
    k = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(2 * len(x), x[1] - x[0]))
    rows = np.atleast_2d(psi)
    spectrum = np.fft.fftshift((np.abs(np.fft.fft(rows, len(k))) ** 2).sum(axis=0))
    density = (np.abs(rows) ** 2).sum(axis=0)
    return _support(x, density, tail), np.clip(_support(k, spectrum, tail), -fastest, fastest)


def _spline(x: np.ndarray, psi: np.ndarray) -> Callable:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(x, psi, k=min(5, len(x) - 1))


def _at(spline: Callable, x: np.ndarray) -> np.ndarray:
    return np.nan_to_num(spline(x, extrapolate=False))


def _support(points: np.ndarray, density: np.ndarray, tail: float) -> np.ndarray:
    """The ends of the interval that holds all but the tails of a density."""
    share = np.cumsum(density) / density.sum()
    first, last = np.searchsorted(share, [tail, 1 - tail])
    return points[np.clip([first - 1, last + 1], 0, len(points) - 1)]
