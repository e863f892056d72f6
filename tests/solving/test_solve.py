"""From physics and an accuracy to a right answer, or to a plain word that it is not."""

import math
import warnings

import numpy as np
import pytest

import wbrw_mpi
from wbrw_mpi.analysis.compare import relative_error
from wbrw_mpi.reference import Attempt
from wbrw_mpi.solving import runner

BARRIER = {
    "units": "atomic",
    "initial": {"kind": "gaussian", "packets": [{"x": -5, "k": 1.2, "width": 1.3}]},
    "potential": [{"kind": "gaussian", "height": 0.8, "width": 1}],
    "time": {"end": 7, "record": 3.5},
    "observables": {"through": {"kind": "region", "x": {"min": 0}}},
}
TRAP = {"units": "atomic", "time": {"end": 2, "record": 1}}


def truth(result):
    return wbrw_mpi.solve_reference(result.problem.updated({"reference": None}), tolerance=2e-3)


def errors(result):
    return wbrw_mpi.compare(result, truth(result))["err_wf"]


def test_the_walk_reaches_its_accuracy_and_knows_its_error():
    result = wbrw_mpi.solve(BARRIER, accuracy=0.04, solver="walk", threads=1)
    true, stated = errors(result), result["estimated_err_wf"]
    assert result.attributes["solver"] == "wbrw" and result.attributes["reached"]
    assert true.max() < 1.25 * 0.04 and 0.7 < true.max() / stated.max() < 1.4
    assert result["mass"].min() > 0.985  # the reflected packet, which no first guess holds, has room
    again = wbrw_mpi.run(result.problem, threads=2)
    np.testing.assert_array_equal(again["wigner1"], result["wigner1"])


def test_one_number_is_cheaper_than_all_of_w():
    result = wbrw_mpi.solve(BARRIER, accuracy={"through": 0.02}, solver="walk", threads=1)
    assert np.abs(result["through"] - truth(result)["through"]).max() < 0.02
    assert result["through_error"].max() < 0.02 < result["estimated_err_wf"].max()


def test_the_walk_finds_bragg_orders():
    """No classical particle reaches them, and their fringes with the packet hold no weight."""
    lattice = [{"kind": "expression", "value": "2*cos(2*pi*x)"}, {"kind": "linear", "force": 2}]
    initial = {"kind": "gaussian", "packets": [{"x": 0, "k": 1.5, "width": 2}]}
    keys = TRAP | {"initial": initial, "potential": lattice, "time": {"end": 1.2, "record": 0.6}}
    result = wbrw_mpi.solve(keys, accuracy=0.1, solver="walk", threads=1)
    assert errors(result).max() < 0.125
    assert result["mean_k1"][-1] == pytest.approx(truth(result)["mean_k1"][-1], abs=0.06)
    assert result["mean_k1"][-1] < 1.5 + 2 * 1.2 - 1  # part of it is reflected at the zone's edge


def test_a_reference_in_two_coordinates_feels_a_lattice():
    """The second coordinate is a spectator, so the first must move as it does alone."""
    lattice = [{"kind": "expression", "value": "2*cos(2*pi*x1)"}]
    keys = TRAP | {"potential": lattice, "time": {"end": 0.16, "record": 0.16}}
    packets = [{"x": 0, "width": 2}]
    alone = wbrw_mpi.solve(keys | {"initial": {"kind": "gaussian", "packets": packets}})
    pair = keys | {"bodies": {"count": 2}, "initial": {"kind": "gaussian", "packets": 2 * packets}}
    pair = wbrw_mpi.solve(pair | {"observe": [1], "grid": alone.problem.grid}, solver="reference")
    assert relative_error(alone["wigner1"][0], alone["wigner1"][1]) > 0.1
    assert relative_error(pair["wigner1"][1], alone["wigner1"][1]) < 0.05


def test_the_reference_is_chosen_and_refined_for_a_number():
    """⟨x⟩ = 2 cos t in the trap."""
    initial = {"kind": "gaussian", "packets": [{"x": 2, "width": 0.5}]}
    keys = TRAP | {"initial": initial, "potential": [{"kind": "harmonic", "stiffness": 1}]}
    result = wbrw_mpi.solve(keys, accuracy={"mean_x1": 2e-4})
    assert result.attributes["solver"] != "wbrw" and result["mean_x1_error"].max() <= 2e-4
    np.testing.assert_allclose(result["mean_x1"], 2 * np.cos(result["time"]), atol=2e-4)


@pytest.mark.parametrize("k", [0.75, 1.7])
def test_the_lesser_part_is_kept_though_no_record_sees_it_leave(k):
    """Few pass at the lower k, and few return at the higher. They are far and fast, but have not fallen."""
    initial = {"kind": "gaussian", "packets": [{"x": -10, "k": k, "width": 3}]}
    result = wbrw_mpi.solve(BARRIER | {"initial": initial, "time": {"end": 45 / k, "record": 45 / k}})
    assert result["mass"][-1] > 0.99 and 0.005 < min(result["through"][-1], 1 - result["through"][-1]) < 0.2


