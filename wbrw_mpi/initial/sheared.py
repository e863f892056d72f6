"""Bin integrals of a sum of products in a magnetic field, where the grid's k is not the factors' own."""

import math
from collections.abc import Mapping
from functools import lru_cache, reduce

import numpy as np

from wbrw_mpi.initial.expansion import Factor, Product
from wbrw_mpi.initial.quadrature import rule
from wbrw_mpi.problem import Problem

KEPT_NUMBERS = 1 << 23
"""How many numbers the kept slabs may hold. Each bin is asked for twice in every replica."""


class ShearedState:
    """W(x, k) = Re Σ c Π_d factor_d(x_d, k_d + (S (x − middle))_d), which is no product over the coordinates.

    At given x it is one, so the k bins are integrated factor by factor at each node of a quadrature in x.
    A slab, which is all the bins that share their x1, is computed whole, whatever part of it is asked for.
    """

    def __init__(self, problem: Problem, terms: Mapping[Product, complex], moments: bool) -> None:
        self._problem, self._terms, self._gauge = problem, terms, problem.dynamics.gauge
        self._shape = [
            axis.bins for pair in zip(problem.x_axes, problem.k_axes, strict=True) for axis in pair
        ]
        self._size = math.prod(self._shape[1:])
        self._fields = 1 + len(self._shape) if moments else 1
        self._slab = lru_cache(max(KEPT_NUMBERS // (self._size * self._fields), 2))(self._integrate_slab)

    def weights(self, first: int, last: int) -> np.ndarray:
        """The fields of flat bins ``first`` to ``last``, one row a bin."""
        size = self._size
        slabs = range(first // size, -(-last // size))
        pieces = [self._slab(i)[max(first - i * size, 0) : last - i * size] for i in slabs]
        return np.concatenate([np.zeros((0, self._fields)), *pieces])

    def _integrate_slab(self, i: int) -> np.ndarray:
        slab = np.zeros((1, *self._shape[1:], self._fields))
        for product, coefficient in self._terms.items():
            self._add(slab, self._problem.x_axes[0].edges[i : i + 2], coefficient, product)
        return slab.reshape(-1, self._fields)

    def _add(self, slab: np.ndarray, edges: np.ndarray, coefficient: complex, product: Product) -> None:
        n = len(product)
        along_x, along_k = np.array([factor.wavenumbers for factor in product]).T
        fastest = along_x + (np.abs(self._gauge) * along_k).sum(axis=1)
        x_edges = [edges, *(axis.edges for axis in self._problem.x_axes[1:])]
        rules = [rule(x_edges[d], f.x_range[0], f.x_range[1], fastest[d]) for d, f in enumerate(product)]
        if not all(nodes.points.size for nodes in rules):
            return
        for cell in np.ndindex(*(len(nodes.points) for nodes in rules[:-1])):

            def placed(d: int, values: np.ndarray, cell: tuple[int, ...] = cell) -> np.ndarray:
                """The last coordinate's bins lie along the first axis, and each one's nodes along its own."""
                shape = [-1] + [values.shape[1] if e == d else 1 for e in range(n)]
                return (values if d == n - 1 else values[cell[d]]).reshape(shape)

            x = [placed(d, nodes.points) for d, nodes in enumerate(rules)]
            tables = [self._over_k(d, factor, x) for d, factor in enumerate(product)]
            place = [part for d, i in enumerate(cell) for part in (rules[d].bins.start + i, slice(None))]
            for field in range(self._fields):
                d, axis = divmod(field - 1, 2)
                factors = [
                    table[int(e == d and axis == 1)]
                    * placed(e, nodes.weights * (nodes.offsets if e == d and axis == 0 else 1))[..., None]
                    for e, (table, nodes) in enumerate(zip(tables, rules, strict=True))
                ]
                integrals = coefficient * _contracted(factors)
                slab[(*place, rules[-1].bins, slice(None), field)] += integrals.real

    def _over_k(self, d: int, factor: Factor, x: list[np.ndarray]) -> list[np.ndarray]:
        """The integrals over each k bin, at the nodes ``x``, of the factor and of it times the offset."""
        edges, middle = self._problem.k_axes[d].edges, self._problem.middle
        nodes = rule(edges, edges[0], edges[-1], factor.wavenumbers[1])
        shift = sum(
            (self._gauge[d, e] * (x[e] - middle[e]) for e in np.flatnonzero(self._gauge[d])), 0 * x[d]
        )
        modulus, phase = factor.evaluate(x[d][..., None, None], shift[..., None, None] + nodes.points)
        values = modulus * nodes.weights * (np.exp(1j * phase) if np.any(phase) else 1)
        return [values.sum(axis=-1), (values * nodes.offsets).sum(axis=-1)]


def _contracted(factors: list[np.ndarray]) -> np.ndarray:
    """The product of ``factors[d][last x bin, node, …, k bin]``, summed over the nodes."""
    shape = np.broadcast_shapes(*(factor.shape[:-1] for factor in factors))
    widened = (np.broadcast_to(factor, (*shape, factor.shape[-1])) for factor in factors)
    *heads, last = (factor.reshape(shape[0], -1, factor.shape[-1]) for factor in widened)
    outer = reduce(lambda a, b: (a[..., None] * b[..., None, :]).reshape(*a.shape[:2], -1), heads)
    sums = outer.swapaxes(1, 2) @ last
    return sums.swapaxes(0, 1).reshape(*(head.shape[-1] for head in heads), shape[0], -1)
