"""Time steps that follow the modulations, so that no pulse falls between two of them."""

import numpy as np

from wbrw_mpi.problem import Problem

MOST_STEPS = 10**7
"""More steps than any budget allows; they are counted, never listed."""


class Timeline:
    """The steps of a problem at any level of refinement, and each modulation's mean over each step."""

    def __init__(self, problem: Problem) -> None:
        self._records, self._end = problem.records, float(problem.record_times[-1])
        self._modulations = [term.modulation for term in problem.potential if term.modulation is not None]
        self._cells = self._split(4096)[0]

    def strengths(self, time: float) -> np.ndarray:
        """The value of each modulation."""
        return np.array([float(modulation(t=np.array(time))) for modulation in self._modulations])

    def count(self, steps: int) -> int:
        """The steps of the whole run, if there are ``steps`` to a record before any is split."""
        even = steps * self._records
        return self._split(even)[0].size if self._modulations and even < MOST_STEPS else even

    def intervals(self, steps: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """From each record to the next: the steps' durations, and the mean strengths [step, modulation]."""
        starts, durations, origins = self._split(steps * self._records)
        firsts = np.searchsorted(origins, steps * np.arange(1, self._records))
        return list(zip(np.split(durations, firsts), np.split(self._means(starts), firsts), strict=True))

    def _split(self, even: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
            for modulation in self._modulations:
                low, high = modulation.bounds(starts, starts + durations)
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
