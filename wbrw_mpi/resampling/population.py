"""What passes from one epoch to the next, and what a kind of resampling must provide."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from wbrw_mpi.parallel import Shard
from wbrw_mpi.walk.jit import Stage


@dataclass(frozen=True)
class Population:
    """Particles of weight ±1, spread over the ranks."""

    shard: Shard
    count: int
    weight: int  # their signed sum
    starts: np.ndarray | None = None  # on a grid: the ordinal of each block's first particle, and the count
    peak: int = 0  # on a grid: the fullest bin's count
    whole: np.ndarray | None = None  # on a grid: the rows of all ranks, if each has kept them


class Source(NamedTuple):
    """This rank's roots, and the kernel that places them, with its last arguments."""

    edges: tuple[int, ...]  # four ordinals, which bound a border, the rank's own roots, and another border
    kernel: Any
    arguments: tuple[Any, ...]


class Worth(NamedTuple):
    """How many particles one deposited unit of each sign stands for."""

    positive: float
    negative: float


class Overflow(Exception):
    """Raised on every rank when a count did not fit. The epoch is then walked again, with wider counts."""


class Collector(Protocol):
    """Takes in one walk's frozen particles."""

    spools: bool
    """Whether it wants them in `receive`."""

    cell: float
    """After `resample`: the side of the cells in which particles cancelled, if it had to choose one."""

    def stages(self, thread: int) -> list[Stage]: ...

    def receive(self, rows: np.ndarray) -> None:
        """Take ``rows[field, particle]``, of weights and places, from any thread, which then reuses it."""

    def reduce(self, total: int) -> None:
        """Bring together what all threads and ranks took in, whose sum should be ``total`` units."""

    def resample(self, worth: Worth, seed: int) -> Population: ...


class Resampler(Protocol):
    """One kind of resampling. Every method is collective."""

    def initial(self, seed: int) -> tuple[Population, int]:
        """The particles at t = 0, and the number of them that stands for a weight of 1."""

    def adopt(self, shard: Shard) -> Population:
        """The population that these rows hold."""

    def source(self, population: Population, edges: np.ndarray) -> Source:
        """Deal out the roots; ``edges`` are those wanted, as shares of the population."""

    def collector(self, population: Population, growth: float, wide: bool) -> Collector:
        """A collector for a walk that multiplies the population by about ``growth`` at most."""
