"""One channel's force and jumps, for one period of the run.

Together they push each place as the potential does. A pair changes the mean of k² by 2k times its change of
the mean of k, as a force does, so that one constraint keeps both the mean force and the energy.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from wbrw_mpi.fitting.design import JUMP_PER_WAVE, Design, Line, Radial
from wbrw_mpi.fitting.envelope import Envelope
from wbrw_mpi.fitting.lasso import Columns, lasso
from wbrw_mpi.fitting.profile import Potential

_GOLDEN = (5**0.5 - 1) / 2
_FORCE_NODES = 1 << 12  # the fewest of a classical force
_POINTS_PER_NODE = 8  # of the potential's lattice, which has 64 to a radian of the longest jump
_ROAMING = 0.2  # noise spreads beyond the state, and breeds there: its share of the price of a birth
_EMPTY, _FAINT = 1e-12, 1e-6  # of the greatest weight: rows that are left out, and that set no limit to rates
_MOST_RATE = 2.5  # times the greatest d: beyond the exact kernel's rate, more births only fit rounding errors
_ABSENT = 1e-4  # of the greatest presence: where there is less, the force is smoothed, to allow long steps
_FILTER_SHARE = 1 / 3  # of the error allowed: in quadrature, the waves that are cut off then add 5%
_FILTER_CHANGE = 1e-3  # of the potential's deviation where the state is: the energy is kept to within this
_NEGLIGIBLE = 1e-2  # of the error allowed: far from a term, a change as small as this is no change
_LOWEST_CUTOFF = 24  # radians across the state, so that the filter reaches no further than the state does


class Fit(NamedTuple):
    """Both tables are linear between their evenly spaced nodes."""

    force_nodes: np.ndarray
    force: np.ndarray  # g, for dk/dt = −g on a line and −g r beyond
    nodes: np.ndarray
    sizes: np.ndarray
    rates: np.ndarray  # [node, size], signed
    births: float = 0.0  # their rate, averaged over the state
    error: float = 0.0  # a bound on the rate at which the relative error of W grows

    @classmethod
    def classical(cls, potential: Potential) -> Self:
        """No births. A jump in the potential is rounded off, over much less than the grid can show."""
        nodes = np.linspace(*potential.span, max(_FORCE_NODES, len(potential.points) // _POINTS_PER_NODE))
        force = potential.slope(1 / (4 * potential.longest), nodes)
        return cls(nodes, force, np.array(potential.span), np.ones(1), np.zeros((2, 1)))

    @classmethod
    def within(cls, allowed: float, potential: Potential, envelope: Envelope) -> Self:
        """The fewest births whose error grows at the rate ``allowed``, or as slowly as can be reached."""
        cutoff = _cutoff(potential, envelope, allowed)
        design, values = _design(potential, envelope, cutoff), potential.below(cutoff)
        weights = design.weights(design.nodes)
        weights[weights < _EMPTY * weights.max()] = 0
        presence = np.sqrt(weights.sum(axis=1))  # about ∫ |W| dk
        rates = _rates(design, values, weights, _shares(presence) * allowed**2)
        force_nodes, force = _force(design, values, rates, presence)
        fit = cls(force_nodes, force, design.nodes, design.sizes, rates, _births(design, rates, presence))
        if envelope.floor:  # whose weight would make much of the nodes' ends, where nothing goes
            own = fit.error_for(potential, envelope._replace(floor=None), allowed)
            return fit._replace(error=max(own, allowed))
        return fit._replace(error=fit._error(design, cutoff))

    def error_for(self, potential: Potential, envelope: Envelope, allowed: float) -> float:
        """The same bound as ``error``, for any envelope. What is well under ``allowed`` may be missed."""
        cutoff = _cutoff(potential, envelope, allowed)
        longest = self.sizes[self.rates.any(axis=0)].max(initial=0)
        return self._error(_design(potential, envelope, max(cutoff, longest / JUMP_PER_WAVE)), cutoff)

    def _error(self, design: Design, cutoff: float) -> float:
        """It counts the next octave of waves, and the interpolation, as it is taken between the nodes."""
        potential, r = design.potential, design.nodes
        if potential.dimension == 1:
            r = r + (np.arange(len(r)) * _GOLDEN % 1 - 0.5) * (r[1] - r[0])
        used, values = self.rates.any(axis=0), potential.below(min(2 * cutoff, _highest(potential)))
        by_force = np.outer(np.interp(r, self.force_nodes, self.force), design.force)
        rates = _between(self.nodes, self.rates[:, used], r)
        by_jumps = np.einsum("nj,yj->ny", rates, design.jumps(self.sizes[used]))
        residuals = design.targets(values, r) - by_force - by_jumps
        return float(np.sqrt((design.weights(r) * residuals**2).sum()))


def _shares(presence: np.ndarray) -> np.ndarray:
    """Each node's share of the squared error. It is greater where a birth costs more."""
    price = presence + _ROAMING * presence.mean()
    return price / price.sum()


