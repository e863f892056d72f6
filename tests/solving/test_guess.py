"""The first guess at ranges and bins, from the physics alone."""

import numpy as np
import pytest
from conftest import ROOT

import wbrw_mpi
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.problem.guess import guess
from wbrw_mpi.reading.source import Source


def draft(potential, x=2.0, k=0.0, width=0.7, end=16, **sections):
    keys = {
        "units": "atomic",
        "initial": {"kind": "gaussian", "packets": [{"x": x, "k": k, "width": width}]},
        "potential": [{"kind": "expression", "value": potential}],
        "time": {"end": end},
    }
    return Draft.of(keys | sections, Source())


def ends(found):
    (x_low, k_low), (x_high, k_high) = found.box.low[0], found.box.high[0]
    return x_low, x_high, k_low, k_high


def test_a_trap_gets_its_orbit_and_four_deviations():
    x_low, x_high, k_low, k_high = ends(guess(draft("x^2/2", x=5), 0.05))
    assert all(7 < reach < 8.6 for reach in (-x_low, x_high, -k_low, k_high))


def test_those_that_escape_do_not_set_the_ranges():
    """The saddle is at x = 4.2, and some of the state crosses it."""
    found = guess(draft("x^2/2 - 0.08*x^3", x=-2), 0.05)
    x_low, x_high, k_low, k_high = ends(found)
    assert found.escaping > 0.1 and x_low > -7 and x_high < 25 and k_low > -7 and k_high < 50


def test_those_in_a_deep_well_do_not_count_as_escaping():
    found = guess(draft("-60*exp(-(x - 3.5)^2)", x=0, width=1.5, end=2), 0.05)
    assert not found.escaping and ends(found)[3] > 9  # √120 at the bottom


def test_a_uniform_force_is_followed():
    """It takes the packet to x = 130 and k = 16."""
    _, x_high, _, k_high = ends(guess(draft("0.1*exp(-x^2) - x"), 0.05))
    assert 130 < x_high < 200 and 16 < k_high < 21


@pytest.mark.parametrize("depth, reach", [(2, 2 * np.pi), (0.3, np.pi)])
def test_a_lattice_gets_its_bragg_orders_or_their_fringes(depth, reach):
    found = guess(draft(f"{depth}*cos(2*pi*x)", x=0, width=4, end=1), 0.05)
    assert found.box.low[0, 1] < -reach and found.box.high[0, 1] > reach
    assert depth < 1 or found.box.width[0, 0] < 0.25  # four bins to a period


def test_a_level_is_found_wherever_its_well_lies():
    found = guess(draft("0.5*400*(x - 30)^2", initial={"kind": "eigenstate", "level": 2}), 0.05)
    x_low, x_high, *_ = ends(found)
    assert 28 < x_low < 29.2 and 30.8 < x_high < 32  # its turning points are 30 ± 0.5


def test_a_level_that_nothing_binds_is_refused():
    with pytest.raises(wbrw_mpi.InputError, match=r"(?s)initial: this level reaches the walls.*domain"):
        guess(draft("0.01*x", initial={"kind": "eigenstate"}), 0.05)


def test_the_ranges_stop_short_of_a_pole():
    problem = wbrw_mpi.Problem.from_dict(draft("1/x^2 + (x - 3)^2/2", x=3, width=0.7, settings="auto").data)
    assert 0 < problem.x_axes[0].min < 1 and problem.x_axes[0].max > 5.5


def test_a_hot_state_gets_bins_for_its_own_width():
    """It spreads a hundredfold, and is a hundred thousand minimal packets from the start."""
    found = guess(Draft.read(ROOT / "tests/cases/levitated.yaml").physics(), 0.05)
    assert 75 < found.box.high[0, 0] < 200 and 0.05 < found.box.width[0, 0] < 0.25
