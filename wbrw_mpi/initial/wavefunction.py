"""The Wigner function of a wavefunction known at evenly spaced points."""

from functools import cached_property

import numpy as np

from wbrw_mpi.initial.quadrature import rule

NEGLIGIBLE = 1e-12
"""The probability, in x and in k, that may be cut from each end of the state."""

CELLS_PER_FRINGE = 16
FEWEST_CELLS, MOST_CELLS = 512, 2048


class Wavefunction:
    """W(x, k) = (1/2π) ∫ ψ(x + y/2) ψ*(x − y/2) exp(−iky) dy, with a spline through the samples of ψ.

    Wavevectors beyond ``±fastest`` are not resolved. That bounds the work for a finely sampled ψ with a
    kink or with noise, whose spectrum never ends. Points are drawn from a table of W, which has 16 cells
    to the finest possible fringe until it reaches 2048 cells a side.
    """

    positive = False

    def __init__(self, x: np.ndarray, psi: np.ndarray, fastest: float) -> None:
        from scipy.interpolate import make_interp_spline

        self._spline = make_interp_spline(x, psi, k=min(5, len(x) - 1))
        self._x_range = _support(x, np.abs(psi) ** 2)
        k = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(2 * len(x), x[1] - x[0]))
        spectrum = np.abs(np.fft.fftshift(np.fft.fft(psi, len(k)))) ** 2
        self._k_range = np.clip(_support(k, spectrum), -fastest, fastest)

    @property
    def mass(self) -> float:
        """The integral of |W|."""
        return float(self._cumulative[-1])

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """``count`` points (x, k) distributed as |W|."""
        flat = np.searchsorted(self._cumulative[:-1], rng.random(count) * self.mass, side="right")
        cells = np.column_stack(np.unravel_index(flat, self._table.shape))
        return (cells + rng.random((count, 2))) * self._cell + (self._x_range[0], self._k_range[0])

    def evaluate(self, x: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Modulus and phase, which is 0 or π."""
        i = np.floor((x - self._x_range[0]) / self._cell[0]).astype(int)
        j = np.floor((k - self._k_range[0]) / self._cell[1]).astype(int)
        inside = (np.minimum(i, j) >= 0) & (np.maximum(i, j) < len(self._table))
        value = inside * self._table[i * inside, j * inside] / self._cell.prod()
        return np.abs(value), np.pi * (value < 0)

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
        y = np.arange(0, np.ptp(self._x_range), step)
        shift = h * step / np.pi * np.exp(-1j * (k_edges[0] + h / 2) * y)
        shift[0] /= 2  # y < 0 is the conjugate of y > 0, and y = 0 is shared
        plain, odd = shift * spherical_jn(0, h * y / 2), -1j * shift * spherical_jn(1, h * y / 2)

        def over_k_bins(terms: np.ndarray) -> np.ndarray:
            folded = np.pad(terms, (0, -len(terms) % period)).reshape(-1, period).sum(axis=0)
            return np.fft.fft(folded)[:bins].real

        x = rule(x_edges, self._x_range[0], self._x_range[1], np.ptp(self._k_range))
        table = np.zeros((3 if moments else 1, len(x_edges) - 1, bins))
        for row, (points, weights, offsets) in enumerate(zip(*x[1:], strict=True), x.bins.start):
            centres = points[:, None]
            density = weights[:, None] * self._psi(centres + y / 2) * self._psi(centres - y / 2).conj()
            table[0, row] = over_k_bins(density.sum(axis=0) * plain)
            if moments:
                table[1, row] = over_k_bins((density * offsets[:, None]).sum(axis=0) * plain)
                table[2, row] = over_k_bins(density.sum(axis=0) * odd)
        return table

    def _psi(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._spline(x, extrapolate=False))

    @cached_property
    def _table(self) -> np.ndarray:
        fringes = np.ptp(self._x_range) * np.ptp(self._k_range) / (2 * np.pi)
        edges = int(np.clip(CELLS_PER_FRINGE * fringes, FEWEST_CELLS, MOST_CELLS)) + 1
        x_edges, k_edges = (np.linspace(low, high, edges) for low, high in (self._x_range, self._k_range))
        return self.integrals(x_edges, k_edges, moments=False)[0]

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.cumsum(np.abs(self._table))

    @property
    def _cell(self) -> np.ndarray:
        return np.ptp([self._x_range, self._k_range], axis=1) / len(self._table)


def _support(points: np.ndarray, density: np.ndarray) -> np.ndarray:
    """The ends of the interval that holds all but a negligible part of a density."""
    share = np.cumsum(density) / density.sum()
    first, last = np.searchsorted(share, [NEGLIGIBLE, 1 - NEGLIGIBLE])
    return points[np.clip([first - 1, last + 1], 0, len(points) - 1)]
