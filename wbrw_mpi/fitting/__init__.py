"""The fitted and classical kernels: as much of the potential as can be is a force, and births do the rest.

    pilot → envelope → design → lasso → tables

A classical `pilot` run shows where the state will have weight, and its `ghosts` where it may tunnel. For each
period of the run, a `design` then fits each channel there, and `kernel` hands the walk its tables.
"""
