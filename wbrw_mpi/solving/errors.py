"""A solution's errors, cause by cause, as far as they are measured.

Noise is the scatter of replicas. A bias is measured by a *control*: the same run with ρ times as much of that
bias, as from coarser bins. Without the two noises, their distance is ρ − 1 times the bias. A control that is
worse is cheaper than the run, and its bias stands out from the noise.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from wbrw_mpi.health.spreads import Spreads
from wbrw_mpi.problem.guess.box import Box
from wbrw_mpi.solving.aims import WIGNER, Aims
from wbrw_mpi.solving.shelf import Solved
from wbrw_mpi.storage import Result
from wbrw_mpi.storage.quantities import error_name
from wbrw_mpi.window import rebinned

CAUSES = ("noise", "blur", "fit", "lost")

_SURE = (
    2.0  # standard errors that must fit in a number's aim. W's noise is a sum over bins, and hardly varies
)
_SIGNIFICANT = 1.5  # standard errors, by which a number must differ from its control's
_ENOUGH_REPLICAS = 4  # the scatter of fewer says too little of one number
_FAR = 3.0  # spreads from the mean, where weight that has left would lie
_FAINT = 0.1  # of the initial W's norm: an error is relative to at least this, as a window may empty
_LEAST_SIGNAL = 0.05  # of W's squares: noise beyond that is not measured
_WHITE = 0.8  # the power of a bin's area by which the noise's square falls. It is 1 before any resampling
_HOPELESS = 1e6  # times its aim, for a number that is nowhere finite
_TRUSTED = 0.5  # of a bias that the run reckons: a control that shows less may share the rest


class Errors(dict[str, dict[str, np.ndarray]]):
    """For `WIGNER` and for each number: for each of the `CAUSES`, its error at each record."""

    def total(self, name: str) -> np.ndarray:
        return np.sqrt(sum(np.square(part) for part in self[name].values()))

    def worst(self, name: str) -> float:
        """At the records that have a value: g² has none in the vacuum."""
        return float(max(filter(math.isfinite, self.total(name)), default=math.inf))

    def _weighed(self, aims: Aims) -> Iterator[np.ndarray]:
        """``[cause, record]`` for each aim, in units of it."""
        for name, aim in aims.items():
            sure = 1 if name == WIGNER else _SURE
            parts = [self[name][cause] * (sure if cause == "noise" else 1) / aim for cause in CAUSES]
            yield np.nan_to_num(parts, nan=0 if math.isfinite(self.worst(name)) else _HOPELESS)

    def with_least_blur(self, unresolved: np.ndarray) -> Self:
        """Of W: that which its own frequencies show."""
        return type(self)(
            self | {WIGNER: self[WIGNER] | {"blur": np.maximum(self[WIGNER]["blur"], unresolved)}}
        )

    def with_loss(self, error: np.ndarray | None) -> Self:
        """Of W, in place of the weight that has left, if that has gone for good."""
        return self if error is None else type(self)(self | {WIGNER: self[WIGNER] | {"lost": error}})

    def shortfall(self, aims: Aims) -> float:
        """At most 1 if every aim is met."""
        return max(float(np.linalg.norm(parts, axis=0).max()) for parts in self._weighed(aims))

    def shares(self, aims: Aims) -> dict[str, float]:
        """Each cause's greatest error, in units of the aim."""
        return dict(
            zip(
                CAUSES,
                np.max([parts.max(axis=1) for parts in self._weighed(aims)], axis=0).tolist(),
                strict=True,
            )
        )

    def scaled(self, factors: Mapping[tuple[str, str], float]) -> Self:
        return type(self)(
            {
                name: {c: factors.get((name, c), 1) * own for c, own in parts.items()}
                for name, parts in self.items()
            }
        )

    def at(self, records: slice) -> Self:
        return type(self)(
            {name: {c: own[records] for c, own in parts.items()} for name, parts in self.items()}
        )


def _planes(result: Result, suffix: str = "") -> list[np.ndarray]:
    return [result[f"wigner{d + 1}{suffix}"] for d in result.problem.observed]


def _squares(planes: list[np.ndarray]) -> np.ndarray:
    """``[observed coordinate, record]``"""
    return np.array([np.einsum("txk,txk->t", plane, plane) for plane in planes])


def _areas(result: Result) -> np.ndarray:
    return Box.of(result.problem).width.prod(axis=1, keepdims=True)[result.problem.observed]


