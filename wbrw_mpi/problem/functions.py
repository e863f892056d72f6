"""Python functions in place of a potential or a wavefunction. They are tabulated, so an input stays data."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.reading.flaws import Flaw
from wbrw_mpi.reading.numbers import LARGEST
from wbrw_mpi.reading.tables import Table

Ranges = Sequence[tuple[float, float]]

_POINTS = {1: (1025, 4097, 16385), 2: (65, 129, 257)}  # along each axis: more are tried while they matter
_SMOOTH = 1e-5  # of a function's range: a fourth difference below this leaves a cubic spline next to exact
_ROUGH = 0.05  # one above this is a jump, at which a spline would ring
_BEYOND = 0.25  # of a range at each end, for the quantum terms, which feel the potential beyond the state
_SCALES = 4.0 ** np.arange(-7, 11)  # of length, on which a wavefunction is looked for
_FAINT = 1e-7  # of its greatest size, where it ends


def is_function(item: Any) -> bool:
    """Whether a term or a state is a Python function, or has one for its ``value``."""
    value = item.get("value") if isinstance(item, dict) else item
    return callable(value) and not isinstance(value, Formula)


def potential_term(term: Any, ranges: Ranges, key: str) -> Any:
    """The term, with a table in place of a function. ``ranges`` are those of the coordinates."""
    if not is_function(term):
        return term
    keys = dict(term) if isinstance(term, dict) else {"value": term}
    function = keys.pop("value")
    if (count := _arguments(function, len(ranges), key)) < len(ranges) or keys.get("between"):
        low, high = np.min(ranges), np.max(ranges)
        ranges = [(low - high, high - low) if keys.get("between") else (low, high)] * count
    elif count == 2:
        keys["coordinates"] = [1, 2]
    padded = [(low - _BEYOND * (high - low), high + _BEYOND * (high - low)) for low, high in ranges]
    points, values, roughness = _resolved(function, padded, key)
    if np.iscomplexobj(values):
        raise Flaw("the function gives complex values", "Return a real energy.", key)
    table = Table(np.array([*points, values]).reshape(count + 1, -1))
    return keys | {
        "kind": "table",
        "data": table,
        "interpolation": "cubic" if roughness < _ROUGH else "linear",
    }


def wavefunction_state(state: Any, coordinates: int) -> Any:
    """The state, with a table in place of a function."""
    if not is_function(state):
        return state
    function = state["value"] if isinstance(state, dict) else state
    if _arguments(function, coordinates, "initial") != coordinates:
        remedy = "Write it as psi(x1, x2), or check bodies.count and bodies.dimension."
        raise Flaw(f"the function takes one coordinate, but the problem has {coordinates}", remedy, "initial")
    points, psi, _ = _resolved(function, _support(function, coordinates), "initial")
    columns = np.array([*points, psi.real, psi.imag]).reshape(coordinates + 2, -1)
    return {"kind": "wavefunction", "data": Table(columns)}


def _arguments(function: Callable, coordinates: int, key: str) -> int:
    if coordinates > 2:
        message = f"a Python function serves for one or two coordinates, not {coordinates}"
        raise Flaw(message, "Write a formula, or packets, as in an input file.", key)
    try:
        parameters = inspect.signature(function).parameters.values()
        needed = sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters) or coordinates
    except (TypeError, ValueError):
        needed = getattr(function, "nin", coordinates)
    if needed > coordinates:
        remedy = "Let it take the coordinates alone. For time, write {value: function, modulation: formula}."
        raise Flaw(f"the function takes {needed} arguments, for {coordinates} coordinate(s)", remedy, key)
    return needed


def _sampled(function: Callable, ranges: Ranges, count: int, key: str) -> tuple[list[np.ndarray], np.ndarray]:
    """A function that takes no arrays is called for each point."""
    points = list(np.meshgrid(*(np.linspace(*ends, count) for ends in ranges), indexing="ij"))
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(function(*points), points[0].shape)
        except (TypeError, ValueError):
            values = np.array([_at(function, place) for place in zip(*map(np.ravel, points), strict=True)])
    if values.dtype.kind not in "biufc":
        raise Flaw("the function does not return numbers", "Return one number for each point.", key)
    return points, values.reshape(points[0].shape) + 0.0


def _at(function: Callable, place: tuple[float, ...]) -> Any:
    try:
        return function(*map(float, place))
    except (ArithmeticError, ValueError):  # as `math` answers where NumPy gives inf or nan
        return np.nan


def _resolved(function: Callable, ranges: Ranges, key: str) -> tuple[list[np.ndarray], np.ndarray, float]:
    """Points and values, and their roughness. Where it is not finite, the nearest value stands in."""
    for count in _POINTS[len(ranges)]:
        points, values = _sampled(function, ranges, count, key)
        if (bad := ~(np.abs(values) < LARGEST)).all():
            raise Flaw("the function is nowhere finite", "Check its units and its arguments.", key)
        if bad.any():
            from scipy.ndimage import distance_transform_edt

            values = values[tuple(distance_transform_edt(bad, return_distances=False, return_indices=True))]
        fourth = max(np.abs(np.diff(values, 4, axis)).max() for axis in range(values.ndim))
        roughness = float(fourth / (np.abs(values - values.flat[0]).max() or 1))
        if roughness < _SMOOTH * len(ranges) ** 8:  # in two coordinates, each halving costs four times
            break
    return points, values, roughness


def _support(function: Callable, coordinates: int) -> Ranges:
    """The box beyond which ψ is faint on every scale, with a margin."""
    tries = [
        _sampled(function, [(-s, s)] * coordinates, _POINTS[coordinates][-1], "initial") for s in _SCALES
    ]
    points = np.hstack([np.reshape(points, (coordinates, -1)) for points, _ in tries])
    sizes = np.nan_to_num(np.abs([psi for _, psi in tries]), nan=0, posinf=0).ravel()
    filled = points[:, sizes > _FAINT * sizes.max()]
    if not filled.size or np.abs(filled).max() == _SCALES[-1] or not np.ptp(filled, axis=1).all():
        remedy = "Give a wavefunction that can be normalised, and that is not 0 everywhere."
        raise Flaw("the function does not fall to 0 on all sides", remedy, "initial")
    return [(x.min() - np.ptp(x) / 16, x.max() + np.ptp(x) / 16) for x in filled]
