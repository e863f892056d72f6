"""A solution as seen through its grid, when it was computed on another `domain`.

A density's running integral is known exactly at the domain's edges, and a spline gives it at the window's. So
bins that are sums of the domain's are exact, and others are as good as the domain resolves the state.
Numbers, such as means and purities, are always those of the whole domain.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from wbrw_mpi.problem import Axis, Problem
from wbrw_mpi.storage import Result
from wbrw_mpi.storage.quantities import describe

IN_WINDOW = "window."
"""Starts a record's names that are on the window already: standard errors, which cannot be interpolated."""

_DEGREE = 5  # of the spline: a wave of four bins is then off by 0.5%


@functools.lru_cache(64)
def rebinning(given: Axis, wanted: Axis) -> np.ndarray:
    """The matrix that takes averages over the given bins to those over the wanted ones."""
    from scipy.interpolate import make_interp_spline

    integrals = np.tri(given.bins + 1, given.bins, -1) * given.width
    spline = make_interp_spline(given.edges, integrals, k=min(_DEGREE, given.bins))
    return np.diff(spline(wanted.edges.clip(given.min, given.max)), axis=0) / wanted.width


def rebinned(values: np.ndarray, axes: tuple[str, ...], given: Problem, wanted: Problem) -> np.ndarray:
    """The last dimensions of ``values`` are these ``axes``, which go from one grid to the other."""
    for place, name in enumerate(axes, -len(axes)):
        if (old := given.axis(name)) != (new := wanted.axis(name)):
            values = np.einsum("...o,no->...n", np.moveaxis(values, place, -1), rebinning(old, new))
            values = np.moveaxis(values, -1, place)
    return np.ascontiguousarray(values)


def densities_in_window(problem: Problem, data: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The densities among the ``data`` of the whole domain."""
    whole, window = problem.whole, problem.windowed
    names = [
        name for name in data if "." not in name and not name.endswith("_stderr") and np.ndim(data[name])
    ]
    axes = {name: describe(whole, name).dims[1:] for name in names}
    return {name: rebinned(data[name], own, whole, window) for name, own in axes.items() if own}


class Windowed(Result):
    """It also holds the result on the whole domain, which is not saved."""

    whole: Result


def result_of(
    problem: Problem,
    data: Mapping[str, np.ndarray],
    timing: Mapping[str, np.ndarray] | None,
    attributes: Mapping[str, Any],
) -> Result:
    """From the data that a solver has found on the whole domain."""
    if not problem.domain:
        return Result(problem, data, timing, attributes)
    own = {name: values for name, values in data.items() if not name.startswith(IN_WINDOW)}
    ready = {name.removeprefix(IN_WINDOW): data[name] for name in data if name not in own}
    shown = own | densities_in_window(problem, own) | ready
    for name in problem.whole.joints.keys() - problem.joints.keys():
        shown = {key: values for key, values in shown.items() if key.removesuffix("_stderr") != name}
    result = Windowed(problem, shown, timing, attributes)
    result.whole = Result(problem.whole, own, timing, attributes)
    return result
