"""Exact integrals, over the user's bins, of a function known on a lattice, and Wigner's map onto one."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, special

from wbrw_mpi.problem import Axis
from wbrw_mpi.problem.sections.observables import Span
from wbrw_mpi.reference.mesh import Lattice
from wbrw_mpi.reference.states import downsampled, upsampled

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


def doubled(positions: Sequence[Lattice]) -> dict[str, Lattice]:
    """The lattices x1, k1, x2, ... of the densities of wavefunctions, which are quadratic in them."""
    lattices = {}
    for d, x in enumerate(positions, 1):
        lattices[f"x{d}"] = Lattice(x.start, x.spacing / 2, 2 * x.size)
        lattices[f"k{d}"] = Lattice(-x.nyquist, np.pi / x.length, 2 * x.size)
    return lattices


def factored(rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns F and signs s such that F s F† is the Hermitian part of ``rho``."""
    weights, modes = np.linalg.eigh((rho + rho.conj().T) / 2)
    kept = np.abs(weights) >= 1e-9 * np.abs(weights).max()
    return modes[:, kept] * np.sqrt(np.abs(weights[kept])), np.sign(weights[kept])


def wigner(modes: np.ndarray, signs: np.ndarray, x: Window, k: Window) -> np.ndarray:
    """W = ∫ ρ(x + y/2, x − y/2) exp(−iky) dy / 2π at the points of `doubled` windows, for a `factored` ρ."""
    psi = upsampled(modes, axis=0)
    signed = psi * signs
    plane = np.empty((len(x.indices), len(k.indices)))
    for first in range(0, len(plane), 64):
        block = x.indices[first : first + 64]
        rho = np.zeros((len(block), len(modes) + 1), complex)
        for row, j in zip(rho, block, strict=True):
            lags = min(j + 1, len(psi) - j)
            row[:lags] = np.vecdot(psi[j::-1][:lags], signed[j : j + lags])
        rho[:, 1::2] *= -1  # k starts from minus the Nyquist wavevector
        plane[first : first + 64] = fft.hfft(rho)[:, k.part]
    return plane * (x.lattice.spacing / np.pi)


def weyl(along_x: np.ndarray, along_k: np.ndarray) -> np.ndarray:
    """The matrix A for which ⟨ψ|A|ψ⟩ is the integral of W f(x) g(k), from f and g on `doubled` lattices.

    It is their Weyl operator, A(x + y/2, x − y/2) = f(x) ∫ g(k) exp(iky) dk / 2π.
    """
    size = len(along_x)
    band = np.fft.ifft(np.fft.ifftshift(along_k))
    rows, columns = np.ogrid[:size, :size]
    matrix = along_x[(rows + columns) // 2] * band[(rows - columns) // 2] * ((rows + columns) % 2 == 0)
    return downsampled(downsampled(matrix, 0).conj(), 1).conj() * 2
