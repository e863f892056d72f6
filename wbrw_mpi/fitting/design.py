"""A channel's fit as a problem of least squares, on a line or in the radius.

In ρ(r + y/2, r − y/2), the potential acts as −i d ρ, with d = [V(r + y/2) − V(r − y/2)] / ħ. At each
node r, a *design* samples d at some y, with the envelope's weights. Its basis holds the d of a unit
force, and the d of a unit rate of each size of jump. The weighted sum of the squared residuals is the
square of the rate at which the error of W can grow, relative to a pure state's norm.
"""

from abc import ABC, abstractmethod

import numpy as np

from wbrw_mpi.fitting.envelope import Envelope
from wbrw_mpi.fitting.profile import Potential


class Design(ABC):
    """For the waves of the potential up to ``cutoff``."""

    nodes: np.ndarray  # evenly spaced
    sizes: np.ndarray  # of the jumps

    def __init__(self, potential: Potential, envelope: Envelope, cutoff: float) -> None:
        self.potential, self.envelope = potential, envelope

    @abstractmethod
    def basis(self, sizes: np.ndarray) -> np.ndarray:
        """``[row, column]``: the force, then each of the ``sizes``."""

    @abstractmethod
    def weights(self, r: np.ndarray) -> np.ndarray:
        """``[node, row]``, for nodes that are spaced as this design's own."""

    @abstractmethod
    def targets(self, values: np.ndarray, r: np.ndarray) -> np.ndarray:
        """``[node, row]``: d for these values of the potential."""

    def acceptance(self, sizes: np.ndarray, r: np.ndarray) -> np.ndarray | float:
        """``[node, size]``: the share of the proposals that bear a pair."""
        return 1.0


class Line(Design):
    """Pairs (k + q, +), (k − q, −) at the signed rate a give d = −2a sin(qy). A force −ħg gives d = gy."""

    def __init__(self, potential: Potential, envelope: Envelope, cutoff: float) -> None:
        super().__init__(potential, envelope, cutoff)
        low, high = envelope.ends
        apart = np.abs(envelope.points[:, None] - envelope.points)
        reach = apart[envelope.pairs >= 1e-8 * envelope.pairs.max()].max() + envelope.spacing
        reach = min(reach, potential.coherent)
        longest = min(max(0.65 * cutoff, 16 * np.pi / reach), potential.longest)
        count = int(np.clip(2 * longest * reach / np.pi, 8, 256))
        # Short jumps bear the most. With few sizes of them, the force would leap where one takes over.
        sizes = np.concatenate(
            [
                np.arange(1, 4, 1 / 8),
                np.arange(4, 8, 1 / 4),
                np.arange(8, 16, 1 / 2),
                np.arange(16, count + 1),
            ]
        )
        self.sizes = sizes[sizes <= count] * min(longest / count, 0.9 * np.pi / reach)
        rows = int(np.clip(1.5 * longest * reach / np.pi, 48, 768))
        self._y = (np.arange(rows) + 0.5) * reach / rows
        low, high = max(low, potential.span[0]), min(high, potential.span[1])
        self.nodes = np.linspace(low, high, int(np.clip(1.5 * cutoff * (high - low), 192, 768)))

    def basis(self, sizes: np.ndarray) -> np.ndarray:
        return np.column_stack([self._y, -2 * np.sin(np.outer(self._y, sizes))])

    def weights(self, r: np.ndarray) -> np.ndarray:
        area = 2 * (self._y[1] - self._y[0]) * (self.nodes[1] - self.nodes[0])  # for both signs of y
        return self.envelope.at(r[:, None] + self._y / 2, r[:, None] - self._y / 2) * area

    def targets(self, values: np.ndarray, r: np.ndarray) -> np.ndarray:
        right, left = (self.potential.at(values, r[:, None] + side * self._y) for side in (0.5, -0.5))
        return right - left


class Radial(Design):
    """At one |r|, d depends on s = |r + y/2| and s′ = |r − y/2| alone, and these make the rows.

    Jumps of size q in any direction, proposed at the rate a and borne with the chance sin(2 q·r), are
    the exact kernel of V / ħ = a φ(2qs), where φ is J₀ in a plane and sin(z) / z in space. A force −ħg r
    is that of g s² / 2.
    """

    def __init__(self, potential: Potential, envelope: Envelope, cutoff: float) -> None:
        super().__init__(potential, envelope, cutoff)
        low, high = envelope.ends
        longest = min(max(0.65 * cutoff, 4 * np.pi / (high - low)), potential.longest)
        count = int(np.clip(4 * longest * high / np.pi, 8, 96))
        self.sizes = np.arange(1, count + 1) * longest / count
        cells = int(np.clip(3 * longest * (high - low) / np.pi, 32, 80))
        self._radii = low + (np.arange(cells) + 0.5) * (high - low) / cells
        self._outer, self._inner = np.tril_indices(cells, -1)
        self.nodes = np.linspace(0, high, 64)

    def basis(self, sizes: np.ndarray) -> np.ndarray:
        profiles = np.column_stack([self._radii**2 / 2, self._wave(2 * np.outer(self._radii, sizes))])
        return profiles[self._outer] - profiles[self._inner]

    def _wave(self, z: np.ndarray) -> np.ndarray:
        if self.potential.dimension == 3:
            return np.sinc(z / np.pi)
        from scipy.special import j0

        return j0(z)

    def weights(self, r: np.ndarray) -> np.ndarray:
        """A pair of radii is shared among the nodes by the angle between them. A tenth take any angle."""
        s, other = self._radii[self._outer], self._radii[self._inner]
        seen, spacing = self.envelope.cosines, self.nodes[1] - self.nodes[0]
        chances = np.zeros((len(r) + 1, len(s)))
        for cosines, share in ((seen, 0.9), (np.linspace(-1, 1, len(seen)), 0.1)):
            for cosine in cosines:
                middle = np.sqrt(np.maximum(s**2 + other**2 + 2 * s * other * cosine, 0)) / 2
                place = np.clip((middle - r[0]) / spacing, 0, len(r) - 1)
                node, rows = place.astype(int), np.arange(len(s))
                chances[node, rows] += (node + 1 - place) * share / len(cosines)
                chances[node + 1, rows] += (place - node) * share / len(cosines)
        chances = np.pad(chances[:-1], ((1, 1), (0, 0)), "edge")
        chances = (chances[:-2] + 2 * chances[1:-1] + chances[2:]) / 4
        return chances * self.envelope.at(s, other) * 2 * (self._radii[1] - self._radii[0]) ** 2

    def targets(self, values: np.ndarray, r: np.ndarray) -> np.ndarray:
        profile = self.potential.at(values, self._radii)
        return np.tile(profile[self._outer] - profile[self._inner], (len(r), 1))

    def acceptance(self, sizes: np.ndarray, r: np.ndarray) -> np.ndarray:
        return np.minimum(np.outer(r, sizes), 2 / np.pi)
