"""How a scheme's frozen particles become whole numbers in a histogram."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wbrw_mpi.vector.jit import Stage, packed
from wbrw_mpi.walk import sinks
from wbrw_mpi.walk.births.branching import QUANTUM


class Sink(NamedTuple):
    """What takes in frozen particles: stages for each thread, a Python function, or both.

    ``receive`` gets ``rows[field, particle]``, of weights and places, from any thread, which then reuses it.
    """

    stages: Callable[[int], list[Stage]] = lambda thread: []
    receive: Callable[[np.ndarray], None] | None = None

    @classmethod
    def of(cls, *stages: Stage) -> "Sink":
        """A sink that has the same stages on every thread."""
        common = packed(stages)
        return cls(lambda thread: common)


class Normalisers(NamedTuple):
    """How many particles one deposited unit of each sign stands for: the paper's λ± / N±."""

    positive: float
    negative: float


class Deposited(NamedTuple):
    sums: np.ndarray  # the tallies, by the names in `sinks`
    normalisers: Normalisers
    total: int  # of the deposits, in units


class Deposits(NamedTuple):
    """What a scheme deposits."""

    weight_unit: float  # integer units in a weight of 1, as it is tallied
    unit: float  # the same, as it is deposited
    by_sign: bool  # whether the two signs are bootstrapped, and kept apart

    @classmethod
    def of(cls, scheme: str) -> "Deposits":
        weight_unit = 1 / QUANTUM if scheme in ("wp", "sp2") else 1.0
        return cls(weight_unit, weight_unit if scheme == "wp" else 1.0, scheme == "sp2")

    @property
    def whole(self) -> bool:
        """Whether every weight is ±1, so that resampling has nothing to round."""
        return self.weight_unit == 1

    @property
    def moment_unit(self) -> float:
        """Integer units in a weight of 1 at an offset of 1."""
        return max(self.unit, 128.0)

    def collect(
        self, walk: Callable[[Sequence[Sink]], np.ndarray], tallies: Sequence[Sink], bins: Sequence[Sink]
    ) -> Deposited:
        """Walk the weights into ``tallies``, and the deposits into ``bins``.

        sp2 walks twice: to weigh each sign (λ±), and then to bootstrap with those normalisers.
        """
        if not self.by_sign:
            sums = walk([*tallies, *bins])
            return Deposited(sums, Normalisers(1 / self.unit, 1 / self.unit), int(sums[sinks.WEIGHT_ON_GRID]))
        counted = [sinks.POSITIVE_COUNT, sinks.NEGATIVE_COUNT]
        sums = walk([*tallies, Sink.of((sinks.census, self.weight_unit))])
        weights = (sums[sinks.POSITIVE_WEIGHT] - np.array([0, sums[sinks.WEIGHT_ON_GRID]])) / self.weight_unit
        scales = sums[counted] / np.maximum(weights, QUANTUM)
        positive, negative = copies = walk([Sink.of((sinks.bootstrap, *scales)), *bins])[counted]
        return Deposited(sums, Normalisers(*(weights / np.maximum(copies, 1))), int(positive - negative))
