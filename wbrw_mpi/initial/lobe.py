"""The one-coordinate factor of every Gaussian state."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from wbrw_mpi.initial.quadrature import Rule, rule

REACH = 8.5
"""Standard deviations beyond which a Gaussian is below the rounding of its peak."""


@dataclass(frozen=True)
class Lobe:
    """A normal density in phase space, times fringes. With ξ and κ measured from its centre (x, k),

        N(ξ; sigma_x) · N(κ; sigma_k) · exp(i (fringe_x ξ + fringe_k κ + chirp ξ κ)).

    Without fringes it is a packet, or a thermal state.
    """

    x: float
    k: float
    sigma_x: float
    sigma_k: float
    fringe_x: float = 0.0
    fringe_k: float = 0.0
    chirp: float = 0.0

    @property
    def positive(self) -> bool:
        """Whether the lobe equals its modulus."""
        return not (self.fringe_x or self.fringe_k or self.chirp)

    @property
    def norm(self) -> float:
        """The integral of the modulus."""
        return 1.0

    @property
    def x_range(self) -> tuple[float, float]:
        return self.x - REACH * self.sigma_x, self.x + REACH * self.sigma_x

    @property
    def wavenumbers(self) -> tuple[float, float]:
        """How fast the lobe varies along x and along k."""
        return (
            abs(self.fringe_x) + 4 * abs(self.chirp) * self.sigma_k + 2 / self.sigma_x,
            abs(self.fringe_k) + 4 * abs(self.chirp) * self.sigma_x + 2 / self.sigma_k,
        )

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """``count`` points (x, k) distributed as the modulus."""
        return rng.standard_normal((count, 2)) * (self.sigma_x, self.sigma_k) + (self.x, self.k)

    def place(self, shares: np.ndarray) -> np.ndarray:
        """The points (x, k) of the modulus that stand for these of the unit square, by Box and Muller."""
        radius, angle = np.sqrt(-2 * np.log1p(-shares[:, 0])), 2 * np.pi * shares[:, 1]
        x, k = self.sigma_x * radius * np.cos(angle), self.sigma_k * radius * np.sin(angle)
        return np.column_stack([self.x + x, self.k + k])

    def evaluate(self, x: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Modulus and phase."""
        xi, kappa = x - self.x, k - self.k
        modulus = _normal(xi, self.sigma_x) * _normal(kappa, self.sigma_k)
        if self.positive:
            return modulus, 0.0
        return modulus, self.fringe_x * xi + (self.fringe_k + self.chirp * xi) * kappa

    def integrals(self, x_edges: np.ndarray, k_edges: np.ndarray, moments: bool) -> np.ndarray:
        """Integrals over each bin, [field, x, k]: of the lobe and, if asked, of it times each offset."""
        x, along_x = _profile(x_edges - self.x, self.sigma_x, self.fringe_x, self.chirp * self.sigma_k)
        k, along_k = _profile(k_edges - self.k, self.sigma_k, self.fringe_k, self.chirp * self.sigma_x)
        fields = [(along_x, along_k)]
        if moments:
            fields += [(along_x * x.offsets, along_k), (along_x, along_k * k.offsets)]
        table = np.zeros((len(fields), len(x_edges) - 1, len(k_edges) - 1), complex)
        reached = table[:, x.bins, k.bins]
        if not self.chirp:
            reached += [np.outer(in_x.sum(axis=1), in_k.sum(axis=1)) for in_x, in_k in fields]
            return table
        for node, xi in enumerate(x.points.T):
            coupling = np.exp(1j * self.chirp * xi[:, None, None] * k.points)
            reached += [in_x[:, node, None] * (coupling * in_k).sum(axis=2) for in_x, in_k in fields]
        return table


def interference(a: tuple[float, float, float], b: tuple[float, float, float]) -> tuple[complex, Lobe]:
    """The cross-Wigner function of two normalised packets (x, k, width), as a coefficient and a lobe.

    W_ab = (1/2π) ∫ g_a(x + y/2) g_b*(x − y/2) exp(−iky) dy sits midway between the packets. Their
    distance in x gives fringes in k, their distance in k gives fringes in x, and unequal widths bend both.
    """
    (x_a, k_a, width_a), (x_b, k_b, width_b) = a, b
    variance = (width_a**2 + width_b**2) / 2
    lobe = Lobe(
        x=(x_a + x_b) / 2,
        k=(k_a + k_b) / 2,
        sigma_x=math.sqrt(variance),
        sigma_k=math.sqrt(variance) / (2 * width_a * width_b),
        fringe_x=k_a - k_b,
        fringe_k=x_b - x_a,
        chirp=(width_b**2 - width_a**2) / variance,
    )
    return cmath.rect(math.sqrt(variance / (width_a * width_b)), lobe.fringe_x * lobe.x), lobe


def _normal(offset: np.ndarray, sigma: float) -> np.ndarray:
    return np.exp(offset**2 * (-0.5 / sigma**2)) / (sigma * math.sqrt(2 * math.pi))


def _profile(edges: np.ndarray, sigma: float, fringe: float, spread: float) -> tuple[Rule, np.ndarray]:
    """The rule along one axis and the weighted values on it. The chirp spreads the fringes by ``spread``."""
    nodes = rule(edges, -REACH * sigma, REACH * sigma, abs(fringe) + 4 * abs(spread) + 4 / sigma)
    return nodes, nodes.weights * _normal(nodes.points, sigma) * np.exp(1j * fringe * nodes.points)
