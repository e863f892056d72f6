"""The kernels that the walk uses, against their definition and the paper's figures."""

import numpy as np
import pytest
from conftest import ROOT, tiny

from wbrw_mpi import Problem, load
from wbrw_mpi.tabulation import modulation
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.walk.exact import ExactKernel

WIDE = {"x": {"min": -10, "max": 10, "bins": 40}, "k": {"min": -20, "max": 20, "bins": 32}}
TERMS = {
    "gaussian": {"kind": "gaussian", "height": -0.6, "width": 0.8},
    "yukawa": {"kind": "yukawa", "strength": 1.5, "screening": 0.7},
    "rectangular": {"kind": "rectangular", "height": 0.4, "width": 3},
    "coulomb": {"kind": "coulomb", "strength": -1, "softening": 0.8, "screening": 0.3},
    "lopsided": {"kind": "expression", "value": "(1 + x) * exp(-x^2 / 3)"},
}
STEPS = {
    "smooth": {"kind": "expression", "value": "3 + 0.5 * tanh(x - 1)"},
    "bare tail": {"kind": "coulomb", "strength": -1, "softening": 0.8},
}


def kernel_of(problem):
    return ExactKernel(problem, Frame(problem))


def spectrum_of(term):
    problem = Problem.from_dict(tiny(potential=[term], grid=WIDE))
    return problem.potential[0], kernel_of(problem).spectra[0]


@pytest.mark.parametrize("name", TERMS)
def test_the_kernel_equals_quadrature_of_its_definition(name):
    term, spectrum = spectrum_of(TERMS[name])
    y = (np.arange(-200_000, 200_000) + 0.5) * 0.0005
    for x in (-2.3, 0.4, 1.7):
        difference = term.value((x + y / 2)[:, None]) - term.value((x - y / 2)[:, None])
        for j in (np.array([0.05, 0.4, 1.3]) / spectrum.spacing).astype(int):
            q = (j + 0.5) * spectrum.spacing
            defined = (np.exp(-1j * q * y) * difference).sum() * 0.0005 / (2j * np.pi)
            used = spectrum.rates[j] / spectrum.spacing * np.sin(2 * q * x + np.pi * spectrum.phases[j])
            assert used == pytest.approx(defined.real, abs=2e-5)


@pytest.mark.parametrize("name", STEPS)
def test_a_singular_kernel_still_gives_the_potential_difference(name):
    """Transformed back, the jumps must give V(x + y/2) − V(x − y/2), which is all that the equation sees."""
    term, spectrum = spectrum_of(STEPS[name])
    q = (np.arange(len(spectrum.rates)) + 0.5) * spectrum.spacing
    for x, y in ((0.5, 0.2), (-3, 9), (0, 19), (8, 3)):
        used = -2 * (spectrum.rates * np.sin(2 * q * x + np.pi * spectrum.phases) * np.sin(q * y)).sum()
        assert used == pytest.approx(
            term.value(np.array([x + y / 2])) - term.value(np.array([x - y / 2])), abs=1e-4
        )


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_gaussian_s_majorant_is_its_height_in_any_dimension(dimension):
    packets = [{"x": [0] * dimension, "k": [0] * dimension, "width": 1}]
    sections = {"bodies": {"dimension": dimension}, "initial": {"kind": "gaussian", "packets": packets}}
    spectrum = kernel_of(Problem.from_dict(tiny(**sections, potential=[TERMS["gaussian"]]))).spectra[0]
    assert spectrum.rate == pytest.approx(0.6, rel=1e-5)
    assert spectrum.acceptance(np.linspace(0, 15, 500))[-1] == pytest.approx(2 / np.pi, rel=0.04)


def test_xi_tends_to_the_paper_s_value_far_from_the_high_barrier():
    kernel = kernel_of(load(ROOT / "inputs/high_barrier.yaml"))
    xi = kernel.spectra[0].rate * kernel.spectra[0].acceptance(np.array([0, 12, 17.3, 30]))
    assert xi == pytest.approx([0, 0.5803, 0.5803, 0.5803], abs=2e-4)
    assert kernel.gamma(kernel.majorants(0, 1)[0]) == pytest.approx(0.8706, abs=5e-4)


def test_a_narrow_pulse_cannot_hide_between_samples():
    pulse = {**TERMS["gaussian"], "modulation": "1000 * exp(-((t - 0.30007) / 0.0001)^2)"}
    (means,) = modulation.tabulate([Problem.from_dict(tiny(potential=[pulse])).potential[0].modulation], 0, 1)
    assert means.mean() == pytest.approx(0.1 * np.sqrt(np.pi), rel=1e-6)
    assert means.max() == pytest.approx(1000, rel=1e-3)


@pytest.mark.parametrize("potential, beyond", [("cos(6*x)", 50), ("1/cosh(x)^2", 12.5), ("x^4", 12.5)])
def test_the_exact_kernel_feels_a_lattice_beyond_the_grid(potential, beyond):
    """A wave that has left still has its fringes on the grid. A level or a rising potential needs no more."""
    problem = Problem.from_dict(tiny(potential=[{"kind": "expression", "value": potential}]))
    assert Channels(Frame(problem), problem.parts).felt(0)[1] == pytest.approx((-beyond, beyond))


def test_a_lattice_bears_little_more_than_its_one_wave_does():
    """That has the rate |sin 6x|, whose mean is 2/π."""
    problem = Problem.from_dict(tiny(potential=[{"kind": "expression", "value": "cos(6*x)"}]))
    assert 2 / np.pi < ExactKernel(problem, Frame(problem)).birth_rate(0, 1) < 1.6 * 2 / np.pi
