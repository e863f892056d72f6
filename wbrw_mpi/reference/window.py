"""Exact integrals, over the user's bins, of a function known on a lattice."""

import functools
import math

import numpy as np
from scipy import special

from wbrw_mpi.problem import Axis
from wbrw_mpi.problem.sections.observables import Span
from wbrw_mpi.reference.mesh import Lattice
from wbrw_mpi.reference.states import downsampled

MARGIN = 40
"""Lattice points beyond each end of the axis over which a function is faded out."""


class Window:
    """The part of a lattice that bears on one axis of the grid.

    A band-limited function is Σ f_j sinc((x − x_j) / h), and the integral of each sinc is a sine integral.
    Fading the function out smoothly beyond the axis changes nothing inside it, and spares the far points.
    """

    def __init__(self, lattice: Lattice, axis: Axis) -> None:
        self.lattice, self.axis = lattice, axis
        first = math.floor((axis.min - lattice.start) / lattice.spacing) - MARGIN
        last = math.ceil((axis.max - lattice.start) / lattice.spacing) + MARGIN
        self.indices = range(lattice.size)[max(first, 0) : max(last + 1, 0)]
        self.part = slice(self.indices.start, self.indices.stop)

    @functools.cached_property
    def points(self) -> np.ndarray:
        return self.lattice.points[self.part]

    def integrals(self, edges: np.ndarray) -> np.ndarray:
        """The matrix that takes values at ``points`` to their integrals between consecutive ``edges``."""
        spacing = self.lattice.spacing
        beyond = np.maximum(self.axis.min - self.points, self.points - self.axis.max) / spacing
        fade = special.ndtr(10 * (0.5 - beyond / MARGIN))
        primitive = special.sici(np.pi / spacing * (edges[:, None] - self.points))[0]
        return np.diff(primitive, axis=0) * (fade * spacing / np.pi)

    @functools.cached_property
    def averages(self) -> np.ndarray:
        """The matrix that gives the bin averages."""
        return self.integrals(self.axis.edges) / self.axis.width

    @functools.cached_property
    def whole(self) -> np.ndarray:
        """The weights of the integral over the axis."""
        return self.integrals(np.array([self.axis.min, self.axis.max]))[0]

    @functools.cached_property
    def shares(self) -> np.ndarray:
        """How much each point of the whole lattice counts towards the axis: about 1 on it, and 0 off it."""
        shares = np.zeros(self.lattice.size)
        shares[self.part] = self.whole / self.lattice.spacing
        return shares

    def over(self, span: Span | None) -> np.ndarray:
        """The weights of the integral over that part of the axis which lies in ``span``."""
        if span is None:
            return self.whole
        edges = [-np.inf if span.min is None else span.min, np.inf if span.max is None else span.max]
        return self.integrals(np.clip(edges, self.axis.min, self.axis.max))[0]


def rectangle(x: Window, k: Window) -> np.ndarray:
    """The matrix A for which ⟨ψ|A|ψ⟩ is the integral of W over both windows' axes.

    It is the Weyl operator of the rectangle, A(x + y/2, x − y/2) = [x on its axis] ∫ exp(iky) dk / 2π. The
    windows are on the lattices of a density, which have twice the points of ψ's.
    """
    size = x.lattice.size
    band = np.fft.ifft(np.fft.ifftshift(k.shares))
    rows, columns = np.ogrid[:size, :size]
    matrix = x.shares[(rows + columns) // 2] * band[(rows - columns) // 2] * ((rows + columns) % 2 == 0)
    return downsampled(downsampled(matrix, 0).conj(), 1).conj() * 2
