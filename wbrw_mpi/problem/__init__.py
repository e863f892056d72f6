"""What to solve: the validated input, with its units, grid, potential and initial state."""

from wbrw_mpi.problem.model import Problem, load
from wbrw_mpi.problem.sections.settings import Axis

__all__ = ["Axis", "Problem", "load"]
