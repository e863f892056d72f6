"""The lowest levels of one coordinate's well, turned so that x is diagonal.

This is the potential-optimised discrete variable representation of Echave and Clary, Chem. Phys. Lett. 190
(1992). The coordinate's own Hamiltonian is projected exactly, and the coupling is taken at x's eigenvalues.
"""

import math

import numpy as np
from scipy import fft, linalg

from wbrw_mpi.reference.contracted.line import Line
from wbrw_mpi.reference.mesh import Lattice

PROBE_POINTS = 2001
"""At which the well is sampled, to see what lattice its levels need."""

TUNNELLING = 9.0
"""The lattice ends where the top level's amplitude has fallen by exp(−9) under the wall."""

WAVES = 2.0
"""The lattice's Nyquist wavevector over the greatest classical one. The filter passes 0.7 of it."""

FEWEST_POINTS, MOST_POINTS = 64, 3072

ABSORPTION = 12.0
"""The top level's rate of decay, over the spacing of the levels. Weight in flight crosses the top fifth of
the levels in about a fifth of a radian, so a weaker absorber lets it return, and a stronger one reflects."""


def with_absorber(line: Line, levels: int) -> int:
    """The size of a basis with that many ``levels`` that do not absorb."""
    return levels + (max(levels // 5, 2) if line.escapes(levels) else 0)


class Basis:
    """Matrices are between the eigenfunctions of x, and the Hamiltonian is in units of ħ."""

    def __init__(self, line: Line, levels: int) -> None:
        self.line, self.levels, self.size = line, levels, with_absorber(line, levels)
        self.lattice = lattice = _lattice(line, self.size)
        x, p = lattice.points, 2 * np.pi * fft.fftfreq(lattice.size, lattice.spacing)
        kinetic = linalg.circulant(fft.ifft(line.speed * p**2 / 2).real)
        own = line.own(x, lattice.nyquist)
        wanted = (0, self.size - 1)
        self.energies, modes = linalg.eigh(kinetic + np.diag(line.well(x, own)), subset_by_index=wanted)
        self.points, turn = np.linalg.eigh(modes.T * x @ modes)
        self.position = np.diag(self.points)
        peaks = np.abs(modes @ turn).argmax(axis=0)
        self.turn = turn * np.sign(np.vecdot(modes[peaks], turn.T))
        """Its rows are the levels."""
        self.functions = modes @ self.turn
        """Columns of norm 1 on the lattice, each positive at its peak."""
        self.hamiltonian = self.functions.T @ (kinetic @ self.functions + own[:, None] * self.functions)
        slopes = fft.ifft(1j * p[:, None] * fft.fft(self.functions, axis=0), axis=0).real
        self.wavevector = -1j * self.functions.T @ slopes

    @property
    def frequency(self) -> float:
        """The mean spacing of the levels."""
        return float(np.ptp(self.energies)) / (self.size - 1)

    @property
    def absorber(self) -> np.ndarray:
        """The rates at which amplitudes decay, which rise from 0 over the levels that are added on top."""
        depths = np.maximum(np.arange(1, self.size + 1) - self.levels, 0) / max(self.size - self.levels, 1)
        return self.turn.T * (ABSORPTION * self.frequency * depths**2) @ self.turn

    def project(self, psi: np.ndarray) -> np.ndarray:
        """The amplitudes of wavefunctions ``psi[..., lattice point]``."""
        return psi @ self.functions * math.sqrt(self.lattice.spacing)

    def borders(self, rho: np.ndarray) -> np.ndarray:
        """For each level that does not absorb, the norm of what it adds to a density matrix."""
        squares = np.abs(self.turn @ rho @ self.turn.T) ** 2
        return np.sqrt(2 * np.tril(squares, -1).sum(axis=1) + squares.diagonal())[: self.levels]


def _lattice(line: Line, size: int) -> Lattice:
    """One that holds ``size`` levels, by Bohr's rule. If the well is open, its walls recede with the size."""
    middle, half = np.mean(line.box), np.ptp(line.box) / 2 * (1 + math.sqrt(size) / 4)
    low, high = line.orbit(4 * size + 20) if line.leaky else (middle - half, middle + half)
    for _ in range(4):  # each pass closes in on levels that fill little of the box
        x, step = np.linspace(low, high, PROBE_POINTS, retstep=True)
        squares = 2 * line.well(x) / line.speed
        squares -= squares.min()
        trials = (np.pi * (size + 1) / (high - low)) ** 2 * np.geomspace(1, 1e7, 160)
        counts = np.sqrt(np.maximum(trials[:, None] - squares, 0)).sum(axis=1) * step / np.pi
        top = float(np.exp(np.interp(size + 1, counts, np.log(trials))))
        first, last = np.flatnonzero(squares <= top)[[0, -1]]
        decay = np.cumsum(np.sqrt(np.maximum(squares - top, 0))) * step
        ends = np.searchsorted(decay, [decay[first] - TUNNELLING, decay[last] + TUNNELLING])
        low, high = x[np.clip(ends + np.array([-1, 1]), 0, len(x) - 1)]
        if np.ptp(ends) > PROBE_POINTS / 8:
            break
    points = np.clip((high - low) * WAVES * math.sqrt(top) / np.pi, FEWEST_POINTS, MOST_POINTS)
    return Lattice.covering(low, high, (high - low) / points)
