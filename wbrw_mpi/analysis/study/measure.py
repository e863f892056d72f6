"""The numbers that a study keeps of each point."""

import math

import numpy as np

from wbrw_mpi.analysis.compare import ERRORS, compare
from wbrw_mpi.storage import Result

Measures = dict[str, np.ndarray]
"""One value for each record time, by name."""

COSTS = ("particles", "growth", "particles_per_bin", "frozen", "seconds")
RESERVED = {*ERRORS, *COSTS, "case", "seed", "seeds", "directory"}
"""Columns of the tables, which no observable may be called."""

PHASES = ("sample", "walk", "reduce", "record")


def measure(result: Result, reference: Result | None) -> Measures:
    """Errors, costs and every observable that is one number a time."""
    problem, time = result.problem, result["time"]
    measures = {"time": time}
    if reference:
        measures |= compare(result, reference)
    measures["particles"] = result["particles"]
    per_replica = result["particles"] / problem.method.replicas
    measures["growth"] = per_replica / problem.method.samples
    if problem.resampling.binned:
        bins = math.prod(axis.bins for axis in (*problem.x_axes, *problem.k_axes))
        measures["particles_per_bin"] = per_replica / bins
    measures["frozen"] = result["frozen"]
    elapsed = np.cumsum([0, *np.sum([result.timing[phase] for phase in PHASES], axis=0)])
    epoch = result.attributes.get("epoch", problem.epoch)
    if result.attributes.get("epoch_births"):  # only their mean length is known
        epoch = time[-1] / max(len(elapsed) - 1, 1)
    measures["seconds"] = np.interp(time, np.arange(len(elapsed)) * epoch, elapsed)
    return measures | {name: result[name] for name in result.names if result.dims(name) == ("time",)}
