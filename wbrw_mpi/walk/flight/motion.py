"""Choose the stages that take a batch to its next events."""

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.transition import LinearMotion
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.walk.flight.affine import bend
from wbrw_mpi.walk.flight.free import fly


class Flight:
    """Moving particles keep their ``notes``, and the frozen their ``keys``, if asked."""

    def __init__(self, problem: Problem, frame: Frame, *, notes: bool, keys: bool) -> None:
        self.linear, self._notes, self._keys = LinearMotion(problem, frame), notes, keys

    def stages(self, start: float, duration: float) -> list[Stage]:
        linear = self.linear
        if linear.free or not duration:
            return [(fly, tuple(linear.speeds), self._notes, self._keys)]
        hop = duration * (1 + 1e-6) / max(linear.hops(start, duration), 1)
        return [
            (bend, linear.transition(hop), linear.drive(start, duration)),
            (fly, tuple(0 * linear.speeds), self._notes, self._keys),
        ]