def _noise_and_signal(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """The sums of squares of each observed W."""
    squares = _squares(_planes(result))
    if result.problem.method.replicas > 1 and result.health:
        noise = _squares(_planes(result, "_stderr"))
    else:
        noise = squares * (1 - 1 / (1 + result.health.get("noise", 0.0) ** 2))
    signal = np.maximum(squares - noise, _LEAST_SIGNAL * squares)
    return noise, np.maximum(signal, _FAINT**2 * signal[:, :1] + 1e-300)


def _magnified(solved: Solved) -> np.ndarray:
    """By how much the window can raise a relative error: all of it may lie within."""
    norms = [_noise_and_signal(one)[1] * _areas(one) for one in solved]
    return np.sqrt(norms[1] / norms[0]).max(axis=0).clip(1, 1 / _FAINT)


def _spreads(whole: Result) -> dict[str, np.ndarray]:
    spreads, names = Spreads(whole.problem), [name for name in whole.names if whole.dims(name)[0] == "time"]
    records = ({name: whole[name][i] for name in names} for i in range(len(whole["time"])))
    rows = [{name: spread for name, _, spread in spreads.of(record)} for record in records]
    return {name: np.array([row[name] for row in rows]) for name in rows[0] if name in whole}


def _with_loss(whole: Result, errors: Errors, spreads: dict[str, np.ndarray], lost: np.ndarray) -> Errors:
    for name, parts in errors.items():
        far = 1 if name == WIGNER else np.abs(whole[name]) + _FAR * spreads.get(name, 0)
        region = name in whole.problem.observables and whole.problem.observables[name].kind == "region"
        errors[name] = dict.fromkeys(CAUSES, 0 * lost) | parts | {"lost": lost * (1 if region else far)}
    return errors


def of_reference(solved: Solved, lost: np.ndarray) -> Errors:
    """It measures its worst W. A state that is off by ε moves a mean by ε times its spread at most."""
    whole, spreads = solved.whole, _spreads(solved.whole)
    error = whole.attributes["estimated_error"] + 0 * lost
    errors = Errors({WIGNER: {"blur": error * _magnified(solved)}})
    errors |= {name: {"blur": error * spread} for name, spread in spreads.items()}
    for name, wanted in whole.problem.observables.items():
        if wanted.kind in ("purity", "negativity"):
            errors[name] = {"blur": 2 * error * (whole[name] + (wanted.kind == "negativity") / 2)}
    return _with_loss(whole, errors, spreads, lost)


def of_run(solved: Solved, lost: np.ndarray) -> Errors:
    """The noise as measured, and the biases as the run reckons them."""
    (shown, whole), (noise, signal) = solved, _noise_and_signal(solved.shown)
    biases = {cause: whole.health[cause] * _magnified(solved) for cause in ("blur", "fit")}
    errors = Errors({WIGNER: {"noise": np.sqrt(noise / signal).max(axis=0)} | biases})
    both = np.hypot(*biases.values()) + 1e-300
    for name in whole.names:
        if (dataset := error_name(whole.problem, name)) and dataset in whole:
            own = scatter = shown[dataset]
            if whole.problem.method.replicas >= _ENOUGH_REPLICAS and f"{name}_stderr" in shown:
                scatter = shown[f"{name}_stderr"]
            bias = np.sqrt(np.maximum(own**2 - scatter**2, 0))
            errors[name] = {"noise": _steadied(scatter)} | {
                c: bias * part / both for c, part in biases.items()
            }
    return _with_loss(whole, errors, _spreads(whole) if lost.any() else {}, lost)


def _steadied(stderr: np.ndarray) -> np.ndarray:
    """That of a few replicas is uncertain, and changes slowly, so each record borrows from the next."""
    padded = np.pad(stderr**2, 1, "edge")
    return np.fmax(np.sqrt((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4), stderr / 2)


def _distance(solved: Solved, control: Result) -> np.ndarray:
    """Its square at each record, relative to W and without the noises.

    A control on coarser bins is compared on those, as it cannot be interpolated.
    """
    run, factors = solved.shown, (1.0, 1.0)
    if control.problem.grid != run.problem.grid:
        run, areas = solved.whole, _areas(solved.whole) / _areas(control)
        factors = areas ** (1 + _WHITE), areas / _magnified(solved) ** 2
    noise, signal = (factor * own for factor, own in zip(factors, _noise_and_signal(run), strict=True))
    differences = [
        rebinned(ours, (f"x{d + 1}", f"k{d + 1}"), run.problem, control.problem) - theirs
        for d, ours, theirs in zip(run.problem.observed, _planes(run), _planes(control), strict=True)
    ]
    return ((_squares(differences) - noise - _noise_and_signal(control)[0]) / signal).max(axis=0)


def controlled(errors: Errors, cause: str, solved: Solved, control: Result, ratio: float) -> Errors:
    """With one bias measured, by a control that has ``ratio`` times as much of it."""
    found, run = Errors(), solved.shown
    for name, parts in errors.items():
        if name == WIGNER:
            squares = _distance(solved, control)
        else:
            samples = run.problem.method.samples / control.problem.method.samples
            squares = (run[name] - control[name]) ** 2 - (_SIGNIFICANT * parts["noise"]) ** 2 * (1 + samples)
        bias = np.sqrt(np.nan_to_num(squares).clip(0)) / abs(ratio - 1)
        if name == WIGNER and not run.problem.dynamics.is_open:  # fringes that both have lost stay lost
            bias = np.maximum.accumulate(bias)
        found[name] = parts | {cause: np.maximum(bias, _TRUSTED * parts[cause])}
    return found


def corrections(reckoned: Errors, measured: Errors) -> dict[tuple[str, str], float]:
    """The factors by which a like run's reckoning is to be mended."""
    return {
        (name, cause): float(np.nanmax(measured[name][cause])) / size
        for name, parts in reckoned.items()
        for cause, own in parts.items()
        if (size := float(np.nan_to_num(own).max()))
    }
