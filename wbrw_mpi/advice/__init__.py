"""What a run will cost, whether it can work at all, and how it might be set up better."""

from wbrw_mpi.advice.plan import Plan, assess
from wbrw_mpi.advice.settings import hints

__all__ = ["Plan", "assess", "hints"]
