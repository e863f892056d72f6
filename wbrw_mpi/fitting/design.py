"""A channel's fit as a problem of least squares, on a line or in the radius.

In ρ(r + y/2, r − y/2), the potential acts as −i d ρ, with d = [V(r + y/2) − V(r − y/2)] / ħ. At each
node r, a *design* samples d at some y, with the envelope's weights. It knows the d of a unit
force, and the d of a unit rate of each size of jump. The weighted sum of the squared residuals is the
square of the rate at which the error of W can grow, relative to a pure state's norm.
"""

from abc import ABC, abstractmethod

import numpy as np

from wbrw_mpi.fitting.envelope import Envelope
from wbrw_mpi.fitting.profile import Potential

JUMP_PER_WAVE = 0.65
"""The longest jump, over the cut-off. A wave p gives jumps of p / 2, and the filter's edge is soft."""

# Each count below is what resolves the fastest wave, held between a least and a most, which bounds the time.
_OVERSAMPLING = 1.5  # of a line's rows and nodes, beside the coarsest that would tell the waves apart
_LINE_SIZES, _LINE_ROWS, _LINE_NODES = (8, 256), (48, 768), (192, 768)
_RADIAL_SIZES, _RADII, _RADIAL_NODES = (8, 96), (32, 80), 64
_SIZES_PER_HALF_WAVE, _RADII_PER_HALF_WAVE = 4, 3  # of a radial design
_LINE_WAVES, _RADIAL_WAVES = 8, 2  # of the longest jump across the state, however smooth the potential is
_WIDEST_GAP = 0.9 * np.pi  # between sizes, in radians at the greatest y: at π every sine vanishes there
_EMPTY = 1e-8  # of the envelope's peak: places further apart than any pair above this have no fringes
_ANY_ANGLE = 0.1  # the share of pairs of radii that are not held to the pilot's angles
_FLOOR_REACH = 5.3  # in y, over the bath's deviation: a floor's weight is 1e-12 there
_FLOOR_JUMP = 2  # in those deviations: a longer jump may land on another branch, and its noise stays there
_SAFE_JUMP = 1 / 6  # of the k range: a longer jump may throw its children off the grid, with their energy
_MEAN_SINE = 2 / np.pi  # of |sin| over many waves


class Design(ABC):
    """For the waves of the potential up to ``cutoff``."""

    nodes: np.ndarray  # evenly spaced
    sizes: np.ndarray  # of the jumps
    force: np.ndarray  # [row]: d for a unit force
    refinement = 1
    """The force's nodes for each of these. It needs more to offset `pushes` that vary between them."""

    def __init__(self, potential: Potential, envelope: Envelope, cutoff: float) -> None:
        self.potential, self.envelope = potential, envelope
        self.safe_jump = _SAFE_JUMP * potential.longest
        """A jump's effect grows as the cube of its size, so beyond this its price grows as its fourth."""

    @abstractmethod
    def jumps(self, sizes: np.ndarray) -> np.ndarray:
        """``[row, size]``: d for a unit rate."""

    @abstractmethod
    def pushes(self, sizes: np.ndarray, r: np.ndarray) -> np.ndarray:
        """``[place, size]``: the force g that moves the mean of k as a unit rate does."""

    @abstractmethod
    def weights(self, r: np.ndarray) -> np.ndarray:
        """``[node, row]``, for nodes that are spaced as this design's own."""

    @abstractmethod
    def targets(self, values: np.ndarray, r: np.ndarray) -> np.ndarray:
        """``[node, row]``: d for these values of the potential."""

    def true_force(self, values: np.ndarray, r: np.ndarray) -> np.ndarray:
        """The g of these values of the potential: their slope, which beyond one dimension is divided by r."""
        potential = self.potential
        slopes = np.gradient(values, potential.spacing)
        return potential.at(slopes if potential.dimension == 1 else slopes / potential.points, r)

    def acceptance(self, sizes: np.ndarray, r: np.ndarray) -> np.ndarray | float:
        """``[node, size]``: the share of the proposals that bear a pair."""
        return 1.0


