"""The initial Wigner function against quadrature of its definition, and its samples against its bins."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import tiny
from scipy.stats import norm

from wbrw_mpi.initial import InitialState
from wbrw_mpi.problem import Problem

GRID = {"x": {"min": -9, "max": 9, "bins": 9}, "k": {"min": -5, "max": 5, "bins": 8}}
LEFT, RIGHT = {"x": -2.5, "k": 1, "width": 0.9}, {"x": 2, "k": -0.7, "width": 0.9}
NARROW = {"x": 1.5, "k": -0.4, "width": 0.5}


def packet(r, x, k, width):
    return (2 * np.pi * width**2) ** -0.25 * np.exp(-((r - x) ** 2) / (4 * width**2) + 1j * k * r)


def cat(other):
    """A superposition as an input and as a normalised function."""
    components = [{"amplitude": 1, "packets": [LEFT]}, {"amplitude": 0.7, "phase": 1.1, "packets": [other]}]

    def psi(r):
        return packet(r, **LEFT) + 0.7 * np.exp(1.1j) * packet(r, **other)

    r = np.linspace(-20, 20, 4001)
    scale = np.trapezoid(np.abs(psi(r)) ** 2, r) ** -0.5
    return {"kind": "superposition", "components": components}, lambda r: scale * psi(r)


def problem_of(initial, **sections):
    return Problem.from_dict(tiny(**{"initial": initial, "grid": GRID, "potential": []} | sections))


def from_file(tmp_path, psi):
    r = np.linspace(-12, 12, 401)
    np.savetxt(tmp_path / "psi.txt", np.column_stack([r, psi(r).real, psi(r).imag]))
    return {"kind": "wavefunction", "file": str(tmp_path / "psi.txt")}


def fermions(*packets):
    return problem_of(
        {"kind": "gaussian", "symmetry": "antisymmetric", "packets": list(packets)},
        bodies={"count": len(packets)},
    )


def shape_of(problem):
    return [axis.bins for pair in zip(problem.x_axes, problem.k_axes, strict=True) for axis in pair]


def all_weights(problem, moments=True):
    shape = shape_of(problem)
    return InitialState(problem).bin_weights(0, math.prod(shape), moments).reshape(*shape, -1)


def by_definition(problem, a, b):
    """Bin integrals [x, k, field] of (1/2π) ∫ a(x + y/2) b*(x − y/2) exp(−iky) dy."""
    offsets, weights = np.polynomial.legendre.leggauss(24)
    x_axis, k_axis = problem.x_axes[0], problem.k_axes[0]
    x, k = (axis.centres[:, None] + axis.width / 2 * offsets for axis in (x_axis, k_axis))
    y = np.arange(-25, 25, 0.1)
    density = a(x[..., None] + y / 2) * b(x[..., None] - y / 2).conj()
    wigner = np.tensordot(density, np.exp(-1j * k[..., None] * y), (2, 2)) * 0.1 / (2 * np.pi)
    rules = [(weights, weights), (weights * offsets, weights), (weights, weights * offsets)]
    integrals = [np.einsum("iajb,a,b->ij", wigner, *pair) for pair in rules]
    return np.stack(integrals, axis=-1) * x_axis.width * k_axis.width / 4


@pytest.mark.parametrize("other", [RIGHT, NARROW], ids=["equal widths", "unequal widths"])
def test_a_cat_matches_the_definition(other):
    initial, psi = cat(other)
    problem = problem_of(initial)
    np.testing.assert_allclose(all_weights(problem), by_definition(problem, psi, psi).real, atol=1e-9)


def test_a_sampled_wavefunction_matches_the_definition(tmp_path):
    _, psi = cat(NARROW)
    problem = problem_of(from_file(tmp_path, psi))
    np.testing.assert_allclose(all_weights(problem), by_definition(problem, psi, psi).real, atol=1e-7)


def test_a_wavefunction_with_kinks_keeps_its_density(tmp_path):
    r = np.linspace(-4, 4, 2001)
    np.savetxt(tmp_path / "box.txt", np.column_stack([r, np.cos(np.pi * r / 8), 0 * r]))
    problem = problem_of({"kind": "wavefunction", "file": str(tmp_path / "box.txt")})
    edges = np.clip(problem.x_axes[0].edges, -4, 4)
    exact = np.diff(edges / 8 + np.sin(np.pi * edges / 4) / (2 * np.pi))
    np.testing.assert_allclose(all_weights(problem)[..., 0].sum(axis=1), exact, atol=3e-4)


def test_two_fermions_match_the_definition():
    problem = fermions(LEFT, NARROW)
    orbitals = [lambda r: packet(r, **LEFT), lambda r: packet(r, **NARROW)]
    (aa, ab), (ba, bb) = ([by_definition(problem, a, b) for b in orbitals] for a in orbitals)
    r = np.linspace(-20, 20, 4001)
    overlap = np.trapezoid(orbitals[0](r) * orbitals[1](r).conj(), r)
    pairs = [(aa, bb), (bb, aa), (-ab, ba), (-ba, ab)]
    exact = sum(np.einsum("ijf,klg->ijklfg", *pair) for pair in pairs).real / (2 - 2 * abs(overlap) ** 2)
    np.testing.assert_allclose(all_weights(problem), exact[..., [0, 1, 2, 0, 0], [0, 0, 0, 1, 2]], atol=1e-9)


def test_a_packet_far_narrower_than_a_bin_keeps_its_weight_and_place():
    grid = GRID | {"k": {"min": -4000, "max": 4000, "bins": 8}}
    initial = {"kind": "gaussian", "packets": [{"x": 0.4, "k": 0, "width": 1e-3}]}
    weights = all_weights(problem_of(initial, grid=grid)).sum(axis=1)
    np.testing.assert_allclose(weights[4, :2], [1, 0.4], atol=1e-9)


def test_a_thermal_state_has_the_quantum_oscillator_s_spread():
    problem = problem_of({"kind": "thermal", "temperature": 0.8, "stiffness": 1.44, "center": 1})
    energy = 0.6 / np.tanh(0.6 / 0.8)
    in_x = np.diff(norm.cdf(problem.x_axes[0].edges, 1, np.sqrt(energy / 1.44)))
    in_k = np.diff(norm.cdf(problem.k_axes[0].edges, 0, np.sqrt(energy)))
    np.testing.assert_allclose(all_weights(problem, False)[..., 0], np.outer(in_x, in_k), atol=1e-9)


def test_a_mixture_is_the_weighted_sum_of_its_states(tmp_path):
    states = [cat(RIGHT)[0], from_file(tmp_path, cat(NARROW)[1])]
    components = [{"weight": weight, "state": state} for weight, state in zip((1, 3), states, strict=True)]
    first, second = (all_weights(problem_of(state)) for state in states)
    mixed = all_weights(problem_of({"kind": "mixture", "components": components}))
    np.testing.assert_allclose(mixed, (first + 3 * second) / 4, atol=1e-14)


@pytest.mark.parametrize("packets", [[LEFT], [LEFT, NARROW], [LEFT, NARROW, RIGHT]], ids=len)
def test_a_bin_s_bits_do_not_depend_on_the_range_or_the_thread(packets):
    problem = fermions(*packets)
    whole = all_weights(problem).reshape(math.prod(shape_of(problem)), -1)
    cuts = sorted([0, 0, len(whole), *np.random.default_rng(1).integers(len(whole), size=40).tolist()])
    state = InitialState(problem)
    with ThreadPoolExecutor(3) as pool:
        pieces = list(pool.map(lambda ends: state.bin_weights(*ends, True), itertools.pairwise(cuts)))
    assert np.concatenate(pieces).tobytes() == whole.tobytes()
    assert whole[:, 0].sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", ["packet", "cat", "fermions", "mixture"])
def test_samples_fill_the_bins_as_the_weights_say(name, tmp_path):
    states = [cat(RIGHT)[0], from_file(tmp_path, cat(NARROW)[1])]
    problem = {
        "packet": problem_of({"kind": "gaussian", "packets": [LEFT]}),
        "cat": problem_of(cat(NARROW)[0]),
        "fermions": fermions(LEFT, NARROW),
        "mixture": problem_of({"kind": "mixture", "components": [{"weight": 1, "state": s} for s in states]}),
    }[name]
    state, samples = InitialState(problem), 200_000
    points, signs = state.sample(np.random.default_rng(2), round(samples * state.envelope))
    edges = [problem.x_axes[0].edges, problem.k_axes[0].edges] * problem.coordinates
    signed, unsigned = (np.histogramdd(points, edges, weights=weights)[0] for weights in (signs, None))
    filled = unsigned > 50
    scores = (signed - samples * all_weights(problem, False)[..., 0])[filled] / np.sqrt(unsigned[filled])
    assert np.abs(scores).max() < 4.5
    assert np.mean(scores**2) < 1 + 3 * np.sqrt(2 / scores.size)
    assert signs.sum() == pytest.approx(samples, abs=4 * np.sqrt(len(signs)))


def test_twelve_dimensions_are_sampled_without_a_grid():
    packets = [{"x": [side, 0, 0], "k": [0, 0.5, 0], "width": 0.8} for side in (-0.6, 0.6)]
    problem = problem_of(
        {"kind": "gaussian", "symmetry": "antisymmetric", "packets": packets},
        bodies={"count": 2, "dimension": 3},
        resampling={"kind": "none"},
    )
    state = InitialState(problem)
    points, signs = state.sample(np.random.default_rng(3), 200_000)
    overlap = np.exp(-(1.2**2) / (4 * 0.8**2))  # squared
    distance = 2 * 0.8**2 + 1.2**2 / (1 - overlap)  # the mean of (x1 − x4)², with the exchange hole
    assert np.average((points[:, 0] - points[:, 6]) ** 2, weights=signs) == pytest.approx(distance, rel=0.03)
    assert np.average(points[:, 3], weights=signs) == pytest.approx(0.5, abs=0.02)
    assert [len(part) for part in state.sample(np.random.default_rng(3), 0)] == [0, 0]
