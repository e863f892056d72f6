"""Formulas in the input. Python's parser reads them; they are never executed.

The syntax tree is translated into a list of the steps in ``operations``, and anything else is refused.
The same list runs on arrays of numbers, for values, and on arrays of intervals, for true bounds.
"""

import ast
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wbrw_mpi.formula.intervals import Interval, settled
from wbrw_mpi.formula.operations import CONSTANTS, FUNCTIONS, OPERATORS, SYNONYMS, Operation
from wbrw_mpi.reading.flaws import Flaw, choose_from, shown

MAX_CHARACTERS = 8000
MAX_DEPTH = 200

Step = float | str | Operation
"""In postfix order: push a number, push a variable, or apply an operation."""

Tree = float | str | tuple[Any, ...]
"""A number, a variable, or an operation followed by its arguments."""

_SPELLINGS = str.maketrans({"^": "**", "−": "-", "–": "-", "·": "*", "×": "*", "π": "pi", "²": "**2"})
_WHERE = FUNCTIONS["where"]
_GRAMMAR = (
    "Use numbers, + - * / ^ %, comparisons, and, or, not, and functions such as exp(x). Write 2*x, not 2x."
)


class Formula:
    """A real function of named variables, such as ``Formula("sin(t)^2")``. Letter case does not count."""

    def __init__(self, text: str) -> None:
        text = " ".join(text.split())
        self._adopt(text, list(_translate(parse(text), 0)))

    @classmethod
    def of(cls, tree: Tree) -> "Formula":
        """A formula that was derived from others, and has no text."""
        formula = cls.__new__(cls)
        formula._adopt("…", list(_flatten(tree)))
        return formula

    def _adopt(self, text: str, steps: list[Step]) -> None:
        self.text, self._steps = text, steps
        self.names = tuple(sorted({step for step in steps if isinstance(step, str)}))

    @property
    def tree(self) -> Tree:
        return self._run({name: name for name in self.names}, float, lambda step, branches: (step, *branches))

    def __call__(self, **variables: ArrayLike) -> np.ndarray:
        """The values, in the shape to which all the arguments broadcast; NaN where undefined."""
        arrays = {name: np.asarray(value, float) for name, value in variables.items()}
        result = self._run(arrays, np.float64, lambda step, arguments: step.on_numbers(*arguments))
        return np.array(np.broadcast_arrays(result, *arrays.values())[0], float)

    def bounds(self, lower: ArrayLike, upper: ArrayLike) -> Interval:
        """Bounds on a formula of one variable over each interval from ``lower`` to ``upper``.

        They always enclose the values, and tighten as the intervals shrink. Interval arithmetic can find
        a pole where there is none, as in 1 / (t² − t + 1), so an unbounded interval is tried in pieces.
        """
        lower, upper = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float))
        low, high = self._enclose(lower.ravel(), upper.ravel(), splits=6)
        return low.reshape(lower.shape), high.reshape(lower.shape)

    def trouble(self, lower: float, upper: float) -> float | None:
        """A point near which a formula of one variable is undefined or unbounded, if there is one."""
        points = np.linspace(lower, upper, 2049)
        low, high = self.bounds(points[:-1], points[1:])
        undefined = ~np.isfinite(self(**dict.fromkeys([*self.names, "_"], points)))
        bad = [*points[undefined], *points[:-1][~(np.isfinite(low) & np.isfinite(high))]]
        return float(bad[0]) if bad else None

    def bounded_within(self, box: Mapping[str, tuple[float, float]]) -> bool:
        """Whether its values, where it has any, are plainly bounded."""
        ends = {name: (np.array(low), np.array(high)) for name, (low, high) in box.items()}
        return bool(np.isfinite(self.enclosure(ends)).all())

    def trouble_within(self, box: Mapping[str, tuple[float, float]]) -> dict[str, float] | None:
        """Such a point in several variables. Unbounded parts of the box are halved, along each in turn."""
        low, high = np.array([box[name] for name in self.names], float).T[:, :, None]
        shares = np.random.default_rng(0).integers(0, 257, (len(self.names), 50_000)) / 256
        points = low + (high - low) * shares
        bad = points[:, ~np.isfinite(self(**dict(zip(self.names, points, strict=True))))]
        for turn in range(0 if bad.size else 20 * len(self.names)):
            ends = self.enclosure(dict(zip(self.names, zip(low, high, strict=True), strict=True)))
            loose = np.flatnonzero(~np.isfinite(ends).all(axis=0))
            loose = loose[:: len(loose) // 2048 + 1]
            low, high, along = np.tile(low[:, loose], 2), np.tile(high[:, loose], 2), turn % len(self.names)
            bad = (low + high) / 2
            high[along, : len(loose)] = low[along, len(loose) :] = bad[along, : len(loose)]
        return dict(zip(self.names, bad[:, 0].tolist(), strict=True)) if bad.size else None

    def enclosure(self, boxes: Mapping[str, Interval]) -> Interval:
        """Bounds on the values while each variable keeps to its intervals, which broadcast together."""
        low, high = self._run(
            {name: settled(interval) for name, interval in boxes.items()},
            lambda number: (np.float64(number), np.float64(number)),
            lambda step, arguments: settled(step.on_intervals(*arguments)),
        )
        shape = np.broadcast_shapes(*(np.shape(lower) for lower, _ in boxes.values()))
        return np.broadcast_to(low, shape).copy(), np.broadcast_to(high, shape).copy()

    def renamed(self, names: Mapping[str, str]) -> "Formula":
        """The same formula with some variables under new names."""
        return Formula(re.sub(r"\w+", lambda word: names.get(word[0].lower(), word[0]), self.text))

    def _enclose(self, lower: np.ndarray, upper: np.ndarray, splits: int) -> Interval:
        low, high = self.enclosure(dict.fromkeys([*self.names, "_"], (lower, upper)))
        loose = ~(np.isfinite(low) & np.isfinite(high)) & np.isfinite(lower) & np.isfinite(upper)
        if splits and 0 < loose.sum() <= 4096:
            cuts = np.linspace(lower[loose], upper[loose], 9)
            lows, highs = self._enclose(cuts[:-1].ravel(), cuts[1:].ravel(), splits - 1)
            low[loose], high[loose] = lows.reshape(8, -1).min(axis=0), highs.reshape(8, -1).max(axis=0)
        return low, high

    def _run(self, variables: Mapping[str, Any], constant: Callable, apply: Callable) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, Operation):
                    stack[-step.arguments :] = [apply(step, stack[-step.arguments :])]
                else:
                    stack.append(variables[step] if isinstance(step, str) else constant(step))
        return stack[0]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._steps == other._steps

    def __hash__(self) -> int:
        return hash(tuple(self._steps))

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Formula, (self.text,)

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"


