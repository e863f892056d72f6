"""The kind ``moments``: a histogram that keeps each bin's first moments, and redraws a linear density.

That multiplies a wave of θ radians a bin by 1 − θ⁴/720. `resampling.rounding` has the method.
"""

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.kinds.base import Fringes, Kind
from wbrw_mpi.kinds.histogram import Histogram
from wbrw_mpi.parallel import Shard
from wbrw_mpi.problem.changes import Changes, finer


class Moments(Histogram):
    growth_exponent, heats, moments = Kind.growth_exponent, False, True

    def of_format_one(self, shard: Shard) -> Shard:
        """It had mean offsets and no pairs."""
        counts, offsets = shard.rows[:, :1], shard.rows[:, 1:]
        return Shard(np.hstack([counts, np.sign(counts) * offsets, 0 * counts]), shard.first)

    def work(self, frozen: float) -> dict[str, float]:
        return {"bins": self.frame.size * (1 + self.frame.axes), "moments": frozen * self.problem.coordinates}

    def blur(self, fringes: Fringes, moved: np.ndarray, births: float, cell: float) -> float:
        return tuning.MOMENTS_BLUR * float(moved @ fringes.fourths) / 720

    def control(self, blur: float) -> Changes:
        return finer(self.problem)


KIND = Moments
