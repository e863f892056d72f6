"""What a kind of resampling knows of itself: its resampler, memory, cost, blur and remedies."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi.parallel import Shard, Workers
from wbrw_mpi.plane import Fringes
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes
from wbrw_mpi.resampling.population import Resampler
from wbrw_mpi.tabulation.frame import Frame

LONG_EPOCH, SHORT_EPOCH = 8, 1.3
"""In the particles' growth: a longer epoch breeds needless noise, and a shorter one needless blur."""


class Cores(NamedTuple):
    ranks: int = 1
    threads: int = 1
    on_node: int = 1  # ranks


class Kind(ABC):
    """For one problem. ``growth`` is the factor by which a walk multiplies the particles."""

    growth_exponent = 0.5
    """Of the particles, in an epoch that the solver chooses. A shorter one breeds less noise."""
    heats = False
    """Whether its blur is a diffusion, which adds energy."""
    uses_grid = False
    """Whether the population is a histogram, and not a list."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.frame = problem, Frame(problem)

    @abstractmethod
    def resampler(self, workers: Workers) -> Resampler:
        """Collective."""

    def of_format_one(self, shard: Shard) -> Shard:
        """A checkpoint's rows, brought up to date."""
        return shard

    @abstractmethod
    def check(self) -> None:
        """Refuse a problem that this kind cannot hold."""

    @abstractmethod
    def memory(self, growth: float, cores: Cores) -> float:
        """A rank's bytes of particles and bins. What a node's ranks have in common is divided among them."""

    @abstractmethod
    def less_memory(self, cores: Cores) -> tuple[str, str]:
        """The key to blame for a lack of memory, and the remedy."""

    @abstractmethod
    def roots(self, growth: float, uncancelled: float) -> float:
        """The particles that a walk starts from, of those that there would be with no cancelling."""

    def work(self, frozen: float) -> dict[str, float]:
        """What it adds to a walk that freezes so many particles, by the names of `tuning.PRICES`."""
        return {}

    def blur_at_start(self, fringes: Fringes) -> float:
        """The share of W that is lost in drawing the first roots, if no later blur dwarfs it."""
        return 0.0

    @abstractmethod
    def blur(self, fringes: Fringes, moved: np.ndarray, births: float, cell: float) -> float:
        """The share of W that a resampling wipes out, after `Outline.moved` and a particle's ``births``."""

    def cell(self, births: float) -> float:
        """The side foreseen for the cells in which particles cancel, if the bins are not those."""
        return 0.0

    @abstractmethod
    def less_blur(self, growth: float, noisy: bool) -> Changes:
        """The change that helps most against blur, in a run that may be ``noisy`` too."""

    @abstractmethod
    def control(self, blur: float) -> Changes:
        """The cheapest change that takes away most of this much blur, to measure it by."""

    def sooner(self) -> Changes:
        """The change that cancels signs sooner."""
        return {"resampling.every": "auto"}

    def cautions(self, growth: float) -> Iterator[str]:
        yield from ()

    def hints(self) -> Iterator[str]:
        yield from ()
