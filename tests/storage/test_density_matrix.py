"""A result's reduced density matrix, in position and in a Fock basis."""

import numpy as np
import pytest
import qutip
from conftest import tiny

import wbrw_mpi

X, K, WIDTH = -1.2, 0.8, 0.9


@pytest.fixture(scope="module")
def result():
    initial = {"kind": "gaussian", "packets": [{"x": X, "k": K, "width": WIDTH}]}
    return wbrw_mpi.solve_reference(wbrw_mpi.Problem.from_dict(tiny(initial=initial, potential=[])))


def test_a_packet_in_position(result):
    psi = (2 * np.pi * WIDTH**2) ** -0.25 * np.exp(
        -(((result["x1"] - X) / (2 * WIDTH)) ** 2) + 1j * K * result["x1"]
    )
    np.testing.assert_allclose(result.density_matrix(record=0), np.outer(psi, psi.conj()), atol=1e-4)


def test_a_packet_is_a_coherent_state_of_its_own_oscillator(result):
    length = WIDTH * 2**0.5
    rho = result.to_qutip(1, 0, length=length)
    coherent = qutip.coherent(rho.shape[0], (X / length + 1j * K * length) / 2**0.5, method="analytic")
    assert rho.shape[0] < 12 and (rho - coherent.proj()).norm("fro") < 1e-4


def test_too_few_levels_draw_a_warning(result):
    with pytest.warns(RuntimeWarning, match="these 2 levels miss a weight"):
        result.to_qutip(levels=2)
