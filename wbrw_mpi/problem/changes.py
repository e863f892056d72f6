"""Changes of an input that remedies are made of, as the dotted keys of `--set`."""

import json
import math
import shlex
from collections.abc import Callable
from typing import Any, TypeAlias

from wbrw_mpi.phrases import number
from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.sections.settings import Axis

Changes: TypeAlias = dict[str, Any]


def as_options(changes: Changes) -> str:
    """As they are typed on the command line."""
    return " ".join(f"--set {key}={_shown(value)}" for key, value in changes.items())


def _shown(value: Any) -> str:
    if value is None or isinstance(value, dict):
        return shlex.quote(json.dumps(value).replace('"', ""))
    return value if isinstance(value, str) else number(value) if isinstance(value, int) else f"{value:.10g}"


def differences(old: Description, new: Description) -> Changes:
    """The changes that give one problem the settings of another."""
    changes: Changes = {}
    before, after = (one.model_dump(mode="json", exclude_none=True) for one in (old, new))
    for section in ("method", "resampling", "reference"):
        own = before.get(section, {})
        changes |= {f"{section}.{key}": v for key, v in after.get(section, {}).items() if v != own.get(key)}
    return changes | {key: after.get(key) for key in ("grid", "domain") if after.get(key) != before.get(key)}


def on_axes(problem: Description, names: str, change: Callable[[Axis], Changes]) -> Changes:
    """Apply ``change``, from an axis to its new keys, to every axis of x, of k, or of both."""
    changes: Changes = {}
    section = "domain" if problem.domain else "grid"
    for name in names:
        for i, axis in enumerate(axes := getattr(problem.whole.grid, name)):
            prefix = f"{section}.{name}" if len(axes) == 1 else f"{section}.{name}.{i}"
            changes |= {f"{prefix}.{key}": value for key, value in change(axis).items()}
    return changes


def finer(problem: Description) -> Changes:
    """Twice the bins on every axis; beyond one coordinate half as many again, which costs five times."""
    factor = 2 if problem.coordinates == 1 else 1.5
    return on_axes(problem, "xk", lambda axis: {"bins": round(factor * axis.bins)})


def wider(problem: Description, names: str) -> Changes:
    """Half as wide again, with the same bins."""

    def widened(axis: Axis) -> Changes:
        added = math.ceil(axis.bins / 4)
        margin = added * axis.width
        return {"min": axis.min - margin, "max": axis.max + margin, "bins": axis.bins + 2 * added}

    return on_axes(problem, names, widened)


def resized(problem: Description, factor: float) -> Changes:
    """So many times the particles, to two digits."""
    counts = {"method.samples": problem.method.samples}
    if problem.resampling.capped:
        counts["resampling.max_particles"] = problem.resampling.max_particles or 0
    return {key: math.ceil(float(f"{factor * count:.2g}")) for key, count in counts.items()}
