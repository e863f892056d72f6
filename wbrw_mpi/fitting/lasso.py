"""The fewest births that come within a given error, by least-angle regression.

Each node's problem is

    minimise Σ_j price_j |a_j|
    such that Σ_y weight_y (target_y − Σ_j (jump_yj − push_j force_y) a_j)² ≤ allowed,

so each jump comes with the force that takes back its mean push. The solution is followed from no births at
all, along straight pieces between which one column joins or leaves (Efron, Hastie, Johnstone and Tibshirani,
Ann. Statist. 32, 2004). It is compiled here, and not left to a library, as a run needs thousands of them,
with the same bits whatever the threads of the machine's BLAS.
"""

from typing import NamedTuple

import numpy as np

from wbrw_mpi.vector.jit import Bound, routine

MOST_JUMPS = 255
"""At one node."""

_ROOM = MOST_JUMPS
_RIDGE = 1e-9  # neighbouring columns are nearly the same
_MOST_TURNS = 8 * _ROOM  # rounding can make a column join and leave for ever
_NONE = -1  # in place of a column


class Columns(NamedTuple):
    """What the columns of every node are made of."""

    jumps: np.ndarray  # [row, column]
    force: np.ndarray  # [row]
    pushes: np.ndarray  # [node, column]
    prices: np.ndarray  # [column]: the path is followed in price · a


class _Path(NamedTuple):
    """The room in which one node's solution is followed."""

    rows: int
    columns: int
    basis: np.ndarray  # [row, column]
    chosen: np.ndarray  # the columns in use
    signs: np.ndarray  # for each column: 0 unless it is chosen
    gram: np.ndarray  # [chosen, column]
    factor: np.ndarray  # [chosen, chosen]: Cholesky's
    direction: np.ndarray  # [chosen]
    correlations: np.ndarray  # of each column with the residual
    changes: np.ndarray  # of those, along the direction


@routine
def _correlate(path: _Path, weights: np.ndarray, first: int, values: np.ndarray, start: int, stride: int,
               out: np.ndarray, at: int) -> None:  # fmt: skip
    """Every column's weighted product with ``values[start::stride]``."""
    for j in range(path.columns):
        out[at + j] = 0.0
    for y in range(path.rows):
        factor = weights[first + y] * values[start + y * stride]
        if factor:
            for j in range(path.columns):
                out[at + j] += factor * path.basis[y * path.columns + j]


@routine
def _factorise(path: _Path, first: int, count: int) -> None:
    """Bring Cholesky's factor up to date, from row ``first`` on."""
    for i in range(first, count):
        for j in range(i + 1):
            entry = rest = path.gram[i * path.columns + path.chosen[j]]
            for k in range(j):
                rest -= path.factor[i * _ROOM + k] * path.factor[j * _ROOM + k]
            if j < i:
                path.factor[i * _ROOM + j] = rest / path.factor[j * _ROOM + j]
            else:
                path.factor[i * _ROOM + i] = np.sqrt(max(rest, 1e-3 * _RIDGE * entry, 1e-300))


@routine
def _steer(path: _Path, count: int) -> float:
    """The direction that lowers the chosen columns' correlations alike. Returns how fast the cost grows."""
    direction, growth = path.direction, 0.0
    for i in range(count):
        rest = path.signs[path.chosen[i]]
        for k in range(i):
            rest -= path.factor[i * _ROOM + k] * direction[k]
        direction[i] = rest / path.factor[i * _ROOM + i]
        growth += direction[i] ** 2
    for j in range(path.columns):
        path.changes[j] = 0.0
    for i in range(count - 1, -1, -1):
        direction[i] = part = direction[i] / path.factor[i * _ROOM + i]
        for k in range(i):
            direction[k] -= path.factor[i * _ROOM + k] * part
        for j in range(path.columns):
            path.changes[j] += part * path.gram[i * path.columns + j]
    return growth


@routine
def _next_turn(
    path: _Path, count: int, level: float, length: float, left: int, solution: np.ndarray, at: int
) -> tuple[float, int]:
    """How far, up to ``length``, until a column joins or leaves; and which. ``left`` has just left."""
    turning = _NONE
    for j in range(path.columns):
        for side in (1.0, -1.0):
            closing, gap = 1 - side * path.changes[j], max(level - side * path.correlations[j], 0.0)
            if not path.signs[j] and gap < length * closing and (j != left or gap > 1e-6 * level):
                length, turning = gap / closing, j
    for i in range(count):
        j = path.chosen[i]
        shrinking, size = -path.direction[i] * path.signs[j], abs(solution[at + j])
        if size < length * shrinking:
            length, turning = size / shrinking, j
    return length, turning


