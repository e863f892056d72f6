"""When a run resamples.

Time passes in *strides* of `Problem.epoch`. As a rule each is one epoch. Where the solver chose them and a
modulation makes births come far faster for a while, the stride is cut into shorter epochs. The cuts
follow from the physics within that stride alone, so they depend on neither ``time.end`` nor a restart.
"""

import bisect
import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.description import ROUNDING
from wbrw_mpi.walk.kernel import Kernel

_SLACK = 2  # times the births allowed, that a stride may have and stay whole: its length was rounded
_MOST_FORESEEN = 1 << 14  # epochs that an estimate counts one by one


class Epoch(NamedTuple):
    start: float
    duration: float
    end: float  # exactly the next one's start


class Stretch(NamedTuple):
    """So many epochs that are like the first of them."""

    start: float
    duration: float
    rate: float  # of births
    epochs: float


class Schedule:
    """A cut epoch lets a particle bear ``births`` pairs at its greatest rate. With 0, no stride is cut."""

    def __init__(self, problem: Problem, kernel: Kernel, births: float) -> None:
        self._problem, self._kernel, self._births, self._stride = problem, kernel, births, problem.epoch
        self._cuts = functools.lru_cache(4)(self._cuts_in)

    def after(self, time: float) -> Epoch:
        """The epoch that begins at this time."""
        index = self._index(time)
        if not len(cuts := self._cuts(index)):
            return Epoch(index * self._stride, self._stride, (index + 1) * self._stride)
        later = cuts[cuts > time * (1 + ROUNDING)]
        end = float(later[0]) if len(later) else (index + 1) * self._stride
        return Epoch(time, end - time, end)

    def count(self, start: float, end: float) -> float:
        """The epochs between two times."""
        strides = range(self._index(start), self._index(end * (1 - 2 * ROUNDING)) + 1) if self._births else ()
        cuts = sum(np.count_nonzero((start < c) & (c <= end)) for c in map(self._cuts, strides))
        return (end - start) / self._stride + int(cuts)

    def foreseen(self) -> list[Stretch]:
        """About the epochs of the whole run. Of a very long run, the first part stands for the rest."""
        end, stride = self._problem.time.end, self._stride
        if self._births and (rates := self._kernel.birth_profile(0, end)).max() * stride > self._most:
            return self._counted(rates)
        lengths, rates = np.array(list(self._kernel.birth_rates(end))).T
        return [
            Stretch(float(start), stride, float(rate), float(length / stride))
            for start, length, rate in zip(np.cumsum(lengths) - lengths, lengths, rates, strict=True)
        ]

    @property
    def _most(self) -> float:
        """The births in a stride that stays whole."""
        return _SLACK * self._births

    def _index(self, time: float) -> int:
        return math.floor(time / self._stride * (1 + ROUNDING))

    def _cuts_in(self, index: int) -> np.ndarray:
        if not self._births:
            return np.zeros(0)
        start = index * self._stride
        rates = _widened(self._kernel.birth_profile(start, self._stride))
        cell = self._stride / len(rates)
        return start + cell * np.array(list(self._cut(rates * cell, 0, len(rates)))[:-1])

    def _cut(self, births: np.ndarray, start: float, end: float) -> Iterator[float]:
        """The ends of a stride's epochs, from the births in each cell. All times are in cells.

        Births are proposed at the greatest rate in an epoch, so a quiet one ends before a pulse begins.
        """
        last, allowed = min(math.ceil(end), len(births)), self._most
        while births[(first := min(int(start), last - 1)) : last].max() * (end - start) > allowed:
            ahead = math.ceil(min(self._births / (births[first] or 1e-300), last - first))
            peaks = np.maximum.accumulate(births[first : min(first + ahead + 1, last)]) + 1e-300
            start = np.minimum(first + 1 + np.arange(len(peaks)), start + self._births / peaks).max()
            allowed = self._births
            yield start
        yield end

    def _counted(self, rates: np.ndarray) -> list[Stretch]:
        """From the rate on equal cells over the run. Epochs of about one age and size make a stretch."""
        cell, alike, count, start = self._problem.time.end / len(rates), defaultdict(list), 0, 0.0
        peaks, borne = _widened(rates) * cell, np.cumsum([0, *rates]) * cell
        ends, stride = [0.0], self._stride / cell
        while start < len(rates) * (1 - ROUNDING) and count < _MOST_FORESEEN:
            for end in self._cut(peaks, start, min(start + stride, len(rates))):
                ends.append(start := end)
                if (count := count + 1) == _MOST_FORESEEN:
                    break
        pieces = [begin for begin, _ in self._kernel.unmodulated_births(0, self._problem.time.end)]
        births = np.diff(np.interp(ends, np.arange(len(borne)), borne))
        for first, duration, pairs in zip(np.array(ends) * cell, np.diff(ends) * cell, births, strict=False):
            age = bisect.bisect(pieces, first)
            sizes = round(math.log2(duration)), round(2 * pairs / self._births)
            alike[age, sizes].append((first, duration, pairs))
        return [
            Stretch(starts[0], durations[0], pairs.sum() / durations.sum(), len(starts) * len(rates) / start)
            for starts, durations, pairs in (np.array(epochs).T for epochs in alike.values())
        ]


def _widened(rates: np.ndarray) -> np.ndarray:
    """The greatest of each cell and its neighbours: a pulse may begin late in a cell that seems quiet."""
    padded = np.pad(rates, 1, "edge")
    return np.maximum.reduce([padded[:-2], rates, padded[2:]])
