"""The Hamiltonian of bosonic modes as parts: its Weyl symbol, written in powers of single directions.

The directions lie in phase space. A Kerr term (U/2) a†²a² has the symbol (U/8)(x² + k²)² − (U/2)(x² + k²) +
U/4, and (x² + k²)² = (8/9) Σ u⁴ over three quadratures u that are 60° apart. So it is three quartic lines.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from wbrw_mpi.formula import operators
from wbrw_mpi.formula.directions import fan, polarised
from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.formula.operators import OWN, Ordered
from wbrw_mpi.problem.parts import Part, Support
from wbrw_mpi.problem.sections.modes import ModeTerm
from wbrw_mpi.problem.sections.settings import Lattice, targets

_CUBIC = 3  # and beyond: all such degrees share their lines

Monomials = tuple[tuple[tuple[int, ...], float], ...]
"""Of a symbol, in the axes of the few modes that it acts on."""


class Placed(NamedTuple):
    """A sum of terms, on each of some groups of modes."""

    first: int  # of those terms
    modulation: Formula | None
    words: Ordered
    modes: list[dict[int, int]]  # for each group, the mode that each of the words' modes stands for


def placed(terms: tuple[ModeTerm, ...], count: int, lattice: Lattice | None) -> Iterator[Placed]:
    """The terms that act alike are summed, as one may be the conjugate of another."""
    alike: dict[tuple[Formula | None, str | None, bool], list[int]] = defaultdict(list)
    for i, term in enumerate(terms):
        alike[term.modulation, term.between, max(term.value.modes, default=OWN) >= 0].append(i)
    for (modulation, between, once), indices in alike.items():
        words = operators.summed(item for i in indices for item in terms[i].value.words.items())
        modes = [dict(enumerate(group, OWN)) for group in targets(between, count, lattice)]
        yield Placed(indices[0], modulation, words, [{m: m for m in range(count)}] if once else modes)


@functools.lru_cache(16)
def split(terms: tuple[ModeTerm, ...], count: int, lattice: Lattice | None) -> tuple[Part, ...]:
    """Those along x come first and those along k last, so that neighbours in the list nearly commute."""
    # The monomials of each degree that act on the same modes are summed, whichever terms they come from.
    pieces: dict[tuple[Formula | None, int, tuple[int, ...]], list[Monomials]] = defaultdict(list)
    for one in placed(terms, count, lattice):
        for (degree, own), monomials in _by_modes(one.words).items():
            for modes in one.modes:
                pieces[one.modulation, degree, tuple(modes[m] for m in own)].append(monomials)
    shared: dict[tuple[Formula | None, tuple[Monomials, ...]], list[tuple[int, ...]]] = defaultdict(list)
    for (modulation, _, acted_on), found in pieces.items():
        shared[modulation, tuple(found)].append(acted_on or (0,))
    parts = []
    for (modulation, summands), groups in shared.items():
        axes = (2 * np.array(groups)[:, :, None] + [0, 1]).reshape(len(groups), -1)
        whole = Support(axes, np.eye(axes.shape[1]), 2 * count, sides=2)
        total = operators.summed(item for monomials in summands for item in monomials)
        for direction, coefficients in _lines({m: c.real for m, c in total.items()}, axes.shape[1]).items():
            parts.append(_part(whole.turned(np.array([direction])), coefficients, modulation))
    return tuple(sorted(parts, key=lambda p: np.square(p.support.factors[0]) @ (p.support.sites[0] % 2)))


def _by_modes(words: Ordered) -> dict[tuple[int, tuple[int, ...]], Monomials]:
    found: dict[tuple[int, tuple[int, ...]], Monomials] = defaultdict(tuple)
    for axes, value in operators.symbol(words).items():
        modes = tuple(sorted({axis // 2 for axis in axes}))
        own = tuple(2 * modes.index(axis // 2) + axis % 2 for axis in axes)
        found[min(len(axes), _CUBIC), modes] += ((own, value.real),)
    return found


def _lines(terms: dict[tuple[int, ...], float], axes: int) -> dict[tuple[float, ...], dict[int, float]]:
    """For each unit direction, the coefficient of each power."""
    powers: list[tuple[tuple[tuple[float, ...], int], complex]] = []
    if axes == 2 and min(map(len, terms), default=0) >= _CUBIC:
        found = fan({(monomial.count(0), monomial.count(1)): value for monomial, value in terms.items()})
        powers = [((unit, d), weight) for d, weights in found.items() for unit, weight in weights.items()]
    for monomial, value in {} if powers else terms.items():
        own = sorted(set(monomial)) or [0]
        for parts, weight in (polarised(tuple(map(monomial.count, own))) if monomial else {(1,): 1}).items():
            direction, size = np.zeros(axes), math.hypot(*parts)
            direction[own] = np.array(parts) / size
            powers.append(
                ((tuple(direction.tolist()), len(monomial)), value * weight * size ** len(monomial))
            )
    lines: dict[tuple[float, ...], dict[int, float]] = defaultdict(dict)
    for (unit, degree), total in operators.summed(powers).items():
        lines[unit][degree] = total.real
    return lines


def _part(support: Support, powers: dict[int, float], modulation: Formula | None) -> Part:
    """A modulated spring counts as a line, since the flow's own kicks are for springs that commute."""
    coefficients = tuple(powers.get(d, 0.0) for d in range(max(powers) + 1))
    centres = np.zeros((len(support.sites), 1))

    def value(r: np.ndarray) -> np.ndarray:
        return polyval(np.asarray(r)[..., 0], coefficients)

    if max(powers) > (1 if modulation else 2):
        return Part(0, "line", support, centres, value, modulation, coefficients=coefficients)
    stiffness, force = 2 * powers.get(2, 0.0), (-powers.get(1, 0.0),)
    return Part(0, "linear", support, centres, value, modulation, stiffness=stiffness, force=force)
