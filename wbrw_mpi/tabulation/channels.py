"""Channels: a term of the potential together with the body, or the pair, that it acts on.

The number of channels is the paper's M. Channel m sees the separation

    r = Σ_b coupling[b][m] x_b − centre[m]

and a jump q in it changes k_b by coupling[b][m] q. The couplings are +1 for a body, and +1 and −1
for a pair.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.tables import Column, Couplings, Geometry, Profile, column


class Channels:
    """The channels of some of a problem's terms."""

    MARGIN = 0.25
    """How far tables reach beyond the grid, as a share of it: particles may leave and come back."""

    def __init__(self, problem: Problem, frame: Frame, terms: Sequence[Any]) -> None:
        bodies, self.dimension = problem.bodies.count, problem.bodies.dimension
        targets = [(t, *pair) for t, term in enumerate(terms) for pair in term.targets(bodies)]
        self.frame, self.terms = frame, terms
        self.term = np.array([t for t, _, _ in targets], int)
        self.coupling = np.array([[(b == i) - (b == j) for b in range(bodies)] for _, i, j in targets], float)
        self.coupling = self.coupling.reshape(-1, bodies)

        def combined(weights: np.ndarray, lengths: np.ndarray) -> np.ndarray:
            return np.einsum("mb,ba->ma", weights, lengths[::2].reshape(bodies, self.dimension))

        origins = np.array([terms[t].origin(self.dimension) for t in self.term]).reshape(-1, self.dimension)
        self.centre = origins - combined(self.coupling, frame.origin)
        k_ranges = (frame.upper - frame.lower)[1::2].reshape(-1, self.dimension)
        self.longest_jump = float(np.linalg.norm(k_ranges, axis=1).max())  # that can keep a child on the grid
        self._half_range = combined(np.abs(self.coupling), frame.upper)

    def __len__(self) -> int:
        return len(self.term)

    def span(self, t: int, margin: float = MARGIN) -> tuple[float, float]:
        """The least and greatest r (|r|, beyond one dimension) of term ``t`` on the grid and its margin."""
        middle, half = -self.centre[self.term == t], self._half_range[self.term == t] * (1 + margin)
        if self.dimension == 1:
            return float((middle - half).min()), float((middle + half).max())
        return 0.0, float(np.linalg.norm(np.abs(middle) + half, axis=1).max())

    def per_channel(self, per_term: Sequence[float] | np.ndarray) -> Column:
        """The column that gives each channel its term's value."""
        return column(per_term[t] for t in self.term)

    def geometry(self) -> Geometry:
        coupling, centre = tuple(map(column, self.coupling.T)), tuple(map(column, self.centre.T))
        return Geometry(len(self), column(self.term, np.int32), coupling, centre)

    def couplings(self) -> Couplings:
        return Couplings(self.geometry(), tuple(self.frame.lower[1::2]), tuple(self.frame.upper[1::2]))

    def profile(
        self, function: Callable[[int, np.ndarray], np.ndarray], cells: int, margin: float
    ) -> Profile:
        """Tabulate ``function(t, r)`` at the middles of the cells."""
        start, end = np.array([self.span(t, margin) for t in range(len(self.terms))]).reshape(-1, 2).T
        middles = (np.arange(cells) + 0.5) / cells
        values = [
            function(t, low + (high - low) * middles)
            for t, (low, high) in enumerate(zip(start, end, strict=True))
        ]
        density = cells / (end - start)
        return Profile(
            np.array(values, np.float32), cells, self.per_channel(start), self.per_channel(density)
        )
