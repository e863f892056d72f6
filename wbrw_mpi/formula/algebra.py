"""A formula in space and time as a sum of simpler ones. Every variable but t is one of space."""

import ast
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from wbrw_mpi.formula.formula import Formula, Tree
from wbrw_mpi.formula.operations import FUNCTIONS, OPERATORS

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, PLUS, MINUS = (
    OPERATORS[op] for op in (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)
)
SIN, COS, WHERE = (FUNCTIONS[name] for name in ("sin", "cos", "where"))
_OPERATIONS = [*OPERATORS.values(), *FUNCTIONS.values()]

MOST_DIRECTIONS = 3
HIGHEST_DEGREE = 8
_MOST_PRODUCTS = 1024

Polynomial = dict[tuple[str, ...], float]
"""The coefficient of each monomial, whose variables are sorted and repeated: x²y is (x, x, y)."""


class Summand(NamedTuple):
    """``scale`` times the ``factors``, which depend on t alone, times ``shape``."""

    scale: float
    factors: tuple[Tree, ...]
    shape: Tree

    def times(self, other: "Summand") -> "Summand":
        factors = tuple(sorted(self.factors + other.factors, key=_spelling))
        return Summand(self.scale * other.scale, factors, product([self.shape, other.shape]))


def names(tree: Tree) -> set[str]:
    if isinstance(tree, tuple):
        return set().union(*map(names, tree[1:]))
    return {tree} if isinstance(tree, str) else set()


def _spelling(tree: Tree) -> str:
    """Text that puts trees in the same order in every process."""
    if isinstance(tree, tuple):
        return f"{_OPERATIONS.index(tree[0])}({','.join(map(_spelling, tree[1:]))})"
    return str(tree)


