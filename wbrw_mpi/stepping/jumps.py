"""What one channel lacks of being quantum, as jumps that the bath pays for, and births for the rest.

On ρ(r + y/2, r − y/2) the potential and the bath's diffusion act together as −i d − D y², where
d = [V(r + y/2) − V(r − y/2)] / ħ. The classical force gives −i V′y / ħ of that. The fit gives the rest as

    −D′ y² + Σ_q a_q (exp(iqy) − 1 − iqy),    D′ ≥ 0.

The last term is a force that takes back the jumps' mean, so the mean force is exact. So is the energy, by the
constraint D′ + Σ a_q q²/2 = D. A positive rate a is a jump of the particle itself, and bears nothing:
lopsided ones supply both the diffusion and the third cumulant, which is the leading quantum term. A negative
rate is a birth, and has a price. At each node of r the least of

    Σ_y |ρ(r, y)|² |residual|²  +  price · n(r) · Σ_{a < 0} |a|

is found by non-negative least squares (Lawson and Hanson, Solving Least Squares Problems, 1974).

That norm barely feels a rare, long jump, which would spoil the moments that users of modes ask for. So for
modes the errors of the third and fourth cumulants, Σ a_q q^j, are in the sum of squares too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wbrw_mpi.stepping.network import Bundle
from wbrw_mpi.stepping.noise import DEVIATION
from wbrw_mpi.stepping.tables import SIZES, Fits, Lines

NODES = 33
_BETWEEN = 8  # points from one node to the next, at which the interpolation is checked
_ROWS, _BANDS = 40, 96  # values of y: in a fit, and in the search for the coherence length
_K_BINS = 512  # over 12 deviations: about a radian each, at the longest y
_MAGNITUDES = 13  # of the jumps
_FAINT = 1.5e-3  # of the weight at y = 0: the pilot's noise is about a third of that
_TAIL = 3e-4  # of the pilot, beyond each end of the nodes
_ROAMING = 0.4  # children spread beyond the state, and breed there: their share of the price of a birth
_HEAVY = 1e2  # the constraint's weight, beside the whole of the fit's
_BUSY = 1e-5  # the price of a free jump in every step: of equal fits, that with fewest is taken
_CUMULANTS = np.array([3, 4])  # the moments up to g² feel no higher ones at first
_MOMENT_Y = 4.0  # each cumulant counts as its term of the generator does at this y


class Coherence(NamedTuple):
    """|ρ(r, y)|² of one channel over some time, which sums to 1, and the density n(r), which does too."""

    nodes: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    density: np.ndarray
    spread: float  # the deviation of the wavevector along r

    @classmethod
    def of_pilot(cls, r: np.ndarray, k: np.ndarray, signs: np.ndarray, seen: float) -> Self:
        """From ``[time, particle]``, NaN where it has left. An observer ``seen`` y only up to about so much.

        ρ is the particles' sum of exp(iky), and the square of that has their count for its noise.
        """
        low, high = np.nanquantile(r, [_TAIL, 1 - _TAIL])
        nodes, spread = np.linspace(low, high, NODES), float(np.sqrt(np.nanvar(k, axis=1).mean()))
        node = np.nan_to_num(np.rint((r - low) / (nodes[1] - low)), nan=-1).astype(int)
        inside = (node >= 0) & (node < NODES)
        cells = (node + NODES * np.arange(len(r))[:, None])[inside]
        k, counts = k[inside], np.bincount(cells, minlength=len(r) * NODES)
        offsets = (
            k - (np.bincount(cells, k, len(counts)) / np.maximum(counts, 1))[cells]
        )  # which |ρ| does not feel
        spacing = 12 * spread / _K_BINS
        bins = np.clip(offsets / spacing + _K_BINS / 2, 0, _K_BINS - 1).astype(int)
        weights = np.bincount(
            cells * _K_BINS + bins, np.broadcast_to(signs, r.shape)[inside], len(counts) * _K_BINS
        )
        histogram = weights.reshape(-1, _K_BINS)

        def squares(y: np.ndarray) -> np.ndarray:
            phases = np.outer(np.arange(_K_BINS) * spacing, y)
            found = (histogram @ np.cos(phases)) ** 2 + (histogram @ np.sin(phases)) ** 2 - counts[:, None]
            return found.reshape(-1, NODES, len(y)).sum(axis=0) * np.exp(-((y / seen) ** 2) / 2)

        longest = min(high - low, 4 * seen, 0.5 * _BANDS / spread)
        profile = squares(bands := np.arange(_BANDS) * longest / _BANDS).sum(axis=0)
        reach = bands[np.flatnonzero(profile > _FAINT * profile[0])[-1]] + bands[1]
        found = squares(y := (np.arange(_ROWS) + 0.5) * reach / _ROWS)
        pooled = np.outer(found[:, 0].clip(0), found.sum(axis=0).clip(0)) / found[:, 0].clip(0).sum()
        weights = (found.clip(0, 4 * pooled) + pooled) / 2  # a node's own is noisy, and the others steady it
        density = np.bincount(node[inside], minlength=NODES) / inside.sum()
        return cls(nodes, y, weights / weights.sum(), density, spread)


class Fit(NamedTuple):
    nodes: np.ndarray
    sizes: np.ndarray  # rising
    rates: np.ndarray  # [node, size], signed
    diffusion: float  # D
    error: float  # the rate at which the relative error of the channel's reduced state can grow


class Design:
    """One channel's least squares in one period, for any price. It may use so much ``diffusion``."""

    def __init__(self, bundle: Bundle, coherence: Coherence, diffusion: float, hbar: float) -> None:
        self._coherence, self._diffusion, (r, y) = coherence, diffusion, coherence[:2]
        self._quantum = _quantum(bundle, r, bundle.slope(r, hbar), y, hbar)
        self.unresolved = _unresolved(bundle, coherence, self._quantum, hbar)
        """The error's rate from what lies between the nodes, which no fit can lower."""
        longest = min(max(14 / y[-1], 4 * coherence.spread), 2 / (y[1] - y[0]))
        magnitudes = np.geomspace(1 / y[-1], longest, _MAGNITUDES)
        self._sizes = q = np.concatenate([-magnitudes[::-1], magnitudes])
        phases = np.outer(y, q)
        self._basis = np.vstack([np.cos(phases) - 1 + phases**2 / 2, np.sin(phases) - phases])  # D′ put in
        self._powers, self._cumulants = _cumulants(bundle, r, q)
        self.classical = self._fit(np.zeros((len(r), len(q))))

    def _fit(self, rates: np.ndarray, step: float = 0) -> Fit:
        """A step has one event at most, and so lacks the second order of the jumps' exponential."""
        coherence = self._coherence
        real, imaginary = np.split(np.einsum("nq,yq->ny", rates, self._basis), 2, axis=1)
        jumps = np.einsum("nq,qy->ny", rates, np.expm1(1j * np.outer(self._sizes, coherence.y)))
        residual = real + 1j * (imaginary - self._quantum) - step / 2 * jumps**2
        error = np.hypot(np.sqrt((coherence.weights * np.abs(residual) ** 2).sum()), self.unresolved)
        return Fit(coherence.nodes, self._sizes, rates, self._diffusion, float(error))

    def solve(self, price: float, most_rate: float) -> Fit:
        """``price`` is in squares of the error's rate, for each unit of the births' rate. It may be infinite.

        Events come at ``most_rate`` at most.
        """
        from scipy.optimize import nnls

        coherence, q, scale = self._coherence, self._sizes, self.classical.error
        if not scale or (price == np.inf and not self._diffusion):
            return self.classical
        signs = np.repeat([1] if price == np.inf else [1, -1], len(q))
        columns, rates = (
            np.tile(self._basis, len(signs) // len(q)) * signs,
            np.zeros_like(self.classical.rates),
        )
        # The last column is D′, and the last two rows are the constraint and the price. That is linear in the
        # rates, which is the square of the distance from a far target, but for a constant.
        rows, powers = 2 * _ROWS, np.tile(self._powers, len(signs) // len(q)) * signs
        matrix = np.zeros((rows + len(powers) + 2, len(signs) + 1))
        target, far = np.zeros(len(matrix)), _HEAVY * scale
        heavy = _HEAVY * coherence.y[-1] ** 2
        matrix[-2], target[-2:] = (
            heavy * np.append(np.resize(q**2 / 2, len(signs)) * signs, 1),
            (heavy * self._diffusion, -far),
        )
        for node in np.flatnonzero(wholes := coherence.weights.sum(axis=1)):
            roots = np.tile(np.sqrt(coherence.weights[node] / wholes[node]), 2)
            cost = min(price * (coherence.density[node] + _ROAMING / NODES) / wholes[node], 1e100)
            matrix[:rows, :-1] = columns * roots[:, None]
            target[_ROWS:rows] = self._quantum[node] * roots[:_ROWS]
            felt = math.sqrt((coherence.density[node] + _ROAMING / NODES) / wholes[node])
            matrix[rows:-2, :-1], target[rows:-2] = powers * felt, self._cumulants[:, node] * felt
            matrix[-1, :-1] = np.where(signs < 0, cost, _BUSY * scale**2 / most_rate) / (2 * far)
            found = nnls(matrix, target, maxiter=40 * len(signs))[0][:-1] * signs
            rates[node] = found.reshape(-1, len(q)).sum(axis=0)
        events = np.maximum(rates.clip(0).sum(axis=1), -rates.clip(None, 0).sum(axis=1))
        step = 0 if len(self._powers) else 1 / most_rate  # measured on modes, the steps add no such error
        return self._fit(rates * np.minimum(most_rate / (events + 1e-300), 1)[:, None], step)


def _quantum(bundle: Bundle, r: np.ndarray, slopes: np.ndarray, y: np.ndarray, hbar: float) -> np.ndarray:
    """``[r, y]``: what the classical force lacks."""
    rise = (bundle.value(r[:, None] + y / 2) - bundle.value(r[:, None] - y / 2)) / hbar
    return np.nan_to_num(np.outer(slopes, y) - rise, posinf=0, neginf=0)


def _cumulants(bundle: Bundle, r: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weighted, for modes: ``[cumulant, size]`` of a unit rate, and the true ``[cumulant, node]``."""
    if bundle.support.sides == 1 or bundle.polynomial is None:
        return np.zeros((0, len(q))), np.zeros((0, len(r)))
    weights = np.array([[_MOMENT_Y**j / math.factorial(j)] for j in _CUMULANTS])
    true = [j % 2 * bundle.polynomial.deriv(j)(r) / 2.0 ** (j - 1) for j in _CUMULANTS]
    return weights * q ** _CUMULANTS[:, None], weights * true


def _unresolved(bundle: Bundle, coherence: Coherence, at_nodes: np.ndarray, hbar: float) -> float:
    """Slopes are means over short stretches, so that no jump in V can hide between two of them."""
    if bundle.polynomial:
        return 0.0
    edges = np.linspace(coherence.nodes[0], coherence.nodes[-1], (NODES - 1) * _BETWEEN + 1)
    slopes = np.diff(bundle.value(edges)) / np.diff(edges) / hbar
    true = _quantum(bundle, (edges[1:] + edges[:-1]) / 2, slopes, coherence.y, hbar)
    shares = (np.arange(_BETWEEN) + 0.5)[:, None, None] / _BETWEEN
    drawn, weights = (one[:-1] + shares * np.diff(one, axis=0) for one in (at_nodes, coherence.weights))
    missed = true.reshape(NODES - 1, _BETWEEN, -1).swapaxes(0, 1) - drawn
    return float(np.sqrt((weights * missed**2).sum() / _BETWEEN))


def tabulate(lines: Lines, period: np.ndarray, table: np.ndarray, fits: Sequence[Fit], step: float) -> Fits:
    """For steps of this length. A classical node guards each end."""
    kicks, shares = np.zeros((len(fits), NODES + 2, 3)), np.ones((len(fits), NODES + 2, 2, SIZES))
    births, sizes, places = np.zeros(kicks.shape[:2]), np.zeros((len(fits), SIZES)), np.zeros((len(fits), 2))
    for i, fit in enumerate(fits):
        middle, spacing = len(fit.sizes) // 2, fit.nodes[1] - fit.nodes[0]
        q, chances = (
            np.insert(fit.sizes, middle, 0),
            np.insert(np.pad(fit.rates, ((1, 1), (0, 0))), middle, 0, 1) * step,
        )
        by_sign = np.stack([chances.clip(0), -chances.clip(None, 0)], axis=1)
        events, mean = by_sign.sum(axis=2).max(axis=1), (chances * q).sum(axis=1)
        variance = 2 * fit.diffusion * step - (chances * q**2).sum(axis=1)
        kicks[i], births[i] = (
            np.column_stack([-mean, np.sqrt(variance.clip(0)) / DEVIATION, events]),
            by_sign[:, 1].sum(axis=1) / (events + 1e-300),
        )
        by_sign[:, 0, middle] = events - by_sign[:, 0].sum(axis=1)  # a positive child that does not jump
        shares[i, :, :, : len(q)] = np.cumsum(by_sign, axis=2) / (by_sign.sum(axis=2, keepdims=True) + 1e-300)
        sizes[i, : len(q)], places[i] = q, (fit.nodes[0] - spacing, 1 / spacing)
    singles = [np.asarray(one, np.float32) for one in (places, kicks, births, shares, sizes)]
    return Fits(lines, period.astype(np.int64), table.astype(np.int64), NODES + 2, *singles)
