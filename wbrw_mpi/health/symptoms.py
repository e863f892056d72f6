"""The warnings that a run's records call for, each with its cause and its remedy."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.health.means import Estimate, noise_leaving
from wbrw_mpi.health.outskirts import Outskirts, Stray
from wbrw_mpi.problem import quanta
from wbrw_mpi.problem.changes import Changes, as_options, wider
from wbrw_mpi.storage.quantities import error_name
from wbrw_mpi.storage.results import HEALTH

UNSOUND = 0.18
"""An estimated error beyond this is warned of."""

_LOSS = {"x": 0.05, "k": 0.02}  # what leaves through x often is meant to
_CROWDING = 5.0  # particles for each sample; a true state's ∫|W| is seldom above 3
_COARSE = 1.0  # a cell's side, in deviations of a minimal packet
_DRIFT = 0.1  # of the energy, in units of the greatest kinetic energy
_PEAK = 1.6  # of |W|, over its bound: noise in the fullest bins seldom adds as much
_STRAY = 0.2  # of a mean position, in deviations of the state
_UNSURE = 0.05  # of all that an average has changed: an error beyond this spoils a rate read from it
_NOTICEABLE = 0.025  # of its spread: a smaller error is not warned of, or every constant would be
_EXCESS = 3  # of the fit's error over that foreseen: the run's noisy density alone can give 2
_WEIGHTS = -1.0, 2.0  # on the grid, beyond which a run has diverged
_SOME_LOSS = 0.005  # of the weight: it may take enough energy with it to count as a drift

_CAUSES = {
    "noise": "sampling noise",
    "blur": "the blur of resampling",
    "fit": "the quantum terms that the {kernel} kernel leaves out",
}


class Symptom(NamedTuple):
    size: float
    text: str


class _History(NamedTuple):
    since: float
    worst_time: float
    worst: Symptom

    def __str__(self) -> str:
        first = f" (first at t = {self.since:g})" if self.since < self.worst_time else ""
        return f"by t = {self.worst_time:g}{first}, {self.worst.text}"


class Diagnosis:
    """Takes in records, with their health. A symptom is reported when it appears, and kept at its worst."""

    def __init__(self, model: Model) -> None:
        self._model, self._problem = model, (problem := model.problem)
        self._found: dict[str, _History] = {}
        self._conserves = problem.is_static and not problem.dynamics.is_open
        self._first_energy: float | None = None
        self._kinetic = 0.0
        self._outskirts = Outskirts(problem)
        self._wanted = {*problem.observables, *quanta.names(problem)}
        self._sound = 0.0
        self._ranges: dict[str, tuple[float, float]] = {}

    def add(self, record: Mapping[str, Any], estimates: Mapping[str, Estimate]) -> list[str]:
        """The warnings that are new with this record, whose averages have these ``estimates``."""
        time, new = float(record["time"]), []
        for name, symptom in self._symptoms(record, estimates):
            if (history := self._found.get(name)) is None:
                self._found[name] = _History(time, time, symptom)
                new.append(str(self._found[name]))
            elif symptom.size > history.worst.size:
                self._found[name] = _History(history.since, time, symptom)
        if not self._found.keys() - set("xk") and not diverged(float(record["mass"])):
            self._sound = time
        return new

    def warnings(self) -> list[str]:
        return [str(history) for history in self._found.values()]

    def divergence(self, time: float, mass: float) -> str:
        """What to say of a run that has `diverged`."""
        remedy = as_options(self._model.remedy("noise", {"noise": math.inf}))
        return (
            f"the run has diverged: its mass is {mass:.3g} at t = {time:g}. Its last sound record is at "
            f"t = {self._sound:g}, and all its records are kept. Start another run with {remedy}"
        )

    def _symptoms(
        self, record: Mapping[str, Any], estimates: Mapping[str, Estimate]
    ) -> Iterator[tuple[str, Symptom]]:
        problem, error = self._problem, record[HEALTH + "error"]
        samples = problem.method.samples * problem.method.replicas
        lost = {axis: float(record[f"lost_{axis}"]) for axis in "xk"}
        by_noise = noise_leaving(problem, record["frozen"])
        for axis, weight in lost.items():
            if weight > max(_LOSS[axis], by_noise):
                yield axis, self._loss(axis, weight, record)

        cause = max(_CAUSES, key=lambda name: record[HEALTH + name])
        drift = self._drift(record) if sum(lost.values()) < max(_SOME_LOSS, by_noise) else 0.0
        unsure = self._unsure(record, estimates)
        if error > UNSOUND:
            size = f"about {error:.0%}" if error < 1 else "100% or more"
            yield "error", self._blamed(error, f"the result is probably off by {size}", cause, record)
        elif abs(drift) > _DRIFT:
            heats = self._model.kind.heats and drift > 0 and error > 1.1 * record[HEALTH + "noise"]
            change = f"the energy, which is conserved, has moved by {drift:+.0%} of the kinetic energy"
            yield "energy", self._blamed(abs(drift), change, "blur" if heats else "noise", record)
        elif (peak := record[HEALTH + "peak"]) > _PEAK:
            yield "peak", self._blamed(peak, f"|W| is {peak:.2g} times its bound 1/π", "noise", record)
        else:
            yield from unsure.items()

        if (stray := self._outskirts.measure(record)).share > _STRAY:
            yield "stray", self._stray(stray)
        crowding = record["particles"] / samples if problem.resampling.binned else 0
        if crowding > _CROWDING and cause == "noise" and error > UNSOUND:
            text = f"the grid is undersampled: resampling leaves {crowding:.1f} particles for each sample."
            yield "crowding", Symptom(crowding, f"{text} Raise method.samples, or use fewer bins.")
        if (cell := float(record.get("cancellation_cell", 0))) > _COARSE and record[HEALTH + "births"]:
            text = f"bias may have taken over: particles cancelled across {cell:.2f} minimal packet widths."
            yield "cell", Symptom(cell, f"{text} Compare with {as_options(self._remedy('blur', record))}")
        if (excess := record[HEALTH + "fit_excess"]) > _EXCESS and record[HEALTH + "fit"] > UNSOUND / 2:
            text = f"the state is where the kernel's fit does not hold: it errs {excess:.0f} times too fast."
            yield "excess", Symptom(excess, f"{text} Use {as_options(self._remedy('fit', record))}")

    def _unsure(self, record: Mapping[str, Any], estimates: Mapping[str, Estimate]) -> dict[str, Symptom]:
        """Of the averages whose errors are large, the least sure "observable" and the least sure "mean"."""
        worst: dict[str, tuple[float, str, float]] = {}
        for name, estimate in estimates.items():
            value, dataset = float(record[name]), error_name(self._problem, name)
            if math.isnan(value):  # as is g² in the vacuum
                continue
            low, high = self._ranges.get(name, (value, value))
            low, high = self._ranges[name] = min(low, value), max(high, value)
            if not dataset or not estimate.spread or (name == "energy" and self._conserves):
                continue
            error, group = float(record[dataset]), "observable" if name in self._wanted else "mean"
            if high > low and error > max(_UNSURE * (high - low), _NOTICEABLE * estimate.spread):
                found = error / estimate.spread, name, error
                worst[group] = max(worst.get(group, found), found)
        symptoms = {}
        for group, (size, name, error) in worst.items():
            # Lost weight has a warning of its own. A mean that symmetry holds still has no bias to warn of.
            if (cause := estimates[name].cause(error)) in (_CAUSES if group == "observable" else ["noise"]):
                change = np.ptp(self._ranges[name])
                finding = f"{name} is uncertain by about {error:.2g}, where it has changed by {change:.2g}"
                symptoms[group] = self._blamed(size, finding, cause, record)
        return symptoms

    def _blamed(self, size: float, finding: str, cause: str, record: Mapping[str, Any]) -> Symptom:
        problem = self._problem
        text = f"{finding}, mostly from {_CAUSES[cause].format(kernel=problem.method.kernel)}."
        changes = self._remedy(cause, record)
        verb = "Raise method.samples:" if cause == "noise" and "method.samples" in changes else "Use"
        return Symptom(size, f"{text} {verb} {as_options(changes)}")

    def _remedy(self, cause: str, record: Mapping[str, Any]) -> Changes:
        return self._model.remedy(cause, {name: record[HEALTH + name] for name in ("noise", "fit_excess")})

    def _stray(self, stray: Stray) -> Symptom:
        text = (
            f"noise far from the state makes {stray.name} uncertain by about {stray.noise:.1g}, "
            f"where the state's width is {stray.deviation:.2g}."
        )
        narrower = self._outskirts.narrower()
        samples = self._model.remedy("noise", {"noise": 0 if narrower else stray.share})
        verb = "If the state stays where it has been, use" if narrower else "Raise method.samples:"
        return Symptom(stray.share, f"{text} {verb} {as_options(narrower | samples)}")

    def _loss(self, axis: str, weight: float, record: Mapping[str, Any]) -> Symptom:
        text = f"a weight of {weight:.1%} has left the grid through {axis}, and is not renormalised away."
        if record[HEALTH + "blur"] > 2 * UNSOUND:
            text += " Blur spreads the state, so mend that first."
        widening = as_options(wider(self._problem, axis))
        return Symptom(weight, f"{text} Widen grid.{axis} if that part matters: {widening}")

    def _drift(self, record: Mapping[str, Any]) -> float:
        """The energy's change, where the equation allows none."""
        problem, energy = self._problem, float(record["energy"])
        if not self._conserves:
            return 0.0
        if self._first_energy is None:
            self._first_energy = energy
        squares = np.full(problem.coordinates, np.nan)  # the observed coordinates stand for all
        for d in problem.observed:
            squares[d] = record[f"density_k{d + 1}"] @ (k := problem.k_axes[d]).centres ** 2 * k.width
        kinetic = float(np.nanmean(problem.dynamics.kinetic(squares))) * problem.coordinates
        self._kinetic = max(self._kinetic, kinetic)
        return (energy - self._first_energy) / (self._kinetic or math.inf)


def diverged(mass: float) -> bool:
    """Whether the weight on the grid, which is 1 less what has left, has ceased to mean anything."""
    return not _WEIGHTS[0] < mass < _WEIGHTS[1]
