"""Warnings about a run in progress, each with its remedy."""

from collections.abc import Iterator, Sequence

import numpy as np

from wbrw_mpi.engine.epoch import Record, Replica, uses_grid
from wbrw_mpi.problem import Problem

_LOSS = 0.01
_CROWDING = 5.0  # particles per sample; a true state's ∫|W| is seldom above 3
_NOISE = 0.25
_COARSE = 1.0  # a cell's side, in deviations of a minimal packet


def symptoms(problem: Problem, replicas: Sequence[Replica], record: Record) -> Iterator[tuple[str, str]]:
    """A name and a text for each thing that is going wrong, given the latest record."""
    kind, samples = problem.resampling.kind, problem.method.samples
    for letter in "xk":
        lost = float(record.get(f"lost_{letter}", 0))
        if abs(lost) > _LOSS:
            yield (
                letter,
                (
                    f"a weight of {lost:.1%} has left the grid through {letter}, and is not renormalised away. "
                    f"Widen grid.{letter} if that part matters"
                    + (", or raise method.samples if it is noise." if letter == "k" or lost < 0 else ".")
                ),
            )

    crowding = max(replica.population.count for replica in replicas) / samples
    if kind != "none" and uses_grid(problem) and crowding > _CROWDING:
        yield (
            "undersampled",
            (
                f"the grid is undersampled: resampling leaves {crowding:.1f} particles for each sample, most of them noise. "
                "Raise method.samples, use fewer bins (with resampling.kind: moments), or shorten resampling.every."
            ),
        )
    if (cell := max(replica.cell for replica in replicas)) > _COARSE:
        yield (
            "coarse",
            (
                f"bias may have taken over: particles cancelled across cells of {cell:.2f} minimal packet widths. "
                "Raise resampling.max_particles and method.samples, and compare."
            ),
        )
    if (
        (kind == "none" or not uses_grid(problem))
        and "wigner1" in record
        and (noise := _noise(problem, record)) > _NOISE
    ):
        yield (
            "noise",
            (
                f"noise is taking over: it is at least {noise:.0%} of wigner1. "
                "Raise method.samples, use fewer bins, or end earlier."
            ),
        )


def _noise(problem: Problem, record: Record) -> float:
    """The relative L2 noise in wigner1 from the number of particles alone."""
    area = problem.x_axes[0].width * problem.k_axes[0].width
    counts = np.asarray(record["wigner1"]) * area * problem.method.samples * problem.method.replicas
    return float(np.sqrt(record["particles"] / max((counts**2).sum(), 1)))
