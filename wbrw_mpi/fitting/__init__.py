"""The fitted and classical kernels: as much of the potential as can be is a force, and births do the rest.

    pilot → envelope → design → lasso → tables

A classical `pilot` run shows where the state will have weight. For each period of the run, `line` or
`radial` then fits each channel there, and `scheme` hands the walk its tables.
"""
