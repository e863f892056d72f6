"""The initial state of a problem, in the two forms that a population starts from."""

import cmath
import math
import threading
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from wbrw_mpi.initial.binned import BinnedState
from wbrw_mpi.initial.expansion import Product, expand
from wbrw_mpi.initial.lobe import Lobe
from wbrw_mpi.initial.quadrature import evenly_spread
from wbrw_mpi.initial.sheared import ShearedState
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.ensemble import canonical

BATCH = 1 << 13
"""Points at which W is evaluated at once: few enough for the factors' values to stay in cache."""

FACTORS_AT_ONCE = 32
"""So few factors, of about 0.1 each where there is weight, cannot underflow."""

NO_EXPONENT = np.int32(-(1 << 30))


class InitialState:
    """The Wigner function at t = 0. Threads may share one, and its tables are built when first needed."""

    _last: ClassVar["InitialState | None"] = None

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._terms = expand(problem)
        self._positive = all(
            cmath.phase(coefficient) == 0 and all(factor.positive for factor in product)
            for product, coefficient in self._terms.items()
        )
        self._binned: dict[bool, BinnedState | ShearedState] = {}
        self._lock = threading.Lock()

    @classmethod
    def of(cls, problem: Problem) -> "InitialState":
        """The problem's state. The last one serves again, with its tables, if it is of the same problem."""
        if cls._last is None or cls._last._problem is not problem:
            cls._last = cls(problem)
        return cls._last

    def bin_weights(self, first: int, last: int, moments: bool) -> np.ndarray:
        """Integrals of W over flat bins ``first`` to ``last``, in C order over x1, k1, x2, k2, ...

        Column 0 is the bin's weight. With ``moments``, column 1 + a is the integral of W times the offset
        along axis a, which runs from −1 to 1 across the bin. A bin's bits do not depend on the range.
        """
        with self._lock:
            if moments not in self._binned:
                kind = ShearedState if self._problem.dynamics.gauge.any() else BinnedState
                self._binned[moments] = kind(self._problem, self._terms, moments)
        return self._binned[moments].weights(first, last)

    @property
    def envelope(self) -> float:
        """The integral of Σ_t |c_t Π_d factor|, which bounds |W|: the proposals needed per unit of weight."""
        return float(self._norms.sum())

    def sample(self, rng: np.random.Generator, proposals: int) -> tuple[np.ndarray, np.ndarray]:
        """Points (x1, k1, x2, ...) distributed as |W|, and the signs of W there.

        Proposals are drawn from the envelope, term after term, and kept with probability |W| / envelope.
        The signs sum to ``proposals / envelope`` on average.
        """
        counts = rng.multinomial(proposals, self._norms / self.envelope)
        points = np.vstack([self._draw(term, rng, count) for term, count in enumerate(counts)])
        if self._positive:
            return self._sheared(points, -1), np.ones(proposals, np.int8)
        ratio = np.empty(proposals)
        for start in range(0, proposals, BATCH):
            wigner, envelope, _ = self._sums(points[start : start + BATCH])
            ratio[start : start + BATCH] = np.divide(wigner, envelope, out=envelope, where=envelope > 0)
        kept = rng.random(proposals) < np.abs(ratio)
        return self._sheared(points[kept], -1), np.sign(ratio[kept]).astype(np.int8)

    @property
    def normal(self) -> np.ndarray | None:
        """Each axis's mean and deviation, as two rows, if W is a product of normal densities."""
        plain = self._positive and len(self._products) == 1 and not self._problem.magnetic
        return self._products[0][1] if plain else None

    def _draw(self, term: int, rng: np.random.Generator, count: int) -> np.ndarray:
        product, shapes = self._products[term]
        if shapes is None:
            return np.hstack([factor.draw(rng, count) for factor in product])
        normals = (
            rng.standard_normal((len(product), count, 2)).swapaxes(0, 1).reshape(count, 2 * len(product))
        )
        return normals * shapes[1] + shapes[0]

    @cached_property
    def _products(self) -> list[tuple[Product, np.ndarray | None]]:
        """With the means and deviations of those that are lobes alone, which are drawn at once."""

        def shapes(product: Product) -> np.ndarray | None:
            lobes = [[(f.x, f.k), (f.sigma_x, f.sigma_k)] for f in product if isinstance(f, Lobe)]
            return np.hstack(lobes) if len(lobes) == len(product) else None

        return [(product, shapes(product)) for product in self._terms]

    def cubature(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """About ``count`` points (x1, k1, x2, ...), spread evenly over each term, with weights of sum 1."""
        points, weights = [], []
        for (product, coefficient), norm in zip(self._terms.items(), self._norms, strict=True):
            n = math.ceil(count * norm / self.envelope)
            shares = np.hsplit(evenly_spread(rng, n, 2 * len(product)), len(product))
            planes = [factor.place(own) for factor, own in zip(product, shares, strict=True)]
            phases = [f.evaluate(*z.T)[1] for f, z in zip(product, planes, strict=True) if not f.positive]
            points.append(np.hstack(planes))
            weights.append(np.full(n, norm / n) * np.cos(sum(phases, cmath.phase(coefficient))))
        joined = np.concatenate(weights)
        return self._sheared(np.vstack(points), -1), joined / joined.sum()

    def wigner(self, points: np.ndarray) -> np.ndarray:
        """W at points (x1, k1, x2, ...)."""
        wigner, _, exponent = self._sums(self._sheared(points, 1))
        return np.ldexp(wigner, exponent)

    def _sheared(self, points: np.ndarray, sign: int) -> np.ndarray:
        """The points with the grid's k made canonical, or with ``sign`` −1, the other way round."""
        if self._problem.magnetic:
            points = points.copy()
            points[:, 1::2] += sign * canonical(self._problem, points[:, ::2], 0.0)
        return points

    @cached_property
    def _norms(self) -> np.ndarray:
        return np.array([abs(c) * math.prod(f.norm for f in product) for product, c in self._terms.items()])

    def _sums(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """W and the envelope, in units of 2 to the power of the third array.

        A product over hundreds of coordinates would underflow, and a power of 2 changes no other bit.
        """
        axes = np.ascontiguousarray(points.T)
        evaluate = cache(lambda d, factor: factor.evaluate(axes[2 * d], axes[2 * d + 1]))
        wigner, envelope = np.zeros((2, len(points)))
        unit = np.full(len(points), NO_EXPONENT)
        for product, coefficient in self._terms.items():
            moduli, phases = zip(*(evaluate(*factor) for factor in enumerate(product)), strict=True)
            modulus, exponent = np.array(abs(coefficient)), 0
            for first in range(0, len(moduli), FACTORS_AT_ONCE):
                modulus, power = np.frexp(math.prod(moduli[first : first + FACTORS_AT_ONCE], start=modulus))
                exponent = exponent + power
            former, unit = unit, np.where(modulus > 0, np.maximum(unit, exponent), unit)
            modulus = np.ldexp(modulus, exponent - unit)
            envelope = np.ldexp(envelope, former - unit) + modulus
            wigner = np.ldexp(wigner, former - unit) + modulus * np.cos(sum(phases, cmath.phase(coefficient)))
        return wigner, envelope, unit