def total(trees: Sequence[Tree]) -> Tree:
    if len(trees) < 2:
        return trees[0] if trees else 0.0
    return ADD, total(trees[: len(trees) // 2]), total(trees[len(trees) // 2 :])


def product(trees: Iterable[Tree]) -> Tree:
    factors: list[Tree] = [tree for tree in trees if tree != 1.0]
    return reduce(lambda a, b: (MULTIPLY, a, b), factors or [1.0])


def _spatial(tree: Tree) -> bool:
    return bool(names(tree) - {"t"})


def _number(tree: Tree) -> float:
    return float(Formula.of(tree)())


def summands(tree: Tree) -> list[Summand]:
    """The terms of a sum, with all that depends on t alone taken out of their shapes where it can be.

    A product of sums is multiplied out only if that parts space from time, or if it has too many directions.
    """
    if not _spatial(tree):
        return [Summand(1.0, (tree,), 1.0) if names(tree) else Summand(_number(tree), (), 1.0)]
    whole = [Summand(1.0, (), tree)]
    if not isinstance(tree, tuple):
        return whole
    operation, a, *others = tree
    if operation in (PLUS, MINUS):
        return _products(summands(1.0 if operation == PLUS else -1.0), summands(a))
    if operation in (ADD, SUBTRACT):
        return summands(a) + summands(others[0] if operation == ADD else (MINUS, others[0]))
    if operation == DIVIDE and a != 1.0:
        return summands((MULTIPLY, a, (DIVIDE, 1.0, others[0])))
    if operation == MULTIPLY and not (_spatial(a) and _spatial(others[0])):
        return _products(summands(a), summands(others[0]))
    if operation == WHERE and not _spatial(a):
        return [*_switched(a, others[0], True), *_switched(a, others[1], False)]
    wide = len(span(tree, sorted(names(tree) - {"t"}))[0]) > MOST_DIRECTIONS
    if not wide and "t" not in names(tree):
        return whole
    parts = _multiplied_out(tree)
    return parts if parts and (wide or not any("t" in names(part.shape) for part in parts)) else whole


def _products(first: list[Summand], second: list[Summand]) -> list[Summand]:
    return [a.times(b) for a in first for b in second]


def _switched(condition: Tree, tree: Tree, chosen: bool) -> Iterator[Summand]:
    for scale, factors, shape in summands(tree):
        sides = (product(factors), 0.0) if chosen else (0.0, product(factors))
        yield Summand(scale, ((WHERE, condition, *sides),), shape)


def _multiplied_out(tree: tuple) -> list[Summand] | None:
    """A product, a whole power, or a wave whose phase is a part in space plus a part in time."""
    operation, a, *others = tree
    if operation in (SIN, COS):
        phases = summands(a)
        if any(factors and shape != 1.0 for _, factors, shape in phases):
            return None
        space = total([product([scale, shape]) for scale, factors, shape in phases if not factors])
        time = total([product([scale, *factors]) for scale, factors, _ in phases if factors])
        other, sign = (COS, 1.0) if operation == SIN else (SIN, -1.0)
        in_phase = Summand(1.0, ((COS, time),), (operation, space))
        return [in_phase, Summand(sign, ((SIN, time),), (other, space))]
    if operation == MULTIPLY:
        sums = [summands(a), summands(others[0])]
    elif operation == POWER and (power := _whole_power(others[0])):
        sums = [summands(a)] * power
    else:
        return None
    return reduce(_products, sums) if math.prod(map(len, sums)) <= _MOST_PRODUCTS else None


def _whole_power(tree: Tree) -> int | None:
    power = None if names(tree) else _number(tree)
    return int(power) if power is not None and power in range(1, HIGHEST_DEGREE + 1) else None


def polynomial(tree: Tree, middle: Mapping[str, float]) -> Polynomial | None:
    """``tree`` in powers of its variables' distances from ``middle``, if it is a modest polynomial."""
    if isinstance(tree, str):
        return {(tree,): 1.0, (): middle[tree]} if tree in middle else None
    if not isinstance(tree, tuple) or not names(tree):
        return {(): _number(tree)}
    operation, a, b = (*tree, 0.0)[:3]
    if operation not in (PLUS, MINUS, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER):
        return None
    if (first := polynomial(a, middle)) is None:
        return None
    if operation in (PLUS, MINUS):
        return _times(first, {(): 1.0 if operation == PLUS else -1.0})
    if operation == POWER:
        raised: Polynomial | None = first if (power := _whole_power(b)) else None
        for _ in range(1, power or 1):
            raised = _times(raised, first)
        return raised
    if operation == DIVIDE:
        return None if names(b) else _times(first, {(): _number((DIVIDE, 1.0, b))})
    if (second := polynomial(b, middle)) is None or operation == MULTIPLY:
        return second and _times(first, second)
    sign = 1.0 if operation == ADD else -1.0
    return {key: first.get(key, 0.0) + sign * second.get(key, 0.0) for key in first | second}


def _times(a: Polynomial | None, b: Polynomial) -> Polynomial | None:
    if a is None or len(a) * len(b) > 16 * _MOST_PRODUCTS or degree(a) + degree(b) > HIGHEST_DEGREE:
        return None
    result: Polynomial = defaultdict(float)
    for (first, p), (second, q) in itertools.product(a.items(), b.items()):
        result[tuple(sorted(first + second))] += p * q
    return dict(result)


def degree(terms: Polynomial) -> int:
    return max(map(len, terms))


def span(tree: Tree, variables: Sequence[str]) -> tuple[np.ndarray, list[int]]:
    """The fewest combinations r = basis · x on which ``tree`` depends, and a pivot for each.

    The tree keeps its value if the pivots' variables are set to r, and all the others to 0.
    """
    rows = np.array([[form.get(name, 0.0) for name in variables] for form in _forms(tree)])
    rows = rows.reshape(-1, len(variables))
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    basis, pivots = np.zeros((0, len(variables))), []
    while rows.size and np.abs(rows).max() > 1e-12:
        row, pivot = divmod(int(np.abs(rows).round(13).argmax()), len(variables))
        new = rows[row] / rows[row, pivot]
        rows = rows - np.outer(rows[:, pivot], new)
        basis = np.vstack([basis - np.outer(basis[:, pivot], new), new])
        pivots.append(pivot)
    return basis[np.argsort(pivots).astype(int)] + 0.0, sorted(pivots)


def _forms(tree: Tree) -> Iterator[dict[str, float]]:
    """The linear combinations of positions that stand in ``tree``, each as large as it can be."""
    if (form := _linear(tree)) is not None:
        yield form
    elif isinstance(tree, tuple):
        for branch in tree[1:]:
            yield from _forms(branch)


def _linear(tree: Tree) -> dict[str, float] | None:
    """The slopes of a tree that is linear in space, but for an offset that may depend on t."""
    if not isinstance(tree, tuple) or not _spatial(tree):
        return {tree: 1.0} if isinstance(tree, str) and tree != "t" else {}
    operation, a, b = (*tree, 0.0)[:3]
    if operation == MULTIPLY and not names(a):
        a, b = b, a
    if operation in (MULTIPLY, DIVIDE) and not names(b):
        scales = _number((operation, 1.0, b)), 0.0
    elif operation in (ADD, SUBTRACT, PLUS, MINUS):
        scales = -1.0 if operation == MINUS else 1.0, -1.0 if operation == SUBTRACT else 1.0
    else:
        return None
    if (first := _linear(a)) is None or (second := _linear(b)) is None or not math.isfinite(scales[0]):
        return None
    return {name: scales[0] * first.get(name, 0) + scales[1] * second.get(name, 0) for name in first | second}
