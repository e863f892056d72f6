"""A user's script for wbrw_mpi 0.1.0 under MPI: ``mpiexec -n 2 python parallel_script.py INPUT``."""

import sys

from mpi4py import MPI

import wbrw_mpi

result = wbrw_mpi.run(wbrw_mpi.load(sys.argv[1]), comm=MPI.COMM_WORLD, threads=1)
result.save(f"rank{MPI.COMM_WORLD.rank}.h5")
