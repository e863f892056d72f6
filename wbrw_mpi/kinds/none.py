"""The kind ``none``: the initial particles are kept, and each epoch is a walk from t = 0."""

import numpy as np

from wbrw_mpi.kinds.adaptive import Adaptive
from wbrw_mpi.kinds.base import Cores, Fringes, Kind
from wbrw_mpi.kinds.histogram import Histogram
from wbrw_mpi.parallel import Shard, Workers
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes, finer, resized
from wbrw_mpi.resampling.population import Collector, Population, Resampler, Source
from wbrw_mpi.walk.deposits import Normalisers

_MOST_BINS = 1 << 27  # of a grid that holds the roots: a list of them is then smaller, as a rule


class Unresampled(Kind):
    """Its roots are held as another kind would hold them."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.uses_grid = self.frame.size <= _MOST_BINS
        self._holder = (Histogram if self.uses_grid else Adaptive)(problem)

    def resampler(self, workers: Workers) -> Resampler:
        return _NoResampler(self._holder.resampler(workers))

    def check(self) -> None:
        """It can hold any."""

    def memory(self, growth: float, cores: Cores) -> float:
        return self._holder.memory(0, cores)

    def less_memory(self, cores: Cores) -> tuple[str, str]:
        return self._holder.less_memory(cores)

    def roots(self, growth: float, uncancelled: float) -> float:
        return self.problem.method.samples

    def blur_at_start(self, fringes: Fringes) -> float:
        """Drawing evenly within the bins is half a `Histogram`'s resampling."""
        return float(fringes.squares.sum()) / 24

    def blur(self, fringes: Fringes, moved: np.ndarray, births: float, cell: float) -> float:
        return 0.0

    def less_blur(self, growth: float, noisy: bool) -> Changes:
        return finer(self.problem) | (resized(self.problem, 4) if noisy else {})

    def control(self, blur: float) -> Changes:
        return finer(self.problem)

    def sooner(self) -> Changes:
        if self.problem.coordinates <= 2:
            return {"resampling.kind": "moments"} | super().sooner()
        budget = {"resampling.max_particles": 4 * self.problem.method.samples}
        return {"resampling.kind": "adaptive"} | super().sooner() | budget


KIND = Unresampled


class _NoResampler(Resampler):
    def __init__(self, holder: Resampler) -> None:
        self._holder, self.partition = holder, holder.partition

    def initial(self, seed: int) -> tuple[Population, int]:
        return self._holder.initial(seed)

    def adopt(self, shard: Shard) -> Population:
        return self._holder.adopt(shard)

    def source(self, population: Population) -> Source:
        return self._holder.source(population)

    def collector(self, population: Population, growth: float, wide: bool) -> Collector:
        return _SameRoots(population)

    def origin(self, epoch: int) -> int:
        return 0

    def counts(self, population: Population, frozen: int) -> dict[str, float]:
        return {"particles": frozen}


class _SameRoots(Collector):
    def __init__(self, population: Population) -> None:
        self._population = population

    def resample(self, normalisers: Normalisers, seed: int) -> Population:
        return self._population
