"""Choosing what part of a result to show."""

import numpy as np

from wbrw_mpi.analysis.figures import label, typeset
from wbrw_mpi.storage import Result

_MOST_DRAWN = 16  # coordinates: each has two figures, and a curve in a shared panel

HIDDEN_TAIL = 2e-3
"""The weight that a picture may leave out at each end of an axis, before a margin is added."""

NOISY_TAIL = 2e-2
"""The same, at most, in a noisy result."""


def spread(times: np.ndarray, most: int) -> np.ndarray:
    """At most ``most`` of the times, from first to last, equally spaced if enough of them can be."""
    for count in range(most, (most + 1) // 2 - 1, -1):
        if len(times) > most and (len(times) - 1) % (count - 1) == 0:
            return times[:: (len(times) - 1) // (count - 1)]
    return times[np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)]


def nearest(result: Result, time: float) -> int:
    """The index of the record nearest to a time."""
    return int(np.abs(result["time"] - time).argmin())


def at(result: Result, name: str, time: float) -> np.ndarray:
    """A dataset's record nearest to a time."""
    return result[name][nearest(result, time)]


def time_text(result: Result, time: float) -> str:
    """A title that gives the time."""
    return f"$t$ = {time:.4g} {typeset(result.units('time'))}"


def axis_label(result: Result, name: str) -> str:
    """A dataset's symbol, with its units."""
    return label(name, result.units(name))


def occupied(result: Result, axis: str) -> tuple[float, float]:
    """The part of an axis that the state ever visits, with a margin.

    A true density is never negative, so the largest fall in its running sum measures the noise. A tail
    that holds no more than twice that does not count.
    """
    edges = result.problem.axis(axis).edges
    below = np.cumsum(result[f"density_{axis}"], axis=1) * (edges[1] - edges[0])
    noise = (np.maximum.accumulate(below, axis=1) - below).max()
    tail = np.clip(2 * noise, HIDDEN_TAIL, NOISY_TAIL)
    inside = np.flatnonzero(((below > tail) & (below < below[:, -1:] - tail)).any(axis=0))
    if not inside.size:
        return edges[0], edges[-1]
    low, high = edges[inside[0]], edges[min(inside[-1] + 2, len(edges) - 1)]
    margin = 0.15 * (high - low)
    return max(edges[0], low - margin), min(edges[-1], high + margin)


def drawn(result: Result) -> list[int]:
    """The numbers of the coordinates that get figures: the first of those that are observed."""
    return [d + 1 for d in result.problem.observed[:_MOST_DRAWN]]
