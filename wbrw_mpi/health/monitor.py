"""Each record's health, which follows from that record and the health of the one before."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wbrw_mpi.health.blur import Blur
from wbrw_mpi.health.kernel import KernelWatch
from wbrw_mpi.health.plane import Plane
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage.quantities import HEALTH_NAMES
from wbrw_mpi.storage.results import HEALTH
from wbrw_mpi.walk.kernel import Kernel

_LEAST_SIGNAL = 0.1  # of W's squares: noise beyond three times the signal is not measured


class Monitor:
    """``problem`` has the solver's choices filled in. Of several coordinates, the worst counts."""

    def __init__(self, problem: Problem, kernel: Kernel) -> None:
        self._problem, self._watch, self._blur = problem, KernelWatch(kernel), Blur(problem)
        self._time, self._health = 0.0, defaultdict[str, float](float)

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
        problem, before, time = self._problem, self._health, float(record["time"])
        planes = [self._plane(d, record) for d in range(problem.coordinates)]
        areas = [x.width * k.width for x, k in zip(problem.x_axes, problem.k_axes, strict=True)]
        noises = [self._noise_squares(d, plane, record) for d, plane in enumerate(planes)]
        signals = [
            max(plane.squares - noise, _LEAST_SIGNAL * plane.squares, 1e-300)
            for plane, noise in zip(planes, noises, strict=True)
        ]
        health = self._watch.measure(record, self._time, before)
        health |= self._blurred(planes, record, health["births"] - before["births"])
        health["noise"] = math.sqrt(max(np.divide(noises, signals)))
        health["error"] = math.hypot(health["noise"], health["blur"], health["fit"])
        health["purity"] = 2 * np.pi * areas[0] * signals[0]
        health["peak"] = np.pi * max(float(np.abs(plane.values).max()) for plane in planes)
        self._time = time
        self._health.update(health)
        return {HEALTH + name: health[name] for name in HEALTH_NAMES}

    def _plane(self, d: int, record: Mapping[str, Any]) -> Plane:
        """No noise is greater than that of all the particles that there have been, placed at random."""
        problem = self._problem
        unit = problem.x_axes[d].width * problem.k_axes[d].width * problem.method.samples
        particles = float(record["frozen"] + record["particles"])
        return Plane(record[f"wigner{d + 1}"], particles / (unit * problem.method.replicas) ** 2)

    def _noise_squares(self, d: int, plane: Plane, record: Mapping[str, Any]) -> float:
        """Whatever takes the purity above 1 is noise too."""
        area = self._problem.x_axes[d].width * self._problem.k_axes[d].width
        scatter = record.get(f"wigner{d + 1}_stderr")
        measured = plane.noise_squares if scatter is None else float(np.square(scatter).sum())
        most = max(float(record["mass"]), 1.0) ** 2 / (2 * np.pi * area)
        return max(measured, plane.squares - 1.02 * most)

    def _blurred(self, planes: list[Plane], record: Mapping[str, Any], births: float) -> dict[str, float]:
        problem, before = self._problem, self._health
        if problem.resampling.kind == "none":
            return {"blur": before["blur"] or max(map(Blur.at_start, planes)), "blur_rate": 0.0}
        epochs = (float(record["time"]) - self._time) / problem.epoch
        rate = max(
            self._blur.per_epoch(d, one, record, births / (epochs or 1)) for d, one in enumerate(planes)
        )
        return {
            "blur": min(before["blur"] + epochs * (rate + before["blur_rate"]) / 2, 1.0),
            "blur_rate": rate,
        }


def rows(history: Mapping[str, Sequence]) -> list[dict[str, Any]]:
    """The records, from each name's values."""
    return [dict(zip(history, values, strict=True)) for values in zip(*history.values(), strict=True)]
