"""Results and checkpoints on disk. The only package that imports h5py."""

from wbrw_mpi.storage.results import Result

__all__ = ["Result"]
