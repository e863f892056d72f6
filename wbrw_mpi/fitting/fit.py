"""One channel's force and jumps, for one period of the run."""

from typing import NamedTuple, Self

import numpy as np

from wbrw_mpi.fitting.design import Design, Line, Radial
from wbrw_mpi.fitting.envelope import Envelope
from wbrw_mpi.fitting.lasso import lasso
from wbrw_mpi.fitting.profile import Potential

_GOLDEN = (5**0.5 - 1) / 2
_FORCE_NODES = 1 << 12
_ROAMING = 0.2  # noise spreads beyond the state, and breeds there: its share of the price of a birth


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
        nodes = np.linspace(*potential.span, max(_FORCE_NODES, len(potential.points) // 8))
        force = potential.slope(1 / (4 * potential.longest), nodes)
        return cls(nodes, force, np.array(potential.span), np.ones(1), np.zeros((2, 1)))

    @classmethod
    def within(cls, allowed: float, potential: Potential, envelope: Envelope) -> Self:
        """The fewest births whose error grows at the rate ``allowed``, or as slowly as can be reached."""
        cutoff = _cutoff(potential, envelope, allowed)
        design = _design(potential, envelope, cutoff)
        nodes, spacing, values = design.nodes, design.nodes[1] - design.nodes[0], potential.below(cutoff)
        weights = design.weights(nodes)
        weights[weights < 1e-12 * weights.max()] = 0
        # Interpolating between the nodes blurs the targets, so they are sharpened by as much.
        left, middle, right = (design.targets(values, nodes + side * spacing) for side in (-1, 0, 1))
        targets = middle - (left - 2 * middle + right) / 12
        presence = np.sqrt(weights.sum(axis=1))  # about ∫ |W| dk
        price = presence + _ROAMING * presence.mean()
        most = 2.5 * np.abs(targets[weights >= 1e-6 * weights.max()]).max()
        solution = lasso(design.basis(design.sizes), weights, targets, allowed**2 * price / price.sum(), most)

        before, after = (
            int((nodes[0] - potential.span[0]) / spacing),
            int((potential.span[1] - nodes[-1]) / spacing),
        )
        force_nodes = nodes[0] + np.arange(-before, len(nodes) + after) * spacing
        force = potential.slope(envelope.finest / 2, force_nodes)
        rates, own = solution[:, 1:], slice(before, before + len(nodes))
        trust = np.where(rates.any(axis=1), 1, presence / (presence + 1e-4 * presence.max() + 1e-300))
        force[own] += trust * (solution[:, 0] - force[own])
        births = (np.abs(rates) * design.acceptance(design.sizes, nodes)).sum(axis=1)
        fit = cls(
            force_nodes,
            force,
            nodes,
            design.sizes,
            rates,
            float(np.average(births, weights=presence + 1e-300)),
        )
        return fit._replace(error=fit._error(design, potential.below(min(2 * cutoff, _highest(potential)))))

    def error_for(self, potential: Potential, envelope: Envelope, allowed: float) -> float:
        """The same bound as ``error``, for any envelope. What is well under ``allowed`` may be missed."""
        cutoff = _cutoff(potential, envelope, allowed)
        design = _design(
            potential, envelope, max(cutoff, self.sizes[self.rates.any(axis=0)].max(initial=0) / 0.65)
        )
        return self._error(design, potential.below(min(2 * cutoff, _highest(potential))))

    def _error(self, design: Design, values: np.ndarray) -> float:
        """It is taken between the design's nodes, so that it counts the interpolation too."""
        spacing = design.nodes[1] - design.nodes[0]
        r = design.nodes + (np.arange(len(design.nodes)) * _GOLDEN % 1 - 0.5) * spacing * (
            design.potential.dimension == 1
        )
        used = np.flatnonzero(self.rates.any(axis=0))
        columns = [np.interp(r, self.nodes, self.rates[:, j], left=0, right=0) for j in used]
        columns = [np.interp(r, self.force_nodes, self.force), *columns]
        residuals = design.targets(values, r) - np.einsum(
            "cn,yc->ny", columns, design.basis(self.sizes[used])
        )
        return float(np.sqrt((design.weights(r) * residuals**2).sum()))


def _design(potential: Potential, envelope: Envelope, cutoff: float) -> Design:
    return (Line if potential.dimension == 1 else Radial)(potential, envelope, cutoff)


def _highest(potential: Potential) -> float:
    return 2 * potential.longest


def _cutoff(potential: Potential, envelope: Envelope, allowed: float) -> float:
    """The lowest that changes the potential, where the state is, by a small part of the error allowed."""
    cutoff = _highest(potential)
    whole, lowest = potential.below(cutoff), 24 / (envelope.ends[1] - envelope.ends[0])
    density = np.interp(potential.points, envelope.points, envelope.pairs.sum(axis=1), left=0, right=0)
    density *= envelope.spacing * potential.spacing
    while (lower := cutoff / 2**0.5) > lowest:
        if 2 * (density * (potential.below(lower) - whole) ** 2).sum() > (allowed / 3) ** 2:
            break
        cutoff = lower
    return cutoff
