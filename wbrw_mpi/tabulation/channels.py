"""Channels: a part of the potential together with the body, or the pair, that it acts on.

The number of channels is the paper's M. Channel m sees the separation

    r = Σ_b coupling[b][m] x_b − centre[m]

and a jump q in it changes k_b by coupling[b][m] q. The couplings are +1 for a body, and +1 and −1
for a pair. A line may have any couplings, and each coordinate then counts as a body. For modes, each
axis does: a coupling to k_b changes x_b by −coupling q.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wbrw_mpi.problem.parts import Part
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.placement import Placement
from wbrw_mpi.tabulation.tables import Column, Couplings, Geometry, Profile, column

_WHOLE, _FADED = 1.2, 4.0  # margins in half ranges: up to which a lattice is kept, and at which it has gone
_PROBES = 1 << 14  # places at which V is tried over that
_LEVEL, _BOUNDED = 0.05, 1.25  # times V's range on the grid: its range beyond that, and over all


class Channels:
    """The channels of some parts of the potential, its ``terms``, which are all lines or all radial."""

    MARGIN = 0.25
    """How far tables reach beyond the grid, as a share of it: particles may leave and come back."""

    def __init__(self, frame: Frame, terms: Sequence[Part]) -> None:
        placement = Placement(frame, terms)
        self.frame, self.terms, self.dimension, self.term = frame, terms, placement.dimension, placement.part
        self.coupling, self.centre = placement.maps[:, 0, :: self.dimension], placement.centres
        k_ranges = (frame.upper - frame.lower)[1::2].reshape(-1, self.dimension)
        self.longest_jump = float(np.linalg.norm(k_ranges, axis=1).max())  # that can keep a child on the grid
        self._half_range, self._sides = placement.half_ranges, tuple(range(frame.sides))

    def __len__(self) -> int:
        return len(self.term)

    def span(self, t: int, margin: float = MARGIN) -> tuple[float, float]:
        """The least and greatest r (|r|, beyond one dimension) of term ``t`` on the grid and its margin."""
        middle, half = -self.centre[self.term == t], self._half_range[self.term == t] * (1 + margin)
        if self.dimension == 1:
            return float((middle - half).min()), float((middle + half).max())
        return 0.0, float(np.linalg.norm(np.abs(middle) + half, axis=1).max())

    def felt(self, t: int) -> tuple[Part, tuple[float, float]]:
        """Term ``t`` and its span for the exact kernel. A fringe on the grid feels V where its two waves are.

        One may be far beyond the grid. That is allowed for if V goes on there as it does here, as a lattice
        does. It then fades out, as a sudden end would double the births. A wall that goes on rising turns the
        waves back.
        """
        term, near, whole, far = self.terms[t], self.span(t), self.span(t, _WHOLE), self.span(t, _FADED)
        if self.dimension > 1:  # a radial term has its own transform
            return term, near
        r = np.linspace(*far, _PROBES)
        with np.errstate(all="ignore"):
            values = term.value(r[:, None])
        here, sides = values[(r >= near[0]) & (r <= near[1])], (values[r < near[0]], values[r > near[1]])
        if not (max(map(np.ptp, sides)) > _LEVEL * np.ptp(here) and np.ptp(values) < _BOUNDED * np.ptp(here)):
            return term, near
        levels = values[r < whole[0]].mean(), values[r > whole[1]].mean()

        def faded(r: np.ndarray) -> np.ndarray:
            kept = np.sin(np.interp(r[..., 0], [far[0], *whole, far[1]], [0, 1, 1, 0]) * np.pi / 2) ** 2
            return kept * term.value(r) + (1 - kept) * np.interp(r[..., 0], whole, levels)

        return replace(term, value=faded), far

    def per_channel(self, per_term: Sequence[float] | np.ndarray) -> Column:
        """The column that gives each channel its term's value."""
        return column(per_term[t] for t in self.term)

    def geometry(self) -> Geometry:
        coupling, centre = tuple(map(column, self.coupling.T)), tuple(map(column, self.centre.T))
        return Geometry(len(self), column(self.term, np.int32), coupling, centre, self._sides)

    def couplings(self) -> Couplings:
        ends = tuple(self.frame.lower[1::2]), tuple(self.frame.upper[1::2])
        return Couplings(self.geometry(), *ends, self._sides)

    def profile(
        self, function: Callable[[int, np.ndarray], np.ndarray], cells: int, margin: float
    ) -> Profile:
        """Tabulate ``function(t, r)`` at the middles of the cells."""
        spans = [self.span(t, margin) for t in range(len(self.terms))]
        start, end = np.reshape(spans, (-1, 2)).T
        middles = (np.arange(cells) + 0.5) / cells
        values = [function(t, low + (high - low) * middles) for t, (low, high) in enumerate(spans)]
        density = self.per_channel(cells / (end - start))
        return Profile(np.array(values, np.float32), cells, self.per_channel(start), density)
