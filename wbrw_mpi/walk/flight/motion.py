"""Choose the stages that take a batch to its next events."""

import math

from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.tables import NO_FORCES, Forces
from wbrw_mpi.tabulation.transition import LinearMotion
from wbrw_mpi.vector.jit import Stage
from wbrw_mpi.walk.flight.affine import fly_by_flow
from wbrw_mpi.walk.flight.forces import fly_by_steps
from wbrw_mpi.walk.flight.free import fly


class Flight:
    """A problem's flights. Moving particles keep their ``notes``, and the frozen their ``keys``, if asked."""

    def __init__(self, problem: Problem, frame: Frame, *, notes: bool, keys: bool) -> None:
        self.linear, self._notes, self._keys = LinearMotion(problem, frame), notes, keys

    def stages(self, start: float, duration: float) -> list[Stage]:
        """The stages that move particles under the linear motion alone."""
        if self.linear.free or not duration:
            return [(fly, tuple(self.linear.speeds), self._notes, self._keys)]
        return self.sorted(self.under(NO_FORCES, start, duration, duration, True))

    def under(self, forces: Forces, start: float, duration: float, step: float, noisy: bool) -> Stage:
        """The stage that moves particles under these forces too, in steps no longer than ``step``."""
        linear, steps = self.linear, math.ceil(duration / step * (1 - 1e-9))
        static = not forces.cells and not any(s.cells or s.moves for s in forces.slopes)
        if linear.conservative and static and (forces.channels or forces.slopes):
            return fly_by_steps, forces, linear.springs(), tuple(linear.speeds), steps
        transition = linear.transition(duration * (1 + 1e-6) / max(linear.hops(start, duration), steps))
        if not noisy:
            kept = (transition.inputs <= transition.axes)[:, None]
            transition = transition._replace(polynomials=transition.polynomials * kept)
        return fly_by_flow, transition, linear.drive(start, duration), forces

    def sorted(self, motion: Stage) -> list[Stage]:
        """After a stage that only moves the particles, `fly` at no speed sorts the frozen from the rest."""
        return [motion, (fly, tuple(0 * self.linear.speeds), self._notes, self._keys)]
