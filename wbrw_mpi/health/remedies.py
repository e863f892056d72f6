"""For each cause of error, the change of the input that helps most."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from wbrw_mpi.fitting.kernel import DEFAULT_TOLERANCE
from wbrw_mpi.phrases import number
from wbrw_mpi.problem import Axis, Problem

Changes: TypeAlias = dict[str, Any]

_AIM = 0.1  # the noise that a remedy aims at, unless it is near that already
_LONG_EPOCH, _SHORT_EPOCH = 8, 1.3  # in the growth of the particles


def as_options(changes: Changes) -> str:
    """As they are typed on the command line."""
    return " ".join(f"--set {key}={_shown(value)}" for key, value in changes.items())


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else number(value) if isinstance(value, int) else f"{value:.10g}"


def on_axes(problem: Problem, name: str, change: Callable[[Axis], Changes]) -> Changes:
    """Apply ``change``, from an axis to its new keys, to every axis of x or of k."""
    axes: tuple[Axis, ...] = getattr(problem.grid, name)
    prefixes = [f"grid.{name}"] if len(axes) == 1 else [f"grid.{name}.{i}" for i in range(len(axes))]
    return {
        f"{prefix}.{key}": value
        for prefix, axis in zip(prefixes, axes, strict=True)
        for key, value in change(axis).items()
    }


def finer(problem: Problem, factor: float) -> Changes:
    """More bins on every axis."""
    return {
        key: bins
        for name in "xk"
        for key, bins in on_axes(problem, name, lambda axis: {"bins": round(factor * axis.bins)}).items()
    }


def wider(problem: Problem, name: str) -> Changes:
    """Half as wide again, with the same bins."""

    def widened(axis: Axis) -> Changes:
        added = math.ceil(axis.bins / 4)
        margin = added * axis.width
        return {"min": axis.min - margin, "max": axis.max + margin, "bins": axis.bins + 2 * added}

    return on_axes(problem, name, widened)


class Remedies:
    """``growth`` is the factor by which an epoch multiplies the particles."""

    def __init__(self, problem: Problem, growth: float) -> None:
        self._problem, self._growth, self._kind = problem, growth, problem.resampling.kind

    def of(self, cause: str, health: Mapping[str, float]) -> Changes:
        """The cause is noise, blur or fit."""
        if cause == "fit":
            return self._fit(health["fit_excess"])
        return (self._noise if cause == "noise" else self._blur)(health["noise"])

    def _noise(self, noise: float) -> Changes:
        changes = self._samples(min(max((noise / _AIM) ** 2, 4), 100))
        if self._growth <= _LONG_EPOCH:
            return changes
        if self._kind != "none":
            return changes | {"resampling.every": "auto"}
        if self._problem.coordinates <= 2:
            return {"resampling.kind": "moments", "resampling.every": "auto"}
        budget = 4 * self._problem.method.samples
        return {"resampling.kind": "adaptive", "resampling.every": "auto", "resampling.max_particles": budget}

    def _blur(self, noise: float) -> Changes:
        problem = self._problem
        if self._kind == "adaptive":
            budget = 16 * max(problem.resampling.max_particles or 0, problem.method.samples)
            return self._samples(4) | {"resampling.max_particles": _rounded(budget)}
        changes: Changes = {"resampling.every": "auto"} if 1 < self._growth < _SHORT_EPOCH else {}
        if self._kind == "histogram":
            return {"resampling.kind": "moments"} | changes | (self._samples(4) if noise > _AIM / 2 else {})
        factor = 2 if problem.coordinates == 1 else 1.5
        return finer(problem, factor) | changes | (self._samples(4) if noise > _AIM / 2 else {})

    def _fit(self, excess: float) -> Changes:
        method = self._problem.method
        if method.kernel == "classical":
            return {"method.kernel": "auto", "resampling.every": "auto"}
        return {
            "method.tolerance": float(f"{(method.tolerance or DEFAULT_TOLERANCE) / max(2 * excess, 5):.1g}")
        }

    def _samples(self, factor: float) -> Changes:
        changes = {"method.samples": _rounded(factor * self._problem.method.samples)}
        if self._kind == "adaptive":
            changes["resampling.max_particles"] = _rounded(
                factor * (self._problem.resampling.max_particles or 0)
            )
        return changes


def _rounded(count: float) -> int:
    return int(float(f"{count:.2g}"))