def test_weight_that_falls_for_ever_is_told_of():
    keys = TRAP | {"potential": [{"kind": "expression", "value": "x^2/2 - 0.1*x^3"}], "time": {"end": 8}}
    with pytest.warns(RuntimeWarning, match="has left the domain for good"):
        result = wbrw_mpi.solve(
            keys | {"initial": {"kind": "gaussian", "packets": [{"x": -1.2, "width": 0.7}]}}
        )
    assert result.attributes["reached"] and result["mean_x1_error"][-1] > 1 - result["mass"][-1] > 0.05


def test_a_metastable_level_does_not_fall_into_the_pit_as_the_ranges_widen():
    shaken = {"kind": "linear", "force": 0.5, "modulation": "sin(t)"}
    potential = [{"kind": "expression", "value": "x^2/2 - 0.03*x^3"}, shaken]
    keys = TRAP | {
        "initial": {"kind": "eigenstate"},
        "potential": potential,
        "time": {"end": 30, "record": 30},
    }
    with warnings.catch_warnings(action="ignore"):
        result = wbrw_mpi.solve(keys, time_limit=5, solver="reference")
    assert result["mean_x1"][0] == pytest.approx(1.5 * 0.03, rel=0.1)  # to first order


def test_an_accuracy_out_of_reach_is_owned_up_to(capsys, monkeypatch):
    monkeypatch.setattr(runner, "_OVERRUN", math.inf)  # however slow this machine is
    with pytest.warns(RuntimeWarning) as caught:
        result = wbrw_mpi.solve(
            BARRIER, accuracy=1e-3, solver="walk", time_limit=1.5, threads=1, progress=True
        )
    lines, said = capsys.readouterr().out.splitlines(), " ".join(str(one.message) for one in caught)
    assert "Out of reach" in lines[3] and "core-hours" in lines[3]  # after the first trial
    assert not result.attributes["reached"] and "was not reached" in said and "method.samples=" in said
    assert 0.6 < errors(result).max() / result["estimated_err_wf"].max() < 1.5


def test_the_walk_stands_in_for_a_reference_that_gives_up(monkeypatch):
    def give_up(*_, **__):
        raise wbrw_mpi.InputError("too large for a reference")

    monkeypatch.setattr(Attempt, "finish", give_up)
    result = wbrw_mpi.solve(BARRIER, accuracy=0.3, threads=1)
    assert result.attributes["solver"] == "wbrw" and result.attributes["reached"]
    with pytest.raises(wbrw_mpi.InputError, match="too large"):
        wbrw_mpi.solve(BARRIER, solver="reference")


def test_settings_that_are_given_are_kept():
    given = {"method": {"seed": 7, "samples": 3e4, "scheme": "sp1"}, "resampling": {"every": 0.5}}
    problem = wbrw_mpi.solve(BARRIER | given, accuracy=0.3, solver="walk", threads=1).problem
    assert (problem.method.seed, problem.method.samples, problem.resampling.every) == (7, 30000, 0.5)


def test_functions_in_one_coordinate():
    """The first level of a trap, displaced by 3, swings whole. The potential takes no arrays."""
    result = wbrw_mpi.solve(
        TRAP,
        potential=lambda x: math.pow(x - 40, 2) / 2,
        wavefunction=lambda x: (x - 43) * np.exp(-((x - 43) ** 2) / 2),
    )
    np.testing.assert_allclose(result["mean_x1"], 40 + 3 * np.cos(result["time"]), atol=0.01)
    assert result["wigner1"][-1].min() == pytest.approx(-1 / np.pi, rel=0.05)
    assert wbrw_mpi.Problem.from_yaml(result.problem.to_yaml()) == result.problem


def test_functions_in_two_coordinates():
    """An entangled Gaussian with a momentum, in a trap whose frequencies are 1 and 2."""
    keys = TRAP | {
        "bodies": {"dimension": 2},
        "potential": lambda x, y: x**2 / 2 + 2 * y**2,
        "initial": lambda x, y: np.exp(-((x - 1) ** 2 + (x - 1) * y + y**2) / 2 + 1j * y),
    }
    result = wbrw_mpi.solve(keys)
    np.testing.assert_allclose(result["mean_x1"], np.cos(result["time"]), atol=0.02)
    np.testing.assert_allclose(result["mean_x2"], np.sin(2 * result["time"]) / 2, atol=0.02)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"accuracy": 5}, "accuracy: 5 is out of range"),
        ({"accuracy": {"throuhg": 0.1}}, "(?s)no mean or scalar observable.*through"),
        ({"solver": "fast"}, "there is no solver"),
        ({"time_limit": "soon"}, "is not a duration"),
        ({"potential": lambda x, t: x * t}, "potential.1: the function takes 2 arguments"),
        ({"wavefunction": np.cos}, "does not fall to 0"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(wbrw_mpi.InputError, match=message):
        wbrw_mpi.solve(BARRIER, **options)
