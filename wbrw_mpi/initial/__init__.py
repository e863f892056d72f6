"""The Wigner function at t = 0, as exact bin integrals or as signed samples."""

from wbrw_mpi.initial.state import InitialState

__all__ = ["InitialState"]