def _flatten(tree: Tree) -> Iterator[Step]:
    if isinstance(tree, tuple):
        for branch in tree[1:]:
            yield from _flatten(branch)
    yield tree[0] if isinstance(tree, tuple) else tree


def parse(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise Flaw(f"the formula is longer than {MAX_CHARACTERS} characters", "Split it into several terms.")
    python = text.lower().strip("“”‘’ ").translate(_SPELLINGS)
    python = re.sub(r"(?<=[0-9.])d(?=[-+]?[0-9])", "e", python)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(python, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = getattr(error, "msg", "it is nested too deeply").partition(". ")[0]
        raise Flaw(f"cannot read the formula {shown(text)}: {cause}", _GRAMMAR) from None


def _translate(node: ast.expr, depth: int) -> Iterator[Step]:
    """The steps that compute ``node``. Logic is written with ``where``, so its unused side may be NaN."""
    if depth > MAX_DEPTH:
        raise Flaw(f"the formula is more than {MAX_DEPTH} operations deep", "Split it into several terms.")
    parts: list[ast.expr | Step]
    match node:
        case ast.Constant(value=int(number) | float(number)) if number < 1e308:
            parts = [float(number)]
        case ast.Name(id=name):
            parts = [CONSTANTS.get(name, name)]
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            parts = [operand, 0.0, 1.0, _WHERE]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
            parts = [operand, OPERATORS[type(op)]]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            parts = [left, right, OPERATORS[type(op)]]
        case ast.BoolOp(op=op, values=[first, *others]):
            parts = [ast.BoolOp(op, others) if others[1:] else others[0], 1.0, 0.0, _WHERE]
            parts = [first, *parts, 0.0, _WHERE] if isinstance(op, ast.And) else [first, 1.0, *parts, _WHERE]
        case ast.Compare(left=left, ops=[ast.NotEq()], comparators=[right]):
            parts = [left, right, OPERATORS[ast.Eq], 0.0, 1.0, _WHERE]
        case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in OPERATORS:
            parts = [left, right, OPERATORS[type(op)]]
        case ast.Compare(left=left, ops=[op, _, *_] as ops, comparators=sides) if not _chains(sides):
            chain = ast.Compare(sides[0], ops[1:], sides[1:])
            parts = [ast.Compare(left, [op], sides[:1]), chain, 0.0, _WHERE]
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            parts = [test, body, otherwise, _WHERE]
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            parts = [*arguments, function_named(name, len(arguments))]
        case _:
            raise Flaw(f"a formula cannot hold {shown(quoted(node))}", _GRAMMAR)
    for part in parts:
        if isinstance(part, ast.expr):
            yield from _translate(part, depth + 1)
        else:
            yield part


def _chains(sides: list[ast.expr]) -> bool:
    """Whether a chain such as a < b < c holds another. Each b is computed twice, so nesting would explode."""
    return any(isinstance(n, ast.Compare) and len(n.ops) > 1 for side in sides for n in ast.walk(side))


def quoted(node: ast.expr) -> str:
    try:
        return ast.unparse(node)
    except (RecursionError, ValueError):
        return type(node).__name__


def function_named(name: str, arguments: int) -> Operation:
    function = FUNCTIONS.get(SYNONYMS.get(name, name))
    if function is None:
        raise Flaw(f"the formula calls the unknown function {shown(name)}", choose_from(name, FUNCTIONS))
    if arguments != function.arguments:
        remedy = "Separate arguments by commas, and use a point for decimals."
        raise Flaw(f"{name} takes {function.arguments} argument(s), not {arguments}", remedy)
    return function
