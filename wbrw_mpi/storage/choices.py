"""What the solver chose for a run, which holds for as long as the run is continued."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from wbrw_mpi.problem import Problem

_KERNELS = ("exact", "fitted", "classical")


class Choices(NamedTuple):
    kernel: str
    epoch: float

    @classmethod
    def of_state(cls, state: Mapping[str, np.ndarray], problem: Problem) -> Self:
        """The choices in a checkpoint of ``problem``. Format 1 knew one kernel, and chose nothing."""
        return cls(_KERNELS[int(state.get("kernel", 0))], float(state.get("epoch", problem.epoch)))

    @classmethod
    def of_attributes(cls, attributes: Mapping[str, Any], problem: Problem) -> Self:
        """The choices in a result of ``problem``."""
        return cls(attributes.get("kernel", "exact"), attributes.get("epoch", problem.epoch))

    def as_state(self) -> dict[str, np.ndarray]:
        return {"kernel": np.array(_KERNELS.index(self.kernel)), "epoch": np.array(self.epoch)}

    def settle(self, problem: Problem) -> Problem:
        """The problem, with these choices wherever it leaves them open."""
        every = problem.resampling.every or (self.epoch if problem.resampling.cancels else None)
        return problem.settled(
            method={"kernel": problem.method.kernel or self.kernel}, resampling={"every": every}
        )