class Line(Design):
    """Pairs (k + q, +), (k − q, −) at the signed rate a give d = −2a sin(qy). A force −ħg gives d = gy."""

    def __init__(self, potential: Potential, envelope: Envelope, cutoff: float) -> None:
        super().__init__(potential, envelope, cutoff)
        low, high = envelope.ends
        apart = np.abs(envelope.points[:, None] - envelope.points)
        reach = apart[envelope.pairs >= _EMPTY * envelope.pairs.max()].max() + envelope.spacing
        if floor := envelope.floor:
            reach = max(reach, _FLOOR_REACH / floor.variance**0.5)
            self.safe_jump = min(self.safe_jump, _FLOOR_JUMP * floor.variance**0.5)
        reach = min(reach, potential.coherent)
        longest = min(max(JUMP_PER_WAVE * cutoff, 2 * np.pi * _LINE_WAVES / reach), potential.longest)
        half_waves = longest * reach / np.pi
        count = int(np.clip(2 * half_waves, *_LINE_SIZES))
        # Short jumps bear the most. With few sizes of them, the force would leap where one takes over.
        sizes = np.concatenate(
            [
                np.arange(1, 4, 1 / 8),
                np.arange(4, 8, 1 / 4),
                np.arange(8, 16, 1 / 2),
                np.arange(16, count + 1),
            ]
        )
        self.sizes = sizes[sizes <= count] * min(longest / count, _WIDEST_GAP / reach)
        rows = int(np.clip(_OVERSAMPLING * half_waves, *_LINE_ROWS))
        self._y = self.force = (np.arange(rows) + 0.5) * reach / rows
        low, high = max(low, potential.span[0]), min(high, potential.span[1])
        self.nodes = np.linspace(low, high, int(np.clip(_OVERSAMPLING * cutoff * (high - low), *_LINE_NODES)))

    def jumps(self, sizes: np.ndarray) -> np.ndarray:
        return -2 * np.sin(np.outer(self._y, sizes))

    def pushes(self, sizes: np.ndarray, r: np.ndarray) -> np.ndarray:
        return np.tile(-2 * sizes, (len(r), 1))

    def weights(self, r: np.ndarray) -> np.ndarray:
        area = 2 * (self._y[1] - self._y[0]) * (self.nodes[1] - self.nodes[0])  # for both signs of y
        weights = self.envelope.at(r[:, None] + self._y / 2, r[:, None] - self._y / 2) * area
        if floor := self.envelope.floor:
            coherence = np.exp(-floor.variance * self._y**2)
            weights += floor.weight * coherence / coherence.sum() / len(r)
        return weights

    def targets(self, values: np.ndarray, r: np.ndarray) -> np.ndarray:
        right, left = (self.potential.at(values, r[:, None] + side * self._y) for side in (0.5, -0.5))
        return right - left


class Radial(Design):
    """At one |r|, d depends on s = |r + y/2| and s′ = |r − y/2| alone, and these make the rows.

    Jumps of size q in any direction, proposed at the rate a and borne with the chance sin(2 q·r), are
    the exact kernel of V / ħ = a φ(2qs), where φ is J₀ in a plane and sin(z) / z in space. A force −ħg r
    is that of g s² / 2.
    """

    refinement = 4

    def __init__(self, potential: Potential, envelope: Envelope, cutoff: float) -> None:
        super().__init__(potential, envelope, cutoff)
        low, high = envelope.ends
        longest = min(
            max(JUMP_PER_WAVE * cutoff, 2 * np.pi * _RADIAL_WAVES / (high - low)), potential.longest
        )
        count = int(np.clip(_SIZES_PER_HALF_WAVE * longest * high / np.pi, *_RADIAL_SIZES))
        self.sizes = np.arange(1, count + 1) * longest / count
        cells = int(np.clip(_RADII_PER_HALF_WAVE * longest * (high - low) / np.pi, *_RADII))
        self._radii = low + (np.arange(cells) + 0.5) * (high - low) / cells
        self._outer, self._inner = np.tril_indices(cells, -1)
        self.nodes = np.linspace(0, high, _RADIAL_NODES)
        self.force = self._differences(self._radii**2 / 2)

    def _differences(self, profile: np.ndarray) -> np.ndarray:
        return profile[self._outer] - profile[self._inner]

    def jumps(self, sizes: np.ndarray) -> np.ndarray:
        return self._differences(self._wave(2 * np.outer(self._radii, sizes)))

    def pushes(self, sizes: np.ndarray, r: np.ndarray) -> np.ndarray:
        """The slope of φ(2qr), over r."""
        from scipy.special import j1, spherical_jn

        z = np.maximum(2 * np.outer(np.abs(r), sizes), 1e-8)
        return -4 * sizes**2 * (spherical_jn(1, z) if self.potential.dimension == 3 else j1(z)) / z

    def _wave(self, z: np.ndarray) -> np.ndarray:
        if self.potential.dimension == 3:
            return np.sinc(z / np.pi)
        from scipy.special import j0

        return j0(z)

    def weights(self, r: np.ndarray) -> np.ndarray:
        """A pair of radii is shared among the nodes by the angle between them."""
        s, other = self._radii[self._outer], self._radii[self._inner]
        seen, spacing = self.envelope.cosines, self.nodes[1] - self.nodes[0]
        chances = np.zeros((len(r) + 1, len(s)))
        for cosines, share in ((seen, 1 - _ANY_ANGLE), (np.linspace(-1, 1, len(seen)), _ANY_ANGLE)):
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
        return np.tile(self._differences(self.potential.at(values, self._radii)), (len(r), 1))

    def acceptance(self, sizes: np.ndarray, r: np.ndarray) -> np.ndarray:
        return np.minimum(np.outer(r, sizes), _MEAN_SINE)