def _rates(design: Design, values: np.ndarray, weights: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """``[node, size]``: the jumps that stand for what the true force leaves of d."""
    targets = _sharpened(partial(design.targets, values), design.nodes)
    by_force = np.outer(_sharpened(partial(design.true_force, values), design.nodes), design.force)
    most = _MOST_RATE * np.abs(targets[weights >= _FAINT * weights.max()]).max()
    sizes = design.sizes
    prices = 1 + (sizes / design.safe_jump) ** 4
    columns = Columns(design.jumps(sizes), design.force, design.pushes(sizes, design.nodes), prices)
    return lasso(columns, weights, targets - by_force, allowed, most)


def _sharpened(function: Callable[[np.ndarray], np.ndarray], nodes: np.ndarray) -> np.ndarray:
    """Its values, less the h² f″ / 12 that linear interpolation between the nodes will add on average."""
    left, middle, right = (function(nodes + side * (nodes[1] - nodes[0])) for side in (-1, 0, 1))
    return middle - (left - 2 * middle + right) / 12


def _force(
    design: Design, values: np.ndarray, rates: np.ndarray, presence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes over the potential's whole span, and at those the true force less the jumps' push."""
    potential, nodes, used = design.potential, design.nodes, rates.any(axis=0)
    spacing = (nodes[1] - nodes[0]) / design.refinement
    first, last = (int((end - nodes[0]) / spacing) for end in potential.span)
    r = nodes[0] + np.arange(first, last + 1) * spacing
    trust = np.where(rates.any(axis=1), 1, presence / (presence + _ABSENT * presence.max() + 1e-300))
    force = potential.slope(design.envelope.finest / 2, r)
    true = _sharpened(partial(design.true_force, values), r)
    force += _between(nodes, trust[:, None], r)[:, 0] * (true - force)
    near = np.abs(r - np.clip(r, nodes[0], nodes[-1])) < nodes[1] - nodes[0]
    pushes = _between(nodes, rates[:, used], r[near]) * design.pushes(design.sizes[used], r[near])
    force[near] -= pushes.sum(axis=1)
    return r, force


def _between(nodes: np.ndarray, table: np.ndarray, r: np.ndarray) -> np.ndarray:
    """``table[node, column]`` as the walk reads it: it is linear, and falls to 0 a node beyond each end."""
    place = np.clip((r - nodes[0]) / (nodes[1] - nodes[0]) + 1, 0, len(nodes) + 1)
    padded, below = np.pad(table, ((1, 2), (0, 0))), place.astype(int)
    return padded[below] + (padded[below + 1] - padded[below]) * (place - below)[:, None]


def _births(design: Design, rates: np.ndarray, presence: np.ndarray) -> float:
    at_nodes = (np.abs(rates) * design.acceptance(design.sizes, design.nodes)).sum(axis=1)
    return float(np.average(at_nodes, weights=presence + 1e-300))


def _design(potential: Potential, envelope: Envelope, cutoff: float) -> Design:
    return (Line if potential.dimension == 1 else Radial)(potential, envelope, cutoff)


def _highest(potential: Potential) -> float:
    return 2 * potential.longest


def _cutoff(potential: Potential, envelope: Envelope, allowed: float) -> float:
    """The lowest that changes the potential, where the state is, by little beside itself and the error."""
    cutoff = _highest(potential)
    whole, lowest = potential.below(cutoff), _LOWEST_CUTOFF / (envelope.ends[1] - envelope.ends[0])
    density = np.interp(potential.points, envelope.points, envelope.pairs.sum(axis=1), left=0, right=0)
    density *= envelope.spacing * potential.spacing
    mean = np.average(whole, weights=density + 1e-300)
    change = max(_FILTER_CHANGE**2 * (density * (whole - mean) ** 2).sum(), (_NEGLIGIBLE * allowed) ** 2)
    most = min((_FILTER_SHARE * allowed) ** 2 / 2, change)
    while (lower := cutoff / 2**0.5) > lowest:
        if (density * (potential.below(lower) - whole) ** 2).sum() > most:
            break
        cutoff = lower
    return cutoff
