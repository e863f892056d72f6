"""Results and checkpoints on disk. Only this package and `reading.arrays` import h5py."""

from wbrw_mpi.storage.checkpoint import Snapshot
from wbrw_mpi.storage.directory import RunDirectory
from wbrw_mpi.storage.populations import hdf5_library
from wbrw_mpi.storage.results import Result

__all__ = ["Result", "RunDirectory", "Snapshot", "hdf5_library"]
