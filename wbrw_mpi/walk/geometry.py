"""Channels: a term of the potential together with the body, or the pair, that it acts on.

The number of channels is the paper's M. Channel m sees the separation

    r = Σ_b coupling[b][m] x_b − centre[m]

and a jump q in it changes k_b by coupling[b][m] q. The couplings are +1 for a body, and +1 and −1
for a pair.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.walk.access import pick
from wbrw_mpi.walk.frame import Frame
from wbrw_mpi.walk.jit import kernel
from wbrw_mpi.walk.lanes import Floats, Ints, fma, sqrt, to_int
from wbrw_mpi.walk.maths import clamp
from wbrw_mpi.walk.queues import AXES, Queue, get

Column: TypeAlias = Any
"""One number for each channel, for `pick` to look up."""


def column(values: Iterable[float], dtype: type = np.float32) -> Column:
    """A tuple if there are few channels, so that they stay in registers; otherwise an array."""
    array: np.ndarray = np.array(list(values), dtype)
    return tuple(array.tolist()) if 0 < len(array) <= 4 else array


class Geometry(NamedTuple):
    channels: int
    term: Column
    coupling: tuple[Column, ...]  # for each body
    centre: tuple[Column, ...]  # for each direction in space


class Profile(NamedTuple):
    """A function of each term's r (of |r|, beyond one dimension), constant on equal cells."""

    values: np.ndarray  # [term, cell]
    cells: int
    start: Column
    density: Column  # cells per unit length


class Channels:
    """The channels of some of a problem's terms."""

    MARGIN = 0.25
    """How far tables reach beyond the grid, as a share of it: particles may leave and come back."""

    def __init__(self, problem: Problem, terms: Sequence[Any]) -> None:
        bodies, self.dimension = problem.bodies.count, problem.bodies.dimension
        frame = Frame(problem)
        targets = [(t, *pair) for t, term in enumerate(terms) for pair in term.targets(bodies)]
        self.terms = terms
        self.term = np.array([t for t, _, _ in targets], int)
        self.coupling = np.array([[(b == i) - (b == j) for b in range(bodies)] for _, i, j in targets], float)
        self.coupling = self.coupling.reshape(-1, bodies)

        def combined(weights: np.ndarray, lengths: np.ndarray) -> np.ndarray:
            return np.einsum("mb,ba->ma", weights, lengths[::2].reshape(bodies, self.dimension))

        origins = np.array([terms[t].origin(self.dimension) for t in self.term]).reshape(-1, self.dimension)
        self.centre = origins - combined(self.coupling, frame.origin)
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


@kernel
def separation(geometry: Geometry, channel: Ints, queue: Queue, at: int, axis: int) -> Floats:
    """One component of r."""
    r = 0.0 - pick(geometry.centre[axis], channel)
    for body in range(len(geometry.coupling)):
        x = get(queue, AXES + 2 * (body * len(geometry.centre) + axis), at)
        r = fma(pick(geometry.coupling[body], channel), x, r)
    return r


@kernel
def look_up(profile: Profile, geometry: Geometry, channel: Ints, queue: Queue, at: int) -> Floats:
    """The profile at each particle's r; beyond the table, its last value."""
    r = separation(geometry, channel, queue, at, 0)
    if len(geometry.centre) > 1:
        r *= r
        for axis in range(1, len(geometry.centre)):
            component = separation(geometry, channel, queue, at, axis)
            r = fma(component, component, r)
        r = sqrt(r)
    cell = clamp(
        (r - pick(profile.start, channel)) * pick(profile.density, channel), 0.0, profile.cells - 1.0
    )
    return pick(profile.values, to_int(cell) + pick(geometry.term, channel) * profile.cells)
