"""All that a formula can do: each operation on numbers, beside its rule on intervals."""

import ast
from typing import NamedTuple

import numpy as np

from wbrw_mpi.formula import intervals
from wbrw_mpi.formula.intervals import Function, Rule


class Operation(NamedTuple):
    arguments: int
    on_numbers: Function
    on_intervals: Rule


def _exact(arguments: int, function: Function) -> Operation:
    return Operation(arguments, function, intervals.corners(function))


def _monotonic(function: Function, *domain: float) -> Operation:
    return Operation(1, function, intervals.monotonic(function, *domain))


def _test(compare: Function) -> Function:
    """A comparison that gives 1 or 0, and that does not hide an undefined argument."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _where(condition: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b))


def _sech(x: np.ndarray) -> np.ndarray:
    return 1 / np.cosh(x)


def _erf(x: np.ndarray) -> np.ndarray:
    from scipy.special import erf

    return erf(x)


CONSTANTS = {"pi": np.pi, "e": np.e}

OPERATORS: dict[type[ast.AST], Operation] = {
    ast.UAdd: _exact(1, np.positive),
    ast.USub: _exact(1, np.negative),
    ast.Add: _exact(2, np.add),
    ast.Sub: _exact(2, np.subtract),
    ast.Mult: Operation(2, np.multiply, intervals.multiply),
    # Adding 0 turns −0 into 0, so that the sign of a pole does not depend on how its zero was reached.
    ast.Div: Operation(2, lambda a, b: np.divide(a, b + 0.0), intervals.divide),
    ast.Pow: Operation(2, lambda a, b: np.power(a + 0.0, b), intervals.power),
    ast.Mod: Operation(2, np.mod, intervals.remainder),
    ast.Lt: _exact(2, _test(np.less)),
    ast.LtE: _exact(2, _test(np.less_equal)),
    ast.Gt: _exact(2, _test(np.greater)),
    ast.GtE: _exact(2, _test(np.greater_equal)),
    ast.Eq: Operation(2, _test(np.equal), intervals.equal),
}

FUNCTIONS = {
    "sin": Operation(1, np.sin, intervals.wave(np.sin, np.pi / 2)),
    "cos": Operation(1, np.cos, intervals.wave(np.cos, 0.0)),
    "tan": Operation(1, np.tan, intervals.tangent),
    "asin": _monotonic(np.arcsin, -1, 1),
    "acos": _monotonic(np.arccos, -1, 1),
    "atan": _monotonic(np.arctan),
    "sinh": _monotonic(np.sinh),
    "cosh": Operation(1, np.cosh, intervals.even(np.cosh)),
    "tanh": _monotonic(np.tanh),
    "sech": Operation(1, _sech, intervals.even(_sech)),
    "exp": _monotonic(np.exp),
    "log": _monotonic(np.log, 0),
    "log10": _monotonic(np.log10, 0),
    "sqrt": _monotonic(np.sqrt, 0),
    "erf": _monotonic(_erf),
    "abs": Operation(1, np.abs, intervals.absolute),
    "sign": _exact(1, np.sign),
    "heaviside": _exact(1, lambda x: np.heaviside(x, 0.5)),
    "floor": _exact(1, np.floor),
    "ceil": _exact(1, np.ceil),
    "min": _exact(2, np.minimum),
    "max": _exact(2, np.maximum),
    "where": Operation(3, _where, intervals.where),
}

SYNONYMS = {"ln": "log", "minimum": "min", "maximum": "max"}
SYNONYMS |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan")}
