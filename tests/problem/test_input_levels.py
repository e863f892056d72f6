"""Eigenstates against the levels that are known in closed form."""

import numpy as np
import pytest
from conftest import tiny
from scipy.optimize import brentq

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.levels import find_level

TRAP = {"kind": "harmonic", "stiffness": 1}
SPRING = {"kind": "harmonic", "stiffness": 0.625, "between": "pairs"}  # the relative frequency is 1.5
MORSE = {"kind": "expression", "value": "8*(1 - exp(-(x + 6)/4))^2"}
PAIR, PLANE = {"bodies": {"count": 2}}, {"bodies": {"dimension": 2}}


def bound(potential, level=0, symmetry="none", **sections):
    initial = {"kind": "eigenstate", "level": level, "symmetry": symmetry}
    grid = {"x": {"min": -10, "max": 9, "bins": 32}, "k": {"min": -7, "max": 7, "bins": 32}}
    return Problem.from_dict(tiny(initial=initial, potential=potential, grid=grid) | sections)


def square_well_level(depth=4, half_width=0.777):
    return brentq(lambda k: k * np.tan(k * half_width) - np.sqrt(2 * depth - k**2), 0.1, 2) ** 2 / 2 - depth


@pytest.mark.parametrize(
    ("potential", "level", "symmetry", "sections", "energy"),
    [
        ([TRAP], 0, "none", {}, 0.5),
        ([TRAP | {"modulation": "2 + t"}], 5, "none", {"bodies": {"mass": 2}}, 5.5),
        ([MORSE], 2, "none", {"bodies": {"mass": 4}}, 0.5 * 2.5 - (0.5 * 2.5) ** 2 / 32),
        ([{"kind": "rectangular", "height": -4, "width": 1.554}], 0, "none", {}, square_well_level()),
        ([TRAP, SPRING], 0, "antisymmetric", PAIR, 0.5 + 1.5 * 1.5),
        ([TRAP, SPRING], 2, "symmetric", PAIR, 2.5 + 0.5 * 1.5),
        ([TRAP], 1, "none", PLANE | {"magnetic": {"field": 1.5}}, 1.25 + 0.5),  # Fock–Darwin: 2 and 0.5
    ],
)
def test_levels(potential, level, symmetry, sections, energy):
    problem = bound(potential, level, symmetry, **sections)
    assert find_level(problem, level, symmetry).energy == pytest.approx(energy, abs=2e-4)
    assert problem.cautions() == []


@pytest.mark.parametrize(
    ("potential", "level", "sections", "words"),
    [
        ([{"kind": "gaussian", "height": -1, "width": 1}], 3, {}, "hard walls"),
        ([TRAP], 1, PLANE, "degenerate"),
    ],
)
def test_a_level_in_doubt_is_warned_of(potential, level, sections, words):
    assert words in bound(potential, level, **sections).cautions()[0]


@pytest.mark.parametrize(
    ("potential", "keys", "key"),
    [
        ([TRAP], {"bodies": {"dimension": 3}, "magnetic": {"field": [0, 0, 1]}}, "initial.kind"),
        ([TRAP], {"bodies": {"dimension": 3}, "level": 11}, "initial.level"),
        ([TRAP], {"level": 501}, "initial.level"),
        ([TRAP], {"symmetry": "symmetric"}, "initial.symmetry"),
        ([TRAP, {"kind": "expression", "value": "x1"}], PAIR | {"symmetry": "symmetric"}, "initial.symmetry"),
        ([TRAP], {"magnetic": {"field": 1}}, "magnetic"),
        ([TRAP], PLANE | {"magnetic": {"field": [0, 0, 1]}}, "magnetic.field"),
        ([TRAP], {"environment": {"damping": 1}}, "environment.frequency"),
        ([TRAP], {"environment": {"occupation": 1}}, "environment.damping"),
        ([TRAP], {"environment": {"damping": 1, "frequency": "5 THz"}}, "environment.frequency"),
    ],
)
def test_refusals(potential, keys, key):
    with pytest.raises(InputError) as caught:
        bound(potential, **keys)
    assert caught.value.key == key
