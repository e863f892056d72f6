"""Warnings about a run in progress, each with its remedy."""

from collections.abc import Iterator, Sequence

import numpy as np

from wbrw_mpi.engine.epoch import Record, Replica
from wbrw_mpi.problem import Problem

_LOSS = 0.01
_CROWDING = 5.0  # particles per sample; a true state's ∫|W| is seldom above 3
_NOISE = 0.25
_COARSE = 1.0  # a cell's side, in deviations of a minimal packet


def symptoms(problem: Problem, replicas: Sequence[Replica], record: Record) -> Iterator[tuple[str, str]]:
    """A name and a text for each thing that is going wrong, given the latest record."""
    particles, samples = sum(r.population.count for r in replicas), sum(r.samples for r in replicas)
    for axis in "xk":  # a loss counts once it stands out from the noise
        if abs(lost := float(record.get(f"lost_{axis}", 0))) > max(_LOSS, 4 * particles**0.5 / samples):
            noise = ", or raise method.samples if it is noise" * (axis == "k" or lost < 0)
            text = f"a weight of {lost:.1%} has left the grid through {axis}, and is not renormalised away."
            yield axis, f"{text} Widen grid.{axis} if that part matters{noise}."

    on_grid = problem.resampling.kind in ("histogram", "moments")
    if on_grid and (crowding := particles / samples) > _CROWDING:
        text = f"the grid is undersampled: resampling leaves {crowding:.1f} particles for each sample."
        yield "crowding", f"{text} Raise method.samples, use fewer bins, or shorten resampling.every."

    if (cell := max(replica.population.cell for replica in replicas)) > _COARSE:
        text = f"bias may have taken over: particles cancelled across {cell:.2f} minimal packet widths."
        yield "cell", f"{text} Raise resampling.max_particles and method.samples, and compare."

    if not on_grid and "wigner1" in record and (share := _noise(problem, record)) > _NOISE:
        text = f"noise is taking over: it is at least {share:.0%} of wigner1."
        yield "noise", f"{text} Raise method.samples, use fewer bins, or end earlier."


def _noise(problem: Problem, record: Record) -> float:
    """The relative L2 noise in wigner1 from the number of particles alone."""
    area = problem.x_axes[0].width * problem.k_axes[0].width
    counts = np.asarray(record["wigner1"]) * area * problem.method.samples * problem.method.replicas
    return float(np.sqrt(record["particles"] / max((counts**2).sum(), 1)))
