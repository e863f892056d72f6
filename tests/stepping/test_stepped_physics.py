"""The stepped walk against closed forms and deterministic solvers."""

import numpy as np
import pytest
from chains import BATH, QUARTIC, chain
from scipy.linalg import expm

import wbrw_mpi
from wbrw_mpi.advice import assess

CLASSICAL = {"method.kernel": "classical"}


def errors(result, true):
    return wbrw_mpi.compare(result, true)["err_wf"][1:]


def within_twice(stated, true):
    return (np.abs(np.log2(stated / true)) < 1).all()


@pytest.mark.parametrize(("shape", "periodic"), [([40], False), ([4, 5], True)])
def test_a_harmonic_lattice_follows_its_normal_modes(shape, periodic):
    count, damping = int(np.prod(shape)), np.linspace(0, 0.3, int(np.prod(shape)))
    terms = [
        {"kind": "harmonic", "stiffness": 1},
        {"kind": "harmonic", "stiffness": 0.5, "between": "neighbours"},
    ]
    problem = chain(
        count,
        samples=2e4,
        potential=terms,
        lattice={"shape": shape, "periodic": periodic},
        environment=BATH | {"damping": damping.tolist(), "friction": 0.05, "diffusion": 0.1},
        observables={"xx": {"kind": "formula", "value": "x2^2"}},
    )
    places = np.indices(shape).reshape(len(shape), -1)
    apart = np.abs(places[:, :, None] - places[:, None])
    bonds = (np.minimum(apart, np.reshape(shape, (-1, 1, 1)) - apart) if periodic else apart).sum(axis=0) == 1
    stiffness, half = np.diag(1 + 0.5 * bonds.sum(axis=0)) - 0.5 * bonds, np.diag(damping / 2)
    drift = np.block([[-half, np.eye(count)], [-stiffness, -half - 0.05 * np.eye(count)]])
    noise = np.diag(np.append(damping / 1.3, damping * 1.3 + 0.2))
    both = expm(3 * np.block([[-drift, noise], [0 * drift, drift.T]]))  # Van Loan's block
    flow = both[2 * count :, 2 * count :].T
    spread = flow @ both[: 2 * count, 2 * count :] + flow * np.repeat([0.36, 1 / 1.44], count) @ flow.T
    means, result = 2.5 * flow[:, 0], wbrw_mpi.run(problem)
    assert (result.attributes["walk"], result.attributes["kernel"]) == ("steps", "classical")
    expected = {f"mean_x{n + 1}": means[n] for n in range(count)} | {"xx": spread[1, 1] + means[1] ** 2}
    expected["energy"] = (
        np.trace(
            (spread + np.outer(means, means)) @ np.block([[stiffness, 0 * half], [0 * half, np.eye(count)]])
        )
        / 2
    )
    for name, value in expected.items():
        assert (
            abs(result[name][-1] - value) < 5 * result[f"{name}_error"][-1] < 0.03 * (1 + abs(value)) + 0.05
        ), name


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {
            "environment": {"friction": 0.2, "temperature": 1},
            "potential": [{"kind": "expression", "value": "3*(1 - cos(x))"}],
        },
        {"environment": None, "potential": [QUARTIC | {"modulation": "1 + 0.5*sin(2*t)"}]},
    ],
    ids=["damped", "tabled", "closed and driven"],
)
def test_the_fit_takes_most_of_the_classical_error_and_both_say_how_wrong_they_are(sections):
    problem, true = chain(4, samples=2e5, **sections), wbrw_mpi.solve_reference(chain(1, **sections))
    fitted, classical = wbrw_mpi.run(problem), wbrw_mpi.run(problem.updated(CLASSICAL))
    assert (errors(fitted, true) < errors(classical, true) / 2.5).all()
    assert within_twice(fitted.health["error"][1:], errors(fitted, true))
    assert within_twice(classical.health["error"][1:], errors(classical, true))
    assert within_twice(fitted.health["classical"][1:], errors(classical, true))
    assert (fitted.attributes["classical_coordinates"], classical.attributes["classical_coordinates"]) == (
        "2-4",
        "1-4",
    )
    for name in ("mean_x1", "mean_k1"):
        assert (np.abs(fitted[name] - true[name]) < 5 * fitted[f"{name}_error"] + 1e-3).all()


def test_a_force_between_bodies_is_quantum_too():
    """The third body is far away, so a wavefunction of the other two is exact."""
    packets = [{"x": -2, "k": 1, "width": 0.8}, {"x": 0.5, "width": 0.8}]
    term = {"kind": "expression", "value": "0.8*exp(-(x1 - x2)^2/2)"}
    sections = {
        "potential": [term],
        "environment": None,
        "grid": {"x": {"min": -12, "max": 12, "bins": 48}, "k": {"min": -4, "max": 4, "bins": 32}},
    }
    two, three = (
        chain(len(p), initial={"kind": "gaussian", "packets": p}, **sections)
        for p in (packets, [*packets, packets[1]])
    )
    true, three = wbrw_mpi.solve_reference(two, tolerance=0.003), three.updated({"method.kernel": "fitted"})
    assert (
        errors(wbrw_mpi.run(three), true)[-1] < errors(wbrw_mpi.run(three.updated(CLASSICAL)), true)[-1] / 4
    )


def test_the_bath_pays_for_births():
    def births(environment):
        problem = chain(1, environment=environment).updated({"method.tolerance": 0.015, "time.end": 1.5})
        return assess(problem).model.births

    assert births(BATH | {"damping": 0.6}) < births(BATH | {"damping": 0.001}) / 4


def test_births_go_where_they_are_seen_and_more_samples_buy_more():
    few, many = (assess(chain(30, 0.5, samples, observe=[10])).model for samples in (1e3, 1e8))
    assert few.growth < many.growth
    assert many.offer.bias.max() < few.offer.bias.max() / 3
    assert {8, 9, 10} <= set(many.offer.quantum) <= set(range(6, 13))


def test_equal_sites_share_their_fits():
    model = assess(chain(200, 0.2, 1e6, observe=None)).model
    assert len(model.budget.survey.groups) < 8
    assert len(model.offer.quantum) == 200


def test_a_fit_that_noise_swamps_leaves_the_classical_result():
    problem, true = (
        chain(3, samples=3000, environment=None),
        wbrw_mpi.solve_reference(chain(1, environment=None)),
    )
    costly = wbrw_mpi.run(problem.updated({"method.tolerance": 0.01}))
    assert costly.health["births"][-1] > 1.5
    assert (errors(costly, true) < 1.1 * errors(wbrw_mpi.run(problem.updated(CLASSICAL)), true)).all()


def test_a_jump_in_the_potential_is_not_passed_off_as_resolved():
    sections = {
        "potential": [{"kind": "rectangular", "height": 0.7, "width": 1.5}],
        "initial": {"kind": "gaussian", "packets": [{"x": -3, "k": 1.2, "width": 1}]},
        "environment": {"diffusion": 0.001},
        "grid": {"x": {"min": -14, "max": 14, "bins": 56}, "k": {"min": -5, "max": 5, "bins": 40}},
        "time": {"end": 4, "record": 2},
    }
    one = chain(1, **sections)
    assert assess(one).choices.walk == "events"
    packets = [sections["initial"]["packets"][0] | {"count": 4}]
    result = wbrw_mpi.run(chain(4, **sections | {"initial": {"kind": "gaussian", "packets": packets}}))
    true = wbrw_mpi.solve_reference(chain(1, **sections | {"environment": None}))
    assert (result.health["error"][1:] > errors(result, true) / 2).all()
    assert "method.kernel=exact" in result.attributes["warnings"]
