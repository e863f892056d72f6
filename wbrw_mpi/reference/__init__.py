"""Deterministic solutions to judge the random walk by.

They share with it the problem as `wbrw_mpi.problem` gives it, the split potential included, and `densities`.
They share no kernel, flight or sampling.
"""

from wbrw_mpi.reference.solution import SOLVERS, Attempt, Forecast, forecast, solve

__all__ = ["SOLVERS", "Attempt", "Forecast", "forecast", "solve"]
