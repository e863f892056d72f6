"""Operators are read in the order written, and a bad input of modes is refused with its key."""

import pickle

import numpy as np
import pytest
from conftest import tiny
from oscillators import modes, problem

from wbrw_mpi import InputError, Problem

POINTS = np.random.default_rng(0).normal(size=(6, 20))
X, K = POINTS[::2], POINTS[1::2]
S = (X**2 + K**2) / 2  # |α|²


@pytest.mark.parametrize(
    ("term", "symbol"),
    [
        ("ad*a", (S - 0.5).sum(axis=0)),
        ("a*ad", (S + 0.5).sum(axis=0)),
        ("ad2^2*a2^2", S[1] ** 2 - 2 * S[1] + 0.5),
        ("n2*n2", S[1] ** 2 - S[1]),
        ("n1*(n1 - 1)*(n1 - 2)", S[0] ** 3 - 4.5 * S[0] ** 2 + 4.5 * S[0] - 0.75),
        ("1j*(ad1^2 - a1^2)", 2 * X[0] * K[0]),
        ("ad1^4 + a1^4", 2 * (((X[0] + 1j * K[0]) ** 4).real / 4)),
        ("(a3 + ad3)^3/sqrt(8)", X[2] ** 3),
        ("n1*n3", (S[0] - 0.5) * (S[2] - 0.5)),
        ("n1*(a2 + ad2)", (S[0] - 0.5) * 2**0.5 * X[1]),
        ("exp(1j*pi/2)*ad1*a2 - 1j*ad2*a1", K[0] * X[1] - X[0] * K[1]),
        ("x1*k1 + k1*x1", 2 * X[0] * K[0]),
        ({"value": "ad*b + bd*a", "between": "neighbours"}, (X[1:] * X[:-1] + K[1:] * K[:-1]).sum(axis=0)),
        ({"value": "n*bd*b", "between": "pairs"}, ((S - 0.5) * np.roll(S - 0.5, 1, axis=0)).sum(axis=0)),
        ({"value": "n1", "modulation": "3*t"}, 6 * (S[0] - 0.5)),
    ],
)
def test_the_lines_add_up_to_the_weyl_symbol(term, symbol):
    assert problem(term, count=3).potential_at(list(POINTS), 2.0) == pytest.approx(symbol, abs=1e-9)


def test_a_kerr_term_is_three_lines_however_it_is_written():
    parts = problem("0.5*n*n", "-0.5*n", "a1 + ad1", count=40).parts
    assert [len(part.centres) for part in parts if not part.linear] == [40] * 3


def test_an_input_survives_every_round_trip():
    states = [{"kind": "cat", "alpha": ["1+0.5j", -1], "phase": 1}, {"kind": "fock", "n": [2, 0]}]
    states += [{"kind": "thermal", "occupation": 0.3}, {"kind": "coherent", "alpha": 0.5j}]
    given = problem(
        "0.5j*ad1*a2",
        "-0.5j*a1*ad2",
        count=2,
        initial={"kind": "mixture", "components": [{"state": state} for state in states]},
        environment={"damping": [1, 2], "occupation": 0.1},
        observables={"c": {"kind": "formula", "value": "ad1*a2", "part": "imag"}},
    )
    assert (
        Problem.from_yaml(given.to_yaml()) == given.updated({}) == pickle.loads(pickle.dumps(given)) == given
    )
    assert "bodies" not in given.to_yaml()
    assert given.first_difference(given.updated({"hamiltonian.0.value": "0.5j*a2*ad1"})) is None


def observing(value):
    return {"observables": {"c": {"kind": "formula", "value": value}}}


@pytest.mark.parametrize(
    ("data", "key", "words"),
    [
        (modes("n", "3*a"), "hamiltonian.1.value", "Add 3*ad."),
        (modes("2j*ad1*ad1*a2", count=2), "hamiltonian.0.value", "Add -2j*ad2*a1*a1."),
        (modes({"value": "ad*b", "between": "pairs"}, count=2), "hamiltonian.0.value", "Add bd*a."),
        (modes("ad", {"value": "a", "modulation": "t"}), "hamiltonian.0.value", "not Hermitian"),
        (modes("n*cos(t)"), "hamiltonian.0.value", "modulation"),
        (modes({"value": "n", "modulation": "1/t"}), "hamiltonian.0.modulation", "unbounded"),
        (modes("exp(n)"), "hamiltonian.0.value", "must be a number"),
        (modes("n/0"), "hamiltonian.0.value", "not finite"),
        (modes("n^5"), "hamiltonian.0.value", "degree"),
        (modes("n3", count=2), "hamiltonian.0.value", "no mode 3"),
        (modes("n*n1", count=2), "hamiltonian.0.value", "mixes"),
        (modes("ad*b + bd*a", count=2), "hamiltonian.0.value", "partner"),
        (modes("__import__('os')"), "hamiltonian.0.value", "unknown function"),
        (modes(count=0), "modes.count", "out of range"),
        (modes(units="atomic"), "units", "for bodies"),
        (modes(environment={"friction": 1}), "environment.friction", "for bodies"),
        (modes(time={"end": "1 ps"}), "time.end", "number"),
        (modes(count=3, lattice={"shape": [2, 2]}), "lattice.shape", "modes.count"),
        (modes(count=3, initial={"kind": "fock", "n": [1, 2]}), "initial.n", "each mode"),
        (modes(initial={"kind": "coherent", "alpha": "5j"}), "initial.alpha", "off the grid"),
        (modes(initial={"kind": "cat", "alpha": 0, "phase": np.pi}), "initial.alpha", "cancel"),
        (modes(initial={"kind": "thermal"}), "initial.occupation", "needs a value"),
        (modes(initial={"kind": "eigenstate"}), "initial.kind", "for bodies"),
        (modes(**observing("a")), "observables.c.value", "part: real"),
        (modes(count=2, **observing("n")), "observables.c.value", "name its modes"),
        (modes(observables={"g2_1": {"kind": "purity"}}), "observables.g2_1", "already uses"),
        (tiny(hamiltonian=[{"value": "n"}]), "hamiltonian", "for modes"),
        (tiny(initial={"kind": "fock", "n": 1}), "initial.kind", "for modes"),
        (tiny(initial={"kind": "thermal", "temperature": 1}), "initial.stiffness", "needs a value"),
        (tiny(**observing("n1")), "observables.c.value", "unknown name"),
    ],
)
def test_a_mistake_is_refused_with_its_key(data, key, words):
    with pytest.raises(InputError) as caught:
        Problem.from_dict(data)
    assert caught.value.key == key and words in str(caught.value)


def test_bodies_may_still_name_an_observable_as_modes_do():
    assert "mean_n1" in Problem.from_dict(tiny(observables={"mean_n1": {"kind": "purity"}})).observables