@routine
def _drop(path: _Path, count: int, column: int) -> None:
    place = 0
    while path.chosen[place] != column:
        place += 1
    for i in range(place, count - 1):
        path.chosen[i] = path.chosen[i + 1]
        for j in range(path.columns):
            path.gram[i * path.columns + j] = path.gram[(i + 1) * path.columns + j]
    path.signs[column] = 0.0
    _factorise(path, place, count - 1)


@routine
def _set_basis(path: _Path, made_of: Columns, node: int) -> None:
    for y in range(path.rows):
        for j in range(path.columns):
            push = made_of.pushes[node * path.columns + j] * made_of.force[y]
            path.basis[y * path.columns + j] = (made_of.jumps[y * path.columns + j] - push) / made_of.prices[
                j
            ]


@routine
def _follow(path: _Path, made_of: Columns, nodes: int, weights: np.ndarray, targets: np.ndarray,
            allowed: np.ndarray, most: float, solution: np.ndarray) -> None:  # fmt: skip
    columns, correlations = path.columns, path.correlations
    for node in range(nodes):
        first, at, error = node * path.rows, node * columns, 0.0
        for y in range(path.rows):
            error += weights[first + y] * targets[first + y] ** 2
        if error <= allowed[node]:
            continue
        _set_basis(path, made_of, node)
        _correlate(path, weights, first, targets, first, 1, correlations, 0)
        level = total = 0.0
        count, turning = 0, _NONE
        for j in range(columns):
            path.signs[j] = 0.0
            if abs(correlations[j]) > level:
                level, turning = abs(correlations[j]), j

        for _ in range(_MOST_TURNS):
            if turning == _NONE or error <= allowed[node] or (count == _ROOM and not path.signs[turning]):
                break
            left = turning if path.signs[turning] else _NONE
            if left != _NONE:
                _drop(path, count, left)
                solution[at + left], count = 0.0, count - 1
            else:
                path.chosen[count], path.signs[turning] = turning, np.sign(correlations[turning])
                _correlate(path, weights, first, path.basis, turning, columns, path.gram, count * columns)
                path.gram[count * columns + turning] *= 1 + _RIDGE
                _factorise(path, count, count + 1)
                count += 1
            growth, births = _steer(path, count), 0.0
            for i in range(count):
                births += path.signs[path.chosen[i]] * path.direction[i] / made_of.prices[path.chosen[i]]
            enough = level - np.sqrt(max(level**2 - (error - allowed[node]) / growth, 0.0))
            length, turning = _next_turn(
                path, count, level, min(enough, (most - total) / max(births, 1e-300)), left, solution, at
            )
            for i in range(count):
                solution[at + path.chosen[i]] += length * path.direction[i]
            for j in range(columns):
                correlations[j] -= length * path.changes[j]
            error -= length * growth * (2 * level - length)
            level, total = level - length, total + length * births


def lasso(
    made_of: Columns, weights: np.ndarray, targets: np.ndarray, allowed: np.ndarray, most: float
) -> np.ndarray:
    """``a[node, column]``, from ``weights[node, row]`` and ``targets[node, row]``. Σ|a| stops at ``most``."""
    made_of, (rows, columns) = Columns(*map(np.ascontiguousarray, made_of)), made_of.jumps.shape
    path = _Path(
        rows=rows,
        columns=columns,
        basis=np.zeros((rows, columns)),
        chosen=np.zeros(_ROOM, np.int64),
        signs=np.zeros(columns),
        gram=np.zeros((_ROOM, columns)),
        factor=np.zeros((_ROOM, _ROOM)),
        direction=np.zeros(_ROOM),
        correlations=np.zeros(columns),
        changes=np.zeros(columns),
    )
    solution = np.zeros((len(weights), columns))
    weights, targets = np.ascontiguousarray(weights), np.ascontiguousarray(targets)
    Bound(_follow, path, made_of, len(weights), weights, targets, allowed, float(most), solution)()
    return solution / made_of.prices
