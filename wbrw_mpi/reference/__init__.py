"""Deterministic solutions to judge the random walk by.

They share no formula with it: of a problem they read only the values of the potential's parts, the
modulations, the constants of the field and the environment, and the initial ensemble.
"""

from wbrw_mpi.reference.forecast import estimated_seconds
from wbrw_mpi.reference.solution import SOLVERS, solve

__all__ = ["SOLVERS", "estimated_seconds", "solve"]
