"""What passes from one epoch to the next, and what a kind of resampling must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.parallel import Shard
from wbrw_mpi.resampling.histogram import Histogram
from wbrw_mpi.resampling.partition import Edges, Partition
from wbrw_mpi.walk.deposits import Normalisers, Sink


@dataclass(frozen=True)
class Population:
    """Particles of weight ±1, spread over the ranks."""

    shard: Shard
    count: int
    weight: int  # their signed sum
    starts: np.ndarray | None = None  # on a grid: the ordinal of each block's first particle, and the count
    peak: int = 0  # on a grid: the fullest bin's count
    cell: float = 0.0  # with no grid: the side of the cells in which particles last cancelled


class Source(NamedTuple):
    """This rank's roots, and the routine that places them, with its last arguments."""

    edges: Edges
    routine: Any
    arguments: tuple[Any, ...]


class Overflow(Exception):
    """Raised on every rank when a count did not fit. The epoch is then walked again, with wider counts."""


class Collector(ABC):
    """Takes in one walk's frozen particles, through its ``sink``."""

    sink = Sink()
    histogram: Histogram | None = None
    """The histogram of the whole grid, if it keeps one. A record is then projected from that."""

    def reduce(self, total: int) -> None:  # noqa: B027
        """Bring together what all threads and ranks took in, whose sum should be ``total`` units."""

    @abstractmethod
    def resample(self, normalisers: Normalisers, seed: int) -> Population:
        """The next epoch's roots."""


class Resampler(ABC):
    """One kind of resampling. Making one is collective, and so is every method that handles a population."""

    partition: Partition

    @abstractmethod
    def initial(self, seed: int) -> tuple[Population, int]:
        """The particles at t = 0, and the number of them that stands for a weight of 1."""

    @abstractmethod
    def adopt(self, shard: Shard) -> Population:
        """The population that these rows hold."""

    @abstractmethod
    def source(self, population: Population) -> Source:
        """This rank's roots."""

    @abstractmethod
    def collector(self, population: Population, growth: float, wide: bool) -> Collector:
        """A collector for a walk that multiplies the population by about ``growth`` at most."""

    def origin(self, epoch: int) -> int:
        """The epoch from whose start this one's roots are walked."""
        return epoch

    def counts(self, population: Population, frozen: int) -> dict[str, float]:
        """What a record says of the latest population, given the particles that its own walk froze."""
        return {"particles": population.count}
