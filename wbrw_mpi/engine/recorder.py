"""One record: the observables and densities of the particles that a walk freezes."""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from wbrw_mpi.densities import derive, shared_by_alike
from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.initial import InitialState
from wbrw_mpi.parallel import Workers
from wbrw_mpi.problem import Problem, quanta
from wbrw_mpi.resampling.histogram import Histogram
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.deposits import Deposits, Normalisers, Sink


class ExactSum:
    """A sum of float32 numbers that is exact, and so the same in any order: one integer an exponent."""

    def __init__(self) -> None:
        self.digits = np.zeros(256, np.int64)
        self._lock = threading.Lock()

    def add(self, values: np.ndarray) -> None:
        bits = values.astype(np.float32).view(np.int32)
        exponents = bits >> 23 & 255
        mantissas = np.where(bits < 0, -1.0, 1.0) * (bits & 0x7FFFFF | (exponents > 0) << 23)
        digits = np.bincount(exponents, np.where(exponents == 255, 1, mantissas), 256).astype(np.int64)
        with self._lock:
            self.digits += digits

    def value(self) -> float:
        """The sum, or NaN if a term was not finite."""
        total = np.ldexp(self.digits, np.maximum(np.arange(256), 1) - 150).sum()
        return np.nan if self.digits[255] else float(total)


class Recorder:
    """The sinks of one record. If a ``grid`` collects the same particles, the densities come from that."""

    def __init__(self, problem: Problem, frame: Frame, workers: Workers, grid: Histogram | None) -> None:
        self._problem, self._workers, self._frame, self._grid = problem, workers, frame, grid
        self._planes = [(2 * d, 2 * d + 1) for d in problem.observed]
        self._joints = {name: tuple(map(frame.names.index, axes)) for name, axes in problem.joints.items()}
        deposits = Deposits.of(problem.method.scheme)
        own = [*self._planes, *self._joints.values()] if grid is None else []
        self._histograms = {axes: Histogram(frame, axes, workers, deposits, np.int64) for axes in own}
        self._averages: dict[str, tuple[Callable[[np.ndarray], np.ndarray], ExactSum]] = {}
        for name, spec in problem.observables.items():
            if spec.kind in ("region", "formula"):
                self._averages[name] = partial(self._formula, spec.formula), ExactSum()
            elif spec.kind == "survival":
                self._averages[name] = partial(self._survival, InitialState.of(problem)), ExactSum()
        self._quanta = [ExactSum() for _ in range(frame.axes if problem.modes else 0)]  # [symbol, mode]

    @property
    def densities(self) -> Sink:
        return Sink(lambda thread: [histogram.stage(thread) for histogram in self._histograms.values()])

    @property
    def formulas(self) -> Sink:
        return Sink(receive=self._receive if self._averages or self._quanta else None)

    def _receive(self, rows: np.ndarray) -> None:
        """Add ``rows[field, particle]``, of weights and places, to the averages' sums."""
        for function, total in self._averages.values():
            with np.errstate(all="ignore"):
                total.add(rows[0] * function(rows[1:]))
        if self._quanta:
            symbols = quanta.symbols(rows[1::2] + self._frame.origin[::2, None], rows[2::2])
            for total, values in zip(self._quanta, np.vstack(symbols), strict=True):
                total.add(rows[0] * values)

    def _formula(self, formula: Formula, places: np.ndarray) -> np.ndarray:
        frame = self._frame
        axes = [frame.names.index(name) for name in formula.names]
        return formula(**{frame.names[a]: places[a] + frame.origin[a] for a in axes})

    def _survival(self, initial: InitialState, places: np.ndarray) -> np.ndarray:
        """Tr ρ(0) ρ is (2π)ⁿ ∫ W(0) W, for n coordinates."""
        return (2 * np.pi) ** self._problem.coordinates * initial.wigner(places.T + self._frame.origin)

    def read(self, normalisers: Normalisers, samples: float) -> dict[str, np.ndarray | float]:
        """The densities and the user's observables. Collective."""
        for histogram in self._histograms.values():
            histogram.reduce()

        def density(axes: tuple[int, ...]) -> np.ndarray:
            particles = (self._grid or self._histograms[axes]).project(axes, normalisers)
            return particles / (samples * self._frame.width[list(axes)].prod())

        planes = shared_by_alike(self._problem, [density(axes) for axes in self._planes])
        data: dict[str, np.ndarray | float] = {**derive(self._problem, planes)}
        data |= {name: density(axes) for name, axes in self._joints.items()}

        def mean(total: ExactSum) -> float:
            self._workers.world.sum_(total.digits)
            return total.value() / samples

        data |= {name: mean(total) for name, (_, total) in self._averages.items()}
        if self._quanta:
            data |= quanta.statistics(self._problem, np.reshape(list(map(mean, self._quanta)), (2, -1)))
        return data
