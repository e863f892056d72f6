"""Time steps that follow the modulations, so that no pulse falls between two of them."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.parts import Motion, Part

MOST_STEPS = 10**7
"""More steps than any budget allows; they are counted, never listed."""


class Instant(NamedTuple):
    """A time, and the modulation of each part that varies. For a step: its middle, and their means."""

    time: float
    strengths: np.ndarray


def varying(problem: Problem) -> list[Part]:
    return [part for part in problem.parts if part.modulation or part.motion]


class Timeline:
    """The steps of a problem at any level of refinement, and each modulation's mean over each step."""

    def __init__(self, problem: Problem) -> None:
        self._records, self._end = problem.records, float(problem.record_times[-1])
        parts = varying(problem)
        self._modulations = [part.modulation or Formula("1") for part in parts]
        self._watched: list[Formula | Motion] = [
            *dict.fromkeys(self._modulations),
            *(part.motion for part in parts if part.motion),
        ]
        self._split, self._steps = lru_cache(32)(self._halved), lru_cache(1)(self._tabulate)
        self._cells = self._split(4096)[0]

    def instant(self, time: float) -> Instant:
        return Instant(time, np.array([float(modulation(t=time)) for modulation in self._modulations]))

    def about(self, mean: Instant, offset: float) -> tuple[Instant, Instant]:
        """The instants ``offset`` before and after a step's middle, shifted so that they keep its mean."""
        early, late = self.instant(mean.time - offset), self.instant(mean.time + offset)
        rise = (late.strengths - early.strengths) / 2
        return Instant(early.time, mean.strengths - rise), Instant(late.time, mean.strengths + rise)

    def durations(self, steps: int) -> int:
        """How many different durations the steps have."""
        even = steps * self._records
        return np.unique(self._split(even)[1]).size if self._modulations and even < MOST_STEPS else 1

    def count(self, steps: int) -> int:
        """The steps of the whole run, if there are ``steps`` to a record before any is split."""
        even = steps * self._records
        return self._split(even)[0].size if self._modulations and even < MOST_STEPS else even

    def intervals(self, steps: int) -> Iterator[Iterator[tuple[float, Instant]]]:
        """From each record to the next: each step's duration and instant."""
        starts, durations, means, firsts = self._steps(steps)
        for first, last in pairwise(firsts):
            instants = map(Instant, starts[first:last] + durations[first:last] / 2, means[first:last])
            yield zip(durations[first:last].tolist(), instants, strict=True)

    def _tabulate(self, steps: int) -> tuple[np.ndarray, ...]:
        starts, durations, origins = self._split(steps * self._records)
        firsts = np.searchsorted(origins, steps * np.arange(self._records + 1))
        return starts, durations, self._means(starts), firsts

    def _halved(self, even: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Halve ``even`` equal steps where needed; give starts, durations, and the step each came from.

        A step is halved while (the range of a modulation m over it) × (its duration) exceeds
        8 ∫|m| dt / even². The range is a true enclosure, so it sees a pulse however narrow, and the limit
        shrinks as the splitting error does.
        """
        origins = np.arange(even)
        durations = np.full(even, self._end / even)
        starts = origins * durations
        while starts.size < MOST_STEPS:
            rough = np.zeros(starts.size, bool)
            for watched in self._watched:
                low, high = watched.bounds(starts, starts + durations)
                areas = np.maximum(np.abs(low), np.abs(high)) * durations
                limit = 8 * areas[np.isfinite(areas)].sum() / max(even, 8) ** 2
                rough |= ~((high - low) * durations <= limit)
            rough &= durations > 1e-13 * self._end
            if not rough.any():
                break
            parts = 1 + rough
            starts, durations, origins = (np.repeat(a, parts) for a in (starts, durations / parts, origins))
            second_halves = np.cumsum(parts)[rough] - 1
            starts[second_halves] += durations[second_halves]
        return starts, durations, origins

    def _means(self, starts: np.ndarray) -> np.ndarray:
        """Integrate by two-point Gauss rules on cells that resolve the modulations, whatever the steps."""
        edges = np.union1d(np.append(starts, self._end), self._cells)
        widths = np.diff(edges)
        nodes = edges[:-1] + np.outer(0.5 + np.array([-1, 1]) / np.sqrt(12), widths)
        firsts = np.searchsorted(edges, starts)
        means = np.empty((starts.size, len(self._modulations)))
        for column, modulation in zip(means.T, self._modulations, strict=True):
            values = np.broadcast_to(modulation(t=nodes), nodes.shape).mean(axis=0)
            column[:] = np.add.reduceat(values * widths, firsts) / np.add.reduceat(widths, firsts)
        return means
