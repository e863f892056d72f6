"""The records of a streamed run, from the sums of its kernels."""

from collections.abc import Iterator, Mapping

import numpy as np

from wbrw_mpi.densities import derive
from wbrw_mpi.engine.epoch import Record
from wbrw_mpi.engine.journal import merged
from wbrw_mpi.engine.sums import Layout, Sums
from wbrw_mpi.health.blend import Comparison, blended_numbers
from wbrw_mpi.health.means import of_plane
from wbrw_mpi.health.measured import Gauge, left_by
from wbrw_mpi.problem import quanta
from wbrw_mpi.storage.quantities import error_name
from wbrw_mpi.storage.results import HEALTH

_WEIGHTS = ("mass", "lost_x", "lost_k")  # numbers that are the fit's own, and get no error
_SHOWN = 0.25  # of W's bias, times a number's spread: most of it is in fringes, which a mean averages away
_DOUBT = 4.0  # of the square of that bias, which is good to a factor of 2
_LEAST_SIGNAL = 0.1  # of W's squares: noise beyond three times the signal is not measured


class Readings:
    def __init__(self, layout: Layout, sums: Mapping[str, Sums]) -> None:
        self._layout, self._sums, self._model, self._problem = (
            layout,
            sums,
            layout.model,
            layout.model.problem,
        )
        self._gauges = [Gauge(layout.model) for _ in self._problem.observed]

    def __iter__(self) -> Iterator[Record]:
        problem, frozen = self._problem, 0
        for i, time in enumerate(problem.record_times):
            shares, layout = self._model.shares, self._layout
            reached = [
                name
                for name in shares
                if i < len(shares[name].offer.growth) and layout.samples(self._sums[name], i).all()
            ]
            reached = ["classical", *(name for name in reached if name != "classical")]
            densities, health = self._densities(i, reached)
            numbers, errors = self._numbers(i, reached, health)
            particles = self._layout.particles(self._sums["fit" if "fit" in reached else "classical"], i)
            frozen += particles if i else 0
            replicas = [
                {"time": time}
                | {
                    name: values[replica :: problem.method.replicas].mean()
                    for name, values in numbers.items()
                }
                | derive(problem, own[: len(self._gauges)])
                | dict(zip(problem.joints, own[len(self._gauges) :], strict=True))
                for replica, own in enumerate(densities)
            ]
            counts = {"particles": particles, "frozen": frozen} | (
                {"cancellation_cell": 0.0} if problem.resampling.capped else {}
            )
            record = (
                merged(problem, replicas) | counts | {HEALTH + name: value for name, value in health.items()}
            )
            for name, wanted in problem.observables.items():
                if wanted.kind in ("purity", "negativity"):
                    errors[name] = of_plane(record, wanted.kind, abs(float(record[name]))).error
            named = ((error_name(problem, name), error) for name, error in errors.items())
            yield record | {dataset: error for dataset, error in named if dataset}

    def _numbers(
        self, i: int, reached: list[str], health: Mapping[str, float]
    ) -> tuple[dict[str, np.ndarray], Record]:
        """Each number's value in each group, and its error: the noise, the steps', and the bias.

        A bias that a closer kernel cannot resolve is judged by that of W.
        """
        found = {name: self._layout.numbers(self._sums[name], i) for name in reached}
        names, shares = list(found["classical"]), self._model.shares
        values = {name: np.array(list(numbers.values())).T for name, numbers in found.items()}
        samples = self._layout.samples(self._sums["classical"], i).mean()
        spread = values["classical"].var(axis=0, ddof=1) * samples  # the variance among particles
        if "mean_n" in quanta.names(self._problem):  # the modes' biases do not average out as their noises do
            each = spread[names.index("mean_n1") :][: self._problem.coordinates]
            spread[names.index("mean_n")] = each.mean()
        shown = np.where(np.array(names) == "energy", 0, spread * _SHOWN**2)
        own, bias, hidden = values["classical"], np.zeros(len(names)), shown * health["fit"] ** 2
        if "fit" in reached:
            own, bias = blended_numbers(own, values["fit"], shown * health["classical"] ** 2)
            own[:, : len(_WEIGHTS)] = values["fit"][:, : len(_WEIGHTS)]
        if "closer" in reached:
            scatter = values["closer"].var(axis=0, ddof=1) / len(own)
            # The moments of modes are noisy enough for chance to pass for a bias far beyond that foreseen.
            trust = _DOUBT * hidden / (_DOUBT * hidden + scatter + 1e-300) if self._problem.modes else 1.0
            hidden = np.minimum(hidden, scatter)
            left = left_by(
                shares["closer"].offer, shares["fit" if "fit" in reached else "classical"].offer, i
            )
            further = blended_numbers(own, values["closer"])[0].mean(axis=0) - own.mean(axis=0)
            bias = np.hypot(bias, trust * further / max(1 - left, 0.5))
        # The steps move each particle by a share of the state's width, and so of a number's spread.
        steps = spread * self._model.budget.survey.step_error**2 * i / self._problem.records
        errors = np.sqrt(own.var(axis=0, ddof=1) / len(own) + bias**2 + hidden + steps)
        stated = {name: error for name, error in zip(names, errors, strict=True) if name not in _WEIGHTS}
        unfitted = {f"{name}_classical": found["classical"][name] for name in quanta.names(self._problem)}
        return dict(zip(names, own.T, strict=True)) | unfitted, stated

    def _densities(self, i: int, reached: list[str]) -> tuple[list[list[np.ndarray]], dict[str, float]]:
        """Each replica's planes and joint densities, and the health of the worst coordinate."""
        layout, replicas, blends, found = self._layout, self._problem.method.replicas, [], []
        halves = {name: layout.densities(self._sums[name], i, 2) for name in reached}
        wholes = {name: layout.densities(self._sums[name], i, replicas) for name in reached}
        for pair, base in enumerate(halves["classical"]):
            comparison = (
                Comparison.of(base, halves["fit"][pair])
                if "fit" in reached and pair >= len(self._gauges)
                else None
            )
            if pair < len(self._gauges):
                comparison, bias, classical = self._gauges[pair].measure(
                    i, {name: halves[name][pair] for name in reached}
                )
                two = comparison.blended(base, halves["fit"][pair]) if comparison else base
                scatter, squares = np.square(two[0] - two[1]).sum() / 4, np.square(two.mean(axis=0)).sum()
                signal = max(squares - scatter, _LEAST_SIGNAL * squares, 1e-300)
                found.append(
                    [np.sqrt(scatter / signal), bias, classical, np.abs(two.mean(axis=0)).max(), signal]
                )
            whole = wholes["classical"][pair]
            blends.append(comparison.blended(whole, wholes["fit"][pair]) if comparison else whole)
        noises, biases, classicals, peaks, signals = np.array(found).T
        biases, offer = np.hypot(biases, self._model.budget.survey.step_error if i else 0), self._model.offer
        health = {
            "error": np.hypot(noises, biases).max(),
            "noise": noises.max(),
            "fit": biases.max(),
            "classical": classicals.max(),
            "fit_bound": self._model.bound(i),
            "births": np.log(offer.growth[min(i, len(offer.growth) - 1)]) / 2,
            "purity": 2 * np.pi * self._model.kind.frame.width[layout.pairs[0]].prod() * signals[0],
            "peak": np.pi * peaks.max(),
        }
        unused = dict.fromkeys(("blur", "blur_rate", "fit_excess"), 0.0)
        return [list(own) for own in zip(*blends, strict=True)], health | unused
