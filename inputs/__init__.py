"""The example inputs, installed as ``wbrw_mpi.inputs``."""
