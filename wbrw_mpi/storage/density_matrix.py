"""A coordinate's reduced density matrix, from the bin averages of its Wigner function.

W is taken to hold no fringes finer than the bins. Then its averages give it whole, once their blur is undone.
"""

import math

import numpy as np

from wbrw_mpi.problem import Axis
from wbrw_mpi.problem.levels import oscillator_levels

MOST_LEVELS = 400
"""Of a Fock basis. Far beyond it, the recurrence for the oscillator's eigenfunctions underflows."""

MISSING = 1e-4
"""The weight that a Fock basis may leave out, unless its size is given."""


def in_position(plane: np.ndarray, x: Axis, k: Axis, finer: int = 1) -> np.ndarray:
    """ρ(a, b) = ∫ W((a + b)/2, k) exp(ik(a − b)) dk, at the bin centres and ``finer`` − 1 points after each.

    The bins of k show no coherence beyond |a − b| = π / their width, and there it is 0.
    """
    size = x.bins * finer
    spectrum = np.fft.rfft(plane, 2 * x.bins, axis=0) / np.sinc(np.fft.rfftfreq(2 * x.bins))[:, None]
    spectrum[-1] /= 2  # the shortest wave becomes two
    middles = np.fft.irfft(spectrum, 4 * size, axis=0)[: 2 * size] * (2 * finer)
    y = np.arange(1 - size, size) * x.width / finer
    cycles = y * k.width / (2 * np.pi)
    sharpening = np.divide(k.width, np.sinc(cycles), out=np.zeros_like(y), where=np.abs(cycles) < 0.5)
    table = middles @ (np.exp(1j * np.outer(k.centres, y)) * sharpening)
    a, b = np.ogrid[:size, :size]
    return table[a + b, a - b + size - 1]


def in_fock_basis(plane: np.ndarray, x: Axis, k: Axis, length: float, levels: int | None) -> np.ndarray:
    """⟨m|ρ|n⟩ for a = (x / length + i length k) / √2; by default, in as many levels as hold the weight."""
    reach = max(-x.min, x.max) / length, max(-k.min, k.max) * length
    count = levels or min(math.ceil(math.hypot(*reach) ** 2 / 2) + 1, MOST_LEVELS)
    fastest = (reach[1] + math.sqrt(2 * count)) / length
    finer = math.ceil(min(fastest * x.width / np.pi, max(2048 / x.bins, 1)))
    step = x.width / finer
    functions = oscillator_levels(x.centres[0] + step * np.arange(x.bins * finer), length, count) * step
    rho = functions @ in_position(plane, x, k, finer) @ functions.T
    if levels is None:
        held, mass = np.cumsum(rho.diagonal().real), plane.sum() * x.width * k.width
        count = 1 + max(int(np.argmax(held >= min(mass - MISSING, held.max()))), 1)
    return rho[:count, :count]
