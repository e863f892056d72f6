"""What the solver chooses for a run, whether it can work at all, and how it might be set up better."""

from wbrw_mpi.advice.plan import Plan, assess

__all__ = ["Plan", "assess"]
