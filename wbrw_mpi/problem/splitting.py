"""Each term of the potential as parts. A formula is split, so that every piece gets its cheapest kernel."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from wbrw_mpi.formula import algebra
from wbrw_mpi.formula.algebra import MOST_DIRECTIONS, POWER, SUBTRACT, Polynomial, product, total
from wbrw_mpi.formula.directions import Powers, polarised, shared
from wbrw_mpi.formula.formula import Formula, Tree
from wbrw_mpi.problem.parts import Motion, Part, Shape, Support
from wbrw_mpi.problem.sections.settings import Axis, Lattice
from wbrw_mpi.problem.sections.terms import BaseTerm, Expression, Harmonic, Linear, Profile
from wbrw_mpi.reading.flaws import Flaw

_PLACES = 256  # at which a formula is probed
_FEW_DIRECTIONS = 12  # up to so many, each monomial keeps its own, in which fewer pairs are born
_MOST_GROWTH = 4  # of a profile's range when its quadratic part is taken out: beyond that, the two cancel


@lru_cache(2048)
def split(
    index: int, term: BaseTerm, dimension: int, axes: tuple[Axis, ...], lattice: Lattice | None
) -> tuple[Part, ...]:
    """The parts of term ``index``, for bodies in ``dimension`` dimensions on the position ``axes``."""
    support, centres = _channels(term, dimension, len(axes), lattice)
    if isinstance(term, Expression):
        return tuple(_Splitter(index, term, support, centres, dimension, axes).parts())
    shape: Shape = (
        "line" if len(support.factors) == 1 else "general" if isinstance(term, Profile) else "radial"
    )
    return (
        Part(
            index,
            "linear" if term.classical else shape,
            support,
            centres,
            term.value,
            term.modulation,
            term.transform,
            term.stiffness if isinstance(term, Harmonic) else 0.0,
            term.force if isinstance(term, Linear) else (),
        ),
    )


def _channels(
    term: BaseTerm, dimension: int, coordinates: int, lattice: Lattice | None
) -> tuple[Support, np.ndarray]:
    """The support and the centres that give a term's own variables."""
    if numbers := term.system_coordinates:
        return Support(np.array([numbers]) - 1, np.eye(len(numbers)), coordinates), np.zeros(
            (1, len(numbers))
        )
    bodies = np.array(term.targets(coordinates // dimension, lattice))
    sites = (bodies[:, :, None] * dimension + np.arange(dimension)).reshape(len(bodies), -1)
    factors = np.kron([[1.0, -1.0][: bodies.shape[1]]], np.eye(dimension)) + 0.0
    return Support(sites, factors, coordinates), np.tile(term.origin(dimension), (len(sites), 1))


class _Splitter:
    """One formula, over the box that its variables fill while the bodies are on the grid."""

    def __init__(
        self,
        index: int,
        term: Expression,
        support: Support,
        centres: np.ndarray,
        dimension: int,
        axes: tuple[Axis, ...],
    ) -> None:
        self._index, self._term, self._support, self._centres = index, term, support, centres
        self._variables = term.variables(dimension)
        bodies = {(n - 1) // dimension for n in term.system_coordinates}
        self._isotropic = len(self._variables) == dimension > 1 and len(bodies) <= 1
        low, high = np.array([(axis.min, axis.max) for axis in axes]).T
        middles, halves = support.of((low + high) / 2) - centres, support.reach((high - low) / 2)
        low, high = (middles - halves).min(axis=0), (middles + halves).max(axis=0)
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        places = low + (high - low) * np.random.default_rng(0).random((_PLACES, len(low)))
        self._places = dict(zip(self._variables, places.T, strict=True))

    def parts(self) -> Iterator[Part]:
        groups: dict[tuple[Tree, ...], list[Tree]] = defaultdict(list)
        for scale, factors, shape in algebra.summands(self._term.formula.tree):
            if scale:
                groups[factors].append(product([scale, shape]))
        for factors, shapes in groups.items():
            own = [self._term.modulation.tree] if self._term.modulation else []
            modulation = Formula.of(product([*own, *factors])) if factors else self._term.modulation
            whole = self._term.formula.tree if list(groups) == [()] else total(shapes)
            yield from self._group(shapes, whole, modulation)

    def _group(self, shapes: list[Tree], whole: Tree, modulation: Formula | None) -> Iterator[Part]:
        """The parts of some shapes that share their factor in time."""
        middle = dict(zip(self._variables, self._middle.tolist(), strict=True))
        terms: Polynomial = defaultdict(float)
        rest = []
        for shape in shapes:
            expanded = algebra.polynomial(shape, middle)
            if expanded and (algebra.degree(expanded) <= 2 or len(self._span(shape)[0]) > 1):
                for monomial, coefficient in expanded.items():
                    terms[monomial] += coefficient
            else:
                rest.append(shape)
        if rest and len(self._variables) == 1 and "t" not in algebra.names(whole):
            bends = any(coefficient for monomial, coefficient in terms.items() if monomial)
            if not bends or self._range(total(rest)) > _MOST_GROWTH * self._range(whole):
                yield self._part(whole, modulation)
                return
        springs = self._powers(terms, degrees=range(2, 3))
        yield from self._linear(terms, springs, modulation)
        for (direction, d), coefficient in self._powers(terms, range(3, algebra.HIGHEST_DEGREE + 1)).items():
            offsets = [(SUBTRACT, name, centre) for name, centre in middle.items()]
            r = total([product(pair) for pair in zip(direction, offsets, strict=True) if pair[0]])
            rest.append(product([coefficient, (POWER, r, float(d))]))
        alike: dict[tuple[bytes, bool], list[Tree]] = defaultdict(list)
        for shape in rest:
            alike[self._span(shape)[0].round(10).tobytes(), "t" in algebra.names(shape)].append(shape)
        for trees in alike.values():
            part = self._part(total(trees), modulation)
            quick = part.coefficients and len(alike) > _FEW_DIRECTIONS
            yield replace(part, value=partial(_horner, part.coefficients)) if quick else part

    def _span(self, tree: Tree) -> tuple[np.ndarray, list[int]]:
        basis, pivots = algebra.span(tree, self._variables)
        return (basis, pivots) if pivots else (np.eye(len(self._variables))[:1], [0])

    def _range(self, tree: Tree) -> float:
        return float(np.ptp(np.nan_to_num(Formula.of(tree)(**self._places))))

    def _powers(self, terms: Polynomial, degrees: range) -> dict[tuple[tuple[float, ...], int], float]:
        """The monomials of some degrees as coefficient · (direction · offsets)^degree.

        Directions are chosen with each variable in units of its range, so that none drowns another.
        """
        own = self._summed(terms, degrees, polarised)
        if (count := len({direction for direction, _ in own})) <= _FEW_DIRECTIONS:
            return own
        common = self._summed(terms, degrees, shared)
        return common if len({direction for direction, _ in common}) < count else own

    def _summed(self, terms: Polynomial, degrees: range, powers: Callable[..., Powers]) -> dict:
        half = dict(zip(self._variables, self._half.tolist(), strict=True))
        sums: dict[tuple[tuple[float, ...], int], float] = defaultdict(float)
        for monomial, coefficient in terms.items():
            if not coefficient or len(monomial) not in degrees:
                continue
            names = sorted(set(monomial))
            for parts, weight in powers(tuple(map(monomial.count, names))).items():
                scaled = dict(zip(names, parts, strict=True))
                direction = [scaled.get(name, 0.0) / half[name] for name in self._variables]
                size = max(direction, key=abs)
                weight *= coefficient * float(np.prod([size * half[name] for name in monomial]))
                sums[tuple(round(part / size, 14) + 0.0 for part in direction), len(monomial)] += weight
        return {key: weight for key, weight in sums.items() if weight}

    def _linear(self, terms: Polynomial, springs: dict, modulation: Formula | None) -> Iterator[Part]:
        def line(direction: np.ndarray, stiffness: float, force: float, constant: float) -> Part:
            def value(r: np.ndarray) -> np.ndarray:
                return (stiffness / 2 * r[..., 0] - force) * r[..., 0] + constant

            support = self._support.turned(direction[None])
            centres = (self._centres + self._middle) @ direction[:, None]
            keys: dict[str, Any] = {"stiffness": stiffness, "force": (force,)}
            return Part(self._index, "linear", support, centres, value, modulation, **keys)

        for (direction, _), coefficient in springs.items():
            yield line(np.array(direction), 2 * coefficient, 0.0, 0.0)
        slopes = np.array([terms[name,] for name in self._variables])
        if steepest := float(np.abs(slopes).max()):
            yield line(slopes / steepest, 0.0, -steepest, terms[()])
        elif terms[()]:
            yield line(np.eye(len(slopes))[0], 0.0, 0.0, terms[()])

    def _part(self, tree: Tree, modulation: Formula | None) -> Part:
        formula, (basis, pivots) = Formula.of(tree), self._span(tree)
        if len(basis) > MOST_DIRECTIONS:
            raise Flaw(
                f"one term of the sum depends on {', '.join(formula.names)}",
                f"Write the formula as a sum of terms in at most {MOST_DIRECTIONS} coordinates each.",
                f"potential.{self._index}.value",
            )
        middle, half = basis @ self._middle, np.abs(basis) @ self._half
        value = _function(formula, [self._variables[i] for i in pivots], middle - half, middle + half)
        support, centres = self._support.turned(basis), self._centres @ basis.T
        part = partial(
            Part, self._index, support=support, centres=centres, value=value, modulation=modulation
        )
        if "t" in formula.names:
            return part("general", motion=Motion(formula, self._places))
        if self._isotropic and len(basis) == len(self._variables):
            reach = float(np.linalg.norm(np.abs(middle) + half))
            if _is_radial(value, len(basis), reach):
                return part("radial", transform=partial(_hankel, value, reach))
        if len(basis) > 1:
            return part("general")
        return part("line", coefficients=_coefficients(tree, self._variables[pivots[0]]))


def _coefficients(tree: Tree, pivot: str) -> tuple[float, ...]:
    """Those of the pivot's powers, with the other variables at 0; none unless the tree is a polynomial."""
    terms = algebra.polynomial(tree, dict.fromkeys(algebra.names(tree), 0.0))
    return tuple(terms.get((pivot,) * n, 0.0) for n in range(algebra.degree(terms) + 1)) if terms else ()


def _horner(coefficients: tuple[float, ...], r: np.ndarray) -> np.ndarray:
    """Several times quicker than the formula's powers, though it rounds worse far from the origin."""
    return np.polynomial.polynomial.polyval(np.asarray(r)[..., 0], coefficients)


def _function(formula: Formula, pivots: list[str], low: np.ndarray, high: np.ndarray) -> Callable:
    """The formula at r. Where it is not finite beyond the box, it keeps its value at the edge."""

    def at(r: np.ndarray, time: float) -> np.ndarray:
        components = dict(zip(pivots, np.moveaxis(r, -1, 0), strict=True))
        return formula(**dict.fromkeys(formula.names, 0.0) | components | {"t": time})

    def value(r: np.ndarray, time: float = 0.0) -> np.ndarray:
        values = at(r := np.asarray(r), time)
        if not (finite := np.isfinite(values)).all():
            values[~finite] = at(np.clip(r[~finite], low, high), time)
        return values

    return value


def _is_radial(value: Callable, dimension: int, reach: float) -> bool:
    """Tried at every scale, and finely enough that no feature that a grid could hold is likely to hide."""
    rng = np.random.default_rng(0)
    r = rng.standard_normal((200_000, dimension))
    radii = reach * rng.random((len(r), 1)) ** rng.choice([1 / dimension, 3], (len(r), 1))
    turned = value(r / np.linalg.norm(r, axis=1, keepdims=True) * radii)
    along = value(radii * np.eye(dimension)[0])
    return bool(np.ptp(along) > 0 and np.abs(turned - along).max() <= 1e-9 * np.abs(along).max())


def _hankel(value: Callable, reach: float, p: np.ndarray, dimension: int) -> np.ndarray:
    """The Fourier transform of a radial function, which is held constant beyond ``reach``."""
    from scipy.special import j0

    panels = int(np.clip(np.max(p) * reach / 2, 256, 4096))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    r = ((np.arange(panels)[:, None] + (nodes + 1) / 2) * (reach / panels)).ravel()
    values = value(r[:, None] * np.eye(dimension)[0])
    values = (values - values[-1]) * np.tile(weights, panels) * (reach / panels / 2) * r ** (dimension - 1)
    kept = np.abs(values) > 1e-14 * np.abs(values).max()

    def transform(piece: np.ndarray) -> np.ndarray:
        phases = np.outer(piece, r[kept])
        waves = 2 * np.pi * j0(phases) if dimension == 2 else 4 * np.pi * np.sinc(phases / np.pi)
        return np.einsum("pr,r->p", waves, values[kept])

    return np.concatenate([transform(piece) for piece in np.array_split(p, len(p) // 256 + 1)])
