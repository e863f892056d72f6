"""A term's Wigner kernel, as a list of jumps with their rates and phases.

With F(p) = ∫ V(r) exp(−i p·r) dr in n dimensions,

    V_W(r, q) = 2 / (ħ πⁿ) · |F(2q)| · sin(2 q·r + arg F(2q)).

That is the kernel of the paper's section 4.2, whose printed prefactor lacks the 2.

Jump sizes are taken from the lattice |q| = (j + ½) h. In one dimension that is no approximation
of the integral over q: it is the exact kernel of V continued with V(r + P) = −V(r), P = π / h, and
P is many times the grid. A profile whose ends differ is such a function already, once the mean of
its ends is taken off, so its 1/q singularity is never met, and its rate grows only as ln P.
"""

from typing import Any

import numpy as np

from wbrw_mpi.errors import InputError

_SPHERE = {1: 2, 2: 2 * np.pi, 3: 4 * np.pi}
_SPARED = 1e-7  # of the rate, by leaving out the longest jumps: about the rounding of a float32
_SHORTEST, _LONGEST = 16, 128  # the period P, in units of the greatest |r|
_CHEAP_SIZE, _GREATEST_SIZE = 2048, 1 << 18  # jumps: what stays in cache, and what float32 phases allow


class Spectrum:
    """Jumps of size ``(j + ½) spacing``, proposed at ``rates[j]``, with ``phases[j] = arg F / π``."""

    def __init__(
        self, term: Any, span: tuple[float, float], dimension: int, limit: float, hbar: float
    ) -> None:
        """``span`` bounds r, and ``limit`` is the longest jump that can keep a child on the grid."""
        self._term, self._dimension, self._span, self._hbar = term, dimension, span, hbar
        reach = max(map(abs, span))
        self._tabulate(np.pi / (_SHORTEST * reach), limit)
        if 0 < len(self.rates) < _CHEAP_SIZE:  # a smooth term: spend the spare cells on a longer period
            limit = len(self.rates) * self.spacing
            self._tabulate(max(limit / _CHEAP_SIZE, np.pi / (_LONGEST * reach)), limit)
        self.rate = float(self.rates.sum())

    def _tabulate(self, spacing: float, limit: float) -> None:
        size = int(np.ceil(limit / spacing - 1e-6))
        if size > _GREATEST_SIZE:
            raise InputError(
                "the grid's ranges in x and k together span more phase than single precision resolves",
                remedy="Narrow grid.x or grid.k, or move the term's center nearer to the grid.",
                key="grid",
            )
        n, q = self._dimension, (np.arange(size) + 0.5) * spacing
        transform = self._term.transform(2 * q, n)
        if transform is None:
            transform = _transform_numerically(self._term, self._span, spacing, size)
        rates = _SPHERE[n] / (self._hbar * np.pi**n) * q ** (n - 1) * np.abs(transform) * spacing
        tail = np.cumsum(rates[::-1])[::-1]
        kept = tail > _SPARED * tail[0]
        self.spacing, self.rates, self.phases = spacing, rates[kept], np.angle(transform[kept]) / np.pi

    def acceptance(self, r: np.ndarray) -> np.ndarray:
        """ξ(r) / `rate`: the mean of |sin(2 q·r + arg F)| over the proposed jumps."""
        if not self.rate:
            return np.zeros(len(r))
        if self._dimension == 1:
            return self._acceptance_on_a_line(r)
        # 2 q·r = 2 |q| |r| cos θ: average the one-dimensional result over directions.
        line = np.linspace(0, r.max(), 4 * len(r))
        on_line, u = self._acceptance_on_a_line(line), (np.arange(256) + 0.5) / 256
        cosines = u if self._dimension == 3 else np.cos(u * np.pi / 2)
        return np.mean([np.interp(r * cosine, line, on_line) for cosine in cosines], axis=0)

    def _acceptance_on_a_line(self, r: np.ndarray) -> np.ndarray:
        q = ((2 * np.arange(len(self.rates)) + 1) * self.spacing).astype(np.float32)
        phases, shares = (np.pi * self.phases).astype(np.float32), (self.rates / self.rate).astype(np.float32)
        pieces = np.array_split(r.astype(np.float32), len(r) * len(q) // (1 << 16) + 1)
        sums = [np.einsum("rq,q->r", np.abs(np.sin(np.outer(piece, q) + phases)), shares) for piece in pieces]
        return np.concatenate(sums).astype(float)


def _transform_numerically(term: Any, span: tuple[float, float], spacing: float, size: int) -> np.ndarray:
    """F on the lattice, for a one-dimensional profile that is held at its end values beyond ``span``.

    It is found from the slope, F(p) = ∫ V′ exp(−ipr) dr / (ip), which ignores a constant and is
    finite when the ends differ. V is taken as linear between points 1/100 of the shortest
    wavelength apart, or closer.
    """
    points = min(1 << max(20, (100 * size).bit_length()), 1 << 23)
    step = np.pi / spacing / points
    cells = np.arange(np.floor(span[0] / step), np.ceil(span[1] / step) + 1)
    rises = np.diff(term.value(step * cells[:, None]))
    slopes = rises * np.exp(-1j * np.pi * np.arange(len(rises)) / points)  # the ½ in j + ½
    p = (2 * np.arange(size) + 1) * spacing
    shift = np.exp(-1j * p * step * (cells[0] + 0.5)) * np.sinc(p * step / (2 * np.pi))
    return np.fft.fft(slopes, points)[:size] * shift / (1j * p)
