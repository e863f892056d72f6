"""What the solver chose for a run, which holds for as long as the run is continued."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from wbrw_mpi.problem import Problem

_KERNELS = ("exact", "fitted", "classical")
_WALKS = ("events", "steps")


class Choices(NamedTuple):
    kernel: str
    epoch: float
    epoch_births: float = 0.0
    """The births for each particle at which an epoch ends early; 0 if all epochs are alike."""
    walk: str = "events"
    """From event to event, or in equal steps."""

    @classmethod
    def of_state(cls, state: Mapping[str, np.ndarray], problem: Problem) -> Self:
        """The choices in a checkpoint of ``problem``. Format 1 knew one kernel, and chose nothing."""
        kernel, epoch = _KERNELS[int(state.get("kernel", 0))], float(state.get("epoch", problem.epoch))
        return cls(kernel, epoch, float(state.get("epoch_births", 0)), _WALKS[int(state.get("walk", 0))])

    @classmethod
    def of_attributes(cls, attributes: Mapping[str, Any], problem: Problem) -> Self:
        """The choices in a result of ``problem``."""
        kernel, epoch = attributes.get("kernel", "exact"), attributes.get("epoch", problem.epoch)
        return cls(kernel, epoch, attributes.get("epoch_births", 0.0), attributes.get("walk", "events"))

    def as_state(self) -> dict[str, np.ndarray]:
        values = self._asdict() | {"kernel": _KERNELS.index(self.kernel), "walk": _WALKS.index(self.walk)}
        return {name: np.array(value) for name, value in values.items()}

    def reached(self, state: Mapping[str, np.ndarray], epochs: int) -> float:
        """The time of a checkpoint after so many epochs. One that does not say had them all alike."""
        return float(state.get("time", epochs * self.epoch))

    def settle(self, problem: Problem) -> Problem:
        """The problem, with these choices wherever it leaves them open."""
        every = problem.resampling.every or (self.epoch if problem.resampling.cancels else None)
        return problem.settled(
            method={"kernel": problem.method.kernel or self.kernel}, resampling={"every": every}
        )
