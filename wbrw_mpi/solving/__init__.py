"""Physics and an accuracy in, an answer with its measured error out.

    runner → course → by_reference or by_walk → report

The `course` chooses the solver. Each solver's search begins from `problem.guess`, mends the `ranges` by
trial, and ends on measured `errors`. A search runs on rank 0, as a generator that yields the runs it needs.
The `runner` walks those on all ranks. Every choice follows from counted work and from the trials' results.
So a search that is started again takes the same course, and finds its finished trials on the `shelf`.
"""

from wbrw_mpi.solving.aims import Aims
from wbrw_mpi.solving.job import SOLVERS, Request
from wbrw_mpi.solving.runner import solve

__all__ = ["SOLVERS", "Aims", "Request", "solve"]
