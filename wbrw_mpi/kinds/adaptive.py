"""The kind ``adaptive``: no grid, and near neighbours of opposite sign cancel. See `resampling.adaptive`.

It blurs the particles that cancel as ``moments`` would, with a cell for the bin.
"""

import math
from collections.abc import Iterator

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.kinds.base import Cores, Fringes, Kind
from wbrw_mpi.parallel import Workers
from wbrw_mpi.problem.changes import Changes, resized
from wbrw_mpi.resampling.adaptive import AdaptiveResampler, finest_side
from wbrw_mpi.resampling.curve import MOST_AXES

_SORTING = 2.6  # copies of a walk's frozen particles that are held while they are sorted


class Adaptive(Kind):
    def resampler(self, workers: Workers) -> AdaptiveResampler:
        return AdaptiveResampler(self.problem, self.frame, workers)

    @property
    def _most(self) -> int:
        return self.problem.resampling.max_particles or self.problem.method.samples

    def check(self) -> None:
        if self.frame.axes > MOST_AXES:
            message = (
                f"adaptive resampling takes up to {MOST_AXES // 2} coordinates, not {self.frame.axes // 2}"
            )
            remedy = "Use fewer bodies, or kind none for a short time."
            raise self.problem.refusal("resampling.kind", message, remedy)

    def memory(self, growth: float, cores: Cores) -> float:
        populations = 1 if (replicas := self.problem.method.replicas) == 1 else 2 * replicas
        return 4 * (self.frame.axes + 1) * self._most / cores.ranks * (populations + 1 + _SORTING * growth)

    def less_memory(self, cores: Cores) -> tuple[str, str]:
        key = "resampling.max_particles" if self.problem.resampling.capped else "method.samples"
        return key, "Lower it, resample more often, or use more nodes."

    def roots(self, growth: float, uncancelled: float) -> float:
        return min(self._most, uncancelled, self.problem.method.samples * (1 + self.problem.coordinates))

    def work(self, frozen: float) -> dict[str, float]:
        return {"sorted": frozen * self.problem.coordinates}

    def blur(self, fringes: Fringes, moved: np.ndarray, births: float, cell: float) -> float:
        return tuning.ADAPTIVE_BLUR * -math.expm1(-2 * births) * cell**4 * fringes.roughness / 720

    def cell(self, births: float) -> float:
        return finest_side(self.problem.method.samples, self.frame.axes)

    def less_blur(self, growth: float, noisy: bool) -> Changes:
        return resized(self.problem, 16) | {"method.samples": resized(self.problem, 4)["method.samples"]}

    def control(self, blur: float) -> Changes:
        return {"resampling.max_particles": 4 * self._most}

    def hints(self) -> Iterator[str]:
        if self.problem.coordinates <= 2:
            yield "Up to two coordinates, resampling.kind: moments is several times quicker than adaptive."


KIND = Adaptive
