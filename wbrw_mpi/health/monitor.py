"""Each record's health: the model of accuracy, brought up to date with what the record shows."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.accuracy.model import CAUSES, Model
from wbrw_mpi.accuracy.outline import Outline
from wbrw_mpi.plane import Plane
from wbrw_mpi.storage.quantities import HEALTH_NAMES
from wbrw_mpi.storage.results import HEALTH
from wbrw_mpi.walk.tally import DISTANCES

_LEAST_SIGNAL = 0.1  # of W's squares: noise beyond three times the signal is not measured
_PUREST = 1.02  # whatever takes the purity beyond this is noise; the margin is for the bins' averaging
_SMOOTHING = 64  # times in a memory: diffusion wipes out the square of noise at 8 radians a unit of length
_TRIAL_EVERY = 1.15  # the fit is tried on the run's own state whenever the time has grown by this factor


class Monitor:
    """Of several coordinates, the worst counts."""

    def __init__(self, model: Model) -> None:
        self._model, self._time, self._health = model, 0.0, defaultdict[str, float](float)

    def restore(self, history: Mapping[str, Sequence]) -> dict[str, list[float]]:
        """Go on from these records. If they are of a release that kept no health, return theirs."""
        if HEALTH + "error" in history:
            self._time = float(history["time"][-1])
            self._health.update({name: float(history[HEALTH + name][-1]) for name in HEALTH_NAMES})
            return {}
        healths = [self.measure(record) for record in rows(history)]
        return {name: [health[name] for health in healths] for name in healths[0]}

    def measure(self, record: Mapping[str, Any]) -> dict[str, float]:
        """The entries to add to the next record."""
        model, start, end, excess = self._model, self._time, float(record["time"]), self._health["fit_excess"]
        observed = model.problem.observed
        areas = model.kind.frame.width.reshape(-1, 2).prod(axis=1)[observed]
        planes, noises = zip(
            *(self._plane(record, d + 1, a) for d, a in zip(observed, areas, strict=True)), strict=True
        )
        squares = np.array([plane.squares for plane in planes])
        signals = np.maximum(squares - noises, _LEAST_SIGNAL * squares + 1e-300)
        if end and DISTANCES in record and (not start or _trial(end) > _trial(start)):
            excess = model.kernel.excess(end, record[DISTANCES])
        state = Outline(record, [plane.fringes(area) for plane, area in zip(planes, areas, strict=True)])
        health = model.step(self._health, start, end, state, excess)
        lingering = self._lingering(record, health["births"]) / areas**2
        health["noise"] = math.sqrt(((noises + lingering) / signals).max())
        health["error"] = math.hypot(*(health[cause] for cause in CAUSES))
        health["purity"] = 2 * np.pi * areas[0] * signals[0]
        health["peak"] = np.pi * max(float(np.abs(plane.values).max()) for plane in planes)
        self._time = end
        self._health.update(health)
        return {HEALTH + name: health[name] for name in HEALTH_NAMES}

    def _lingering(self, record: Mapping[str, Any], births: float) -> float:
        """The variance that the births of modes leave in W's low frequencies, where no plane shows it."""
        problem = self._model.problem
        if not problem.modes or problem.method.replicas > 1 or not problem.resampling.cancels:
            return 0.0
        left = problem.dynamics.remembered(_SMOOTHING * float(record["time"]))
        return tuning.BIRTH_NOISE * left * births * float(record["particles"]) / problem.method.samples**2

    def _plane(self, record: Mapping[str, Any], d: int, area: float) -> tuple[Plane, float]:
        """With its noise's sum of squares. None exceeds that of all particles so far, placed at random."""
        method, particles = self._model.problem.method, float(record["frozen"] + record["particles"])
        plane = Plane(record[f"wigner{d}"], particles / (area * method.samples * method.replicas) ** 2)
        scatter = record.get(f"wigner{d}_stderr")
        measured = plane.noise_squares if scatter is None else float(np.square(scatter).sum())
        purest = _PUREST * max(float(record["mass"]), 1.0) ** 2 / (2 * np.pi * area)
        return plane, max(measured, plane.squares - purest)


def _trial(time: float) -> int:
    return math.floor(math.log(time, _TRIAL_EVERY))


def rows(history: Mapping[str, Sequence]) -> list[dict[str, Any]]:
    """The records, from each name's values."""
    return [dict(zip(history, values, strict=True)) for values in zip(*history.values(), strict=True)]
