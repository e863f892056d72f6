"""No resampling: the initial particles are kept, and each epoch is a walk from t = 0."""

from wbrw_mpi.parallel import Shard
from wbrw_mpi.resampling.population import Collector, Population, Resampler, Source
from wbrw_mpi.walk.deposits import Normalisers


class NoResampler(Resampler):
    """The kind ``none``. Its roots are held as another kind would hold them."""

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
