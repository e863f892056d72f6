"""The error of each mean, of the energy and of each scalar observable, with its bias.

An average's error is a multiple of its *spread*: the deviation of its integrand over the particles. The noise
is measured where that can be done, by replicas or by `wander`, and is otherwise reckoned from the births.
The bias is reckoned from that of W.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi import tuning
from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.health.spreads import Spreads
from wbrw_mpi.health.wander import wander
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage.quantities import error_name
from wbrw_mpi.storage.results import HEALTH

_ENOUGH_REPLICAS = 4  # the scatter of fewer is a worse guide than the reckoning
_NOISE_LEAVING = 0.5  # times √frozen / samples: over three deviations of the weight that noise carries off


class Estimate(NamedTuple):
    """The parts of one quantity's error, and the spread by which its size is judged."""

    noise: float
    blur: float
    fit: float
    lost: float  # with the weight that has left through k
    spread: float  # 0 for what is no average

    @property
    def error(self) -> float:
        return math.hypot(self.noise, self.blur, self.fit, self.lost)

    def cause(self, error: float) -> str:
        """The greatest part of this error. A restored record has that, but no trail to give its noise."""
        squares = {"blur": self.blur**2, "fit": self.fit**2, "lost": self.lost**2}
        squares["noise"] = error**2 - sum(squares.values())
        return max(squares, key=squares.__getitem__)


def noise_leaving(problem: Problem, frozen: float) -> float:
    """The most weight that noise is likely to have carried off the grid."""
    return _NOISE_LEAVING * math.sqrt(frozen) / (problem.method.samples * problem.method.replicas)


class Means:
    """It takes in every record in turn, with its health."""

    def __init__(self, model: Model) -> None:
        self._problem, self._heats = model.problem, model.kind.heats
        self._births = self._borne = 0.0  # the pairs of one particle, and of all
        self._first_energy: float | None = None
        self._spreads = Spreads(model.problem)

    def measure(self, record: Mapping[str, Any], trail: np.ndarray) -> dict[str, Estimate]:
        """``trail`` is the replicas' mean trail before this record."""
        births = record[HEALTH + "births"]
        self._borne += (births - self._births) * record["particles"]
        self._births = births
        wandered, estimates = wander(trail), {}
        for i, (name, mean, spread) in enumerate(self._spreads.of(record)):
            noise = self._noise(record, name, spread, math.inf if wandered is None else wandered[i])
            estimates[name] = self._with_bias(record, noise, spread, math.hypot(mean, spread))
        estimates["energy"] = self._with_drift(record, estimates["energy"])
        for name, wanted in self._problem.observables.items():
            if wanted.kind in ("purity", "negativity"):
                estimates[name] = of_plane(record, wanted.kind, abs(float(record[name])))
        return estimates

    def of_stream(self, record: Mapping[str, Any]) -> dict[str, Estimate]:
        """For a record of the stepped walk, which has measured its errors. What is no noise is the fit's."""
        samples, estimates = self._problem.method.samples * self._problem.method.replicas, {}
        for name, _, spread in self._spreads.of(record):
            error = float(record.get(error_name(self._problem, name) or "", 0))
            noise = min(spread * math.sqrt(record["particles"]) / samples, error)
            estimates[name] = Estimate(noise, 0.0, math.sqrt(error**2 - noise**2), 0.0, spread)
        return estimates

    def _noise(self, record: Mapping[str, Any], name: str, spread: float, wandered: float) -> float:
        """What has ``wandered`` further than if every particle were placed at random is signal."""
        method, roots, children = self._problem.method, record["particles"], 2 * self._borne
        if method.replicas >= _ENOUGH_REPLICAS:
            return float(record[f"{name}_stderr"])
        each = spread / (method.samples * method.replicas)
        if wandered <= each * math.sqrt(2 * roots + children):
            return float(wandered)
        scattered = 1.0 if self._problem.dynamics.is_open and record["time"] else tuning.MEAN_ROOT_NOISE
        return each * math.sqrt(scattered * roots + tuning.MEAN_BIRTH_NOISE * children)

    def _with_bias(self, record: Mapping[str, Any], noise: float, spread: float, size: float) -> Estimate:
        """``size`` is the integrand's root mean square. At t = 0 the averages are the state's own."""
        if not record["time"]:
            return Estimate(noise, 0.0, 0.0, 0.0, spread)
        share = tuning.MEAN_HEATING if self._heats else tuning.MEAN_BLUR
        blur, fit = share * record[HEALTH + "blur"], tuning.MEAN_FIT * record[HEALTH + "fit"]
        lost = max(abs(record["lost_k"]) - noise_leaving(self._problem, record["frozen"]), 0.0)
        return Estimate(noise, blur * spread, fit * spread, lost * size, spread)

    def _with_drift(self, record: Mapping[str, Any], energy: Estimate) -> Estimate:
        """Where the energy is conserved and stays on the grid, its drift is the bias, or else is noise.

        Otherwise it lacks what has left through k, which has the energy of the grid's edge.
        """
        problem = self._problem
        if self._first_energy is None:
            self._first_energy = float(record["energy"])
        stays = record["lost_x"] <= noise_leaving(problem, record["frozen"])
        if not problem.is_static or problem.dynamics.is_open or not stays:
            edges = np.array([min(k.min**2, k.max**2) for k in problem.k_axes])
            taken = abs(record["lost_k"]) * float(problem.dynamics.kinetic(edges).mean())
            return energy._replace(lost=max(energy.lost, taken))
        drift = float(record["energy"]) - self._first_energy
        return Estimate(energy.noise, math.sqrt(max(drift**2 - energy.noise**2, 0)), 0.0, 0.0, energy.spread)


def of_plane(record: Mapping[str, Any], kind: str, value: float) -> Estimate:
    """Noise adds its square to a purity, and blur takes twice its share. A negativity may be all noise."""
    noise, blur, fit = (record[HEALTH + cause] for cause in ("noise", "blur", "fit"))
    if kind == "purity":
        return Estimate(
            value * noise**2 / (1 + noise**2), 2 * value * blur, tuning.MEAN_FIT * value * fit, 0, 0
        )
    return Estimate(min(value, noise * (1 + value)), value * min(2 * blur, 1), value * fit, 0, 0)
