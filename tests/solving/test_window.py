"""A grid that is only a window on the domain."""

import numpy as np
import pytest
from conftest import ROOT, tiny

import wbrw_mpi
from wbrw_mpi.analysis.compare import relative_error

WINDOW = {"x": {"min": -3, "max": 2, "bins": 5}, "k": {"min": -1, "max": 3, "bins": 16}}


def test_a_run_s_window_is_a_part_of_its_domain(tmp_path):
    whole = wbrw_mpi.Problem.from_dict(tiny(method={"samples": 20000, "replicas": 2}))
    windowed = whole.updated({"domain": whole.grid, "grid": WINDOW})
    expected, _ = wbrw_mpi.run(whole), wbrw_mpi.run(windowed.updated({"time.end": 1}), tmp_path)
    wbrw_mpi.run(windowed, tmp_path, resume=True)
    found = wbrw_mpi.Result.open(tmp_path)
    assert found.problem == windowed
    part = expected["wigner1"][:, 14:24, 12:28].reshape(-1, 5, 2, 16).mean(axis=2)
    np.testing.assert_allclose(found["wigner1"], part, atol=1e-12)
    np.testing.assert_allclose(
        found["density_k1_stderr"], expected["density_k1_stderr"][:, 12:28], atol=1e-12
    )
    np.testing.assert_array_equal(found["mean_x1"], expected["mean_x1"])


def test_other_bins_are_interpolated():
    fine = {"x": {"min": -2.3, "max": 1.9, "bins": 31}, "k": {"min": -0.4, "max": 2.2, "bins": 27}}
    whole = wbrw_mpi.Problem.from_dict(tiny(potential=[]))
    found = wbrw_mpi.solve_reference(whole.updated({"domain": whole.grid, "grid": fine}))
    x, k = np.ix_(found["x1"], found["k1"])
    exact = np.exp(-((x + 2 - 2 * k) ** 2) / 2 - 2 * (k - 1) ** 2) / np.pi
    assert relative_error(found["wigner1"][-1], exact) < 0.01


def test_a_close_view_of_a_cat():
    """The closed form has W(0, 0) = 0.1240 at the end. A bin averages over 0.53 radians of its fringes."""
    result = wbrw_mpi.solve(ROOT / "tests/cases/close_view.yaml")
    assert result["wigner1"].shape == (3, 41, 121) and result["x1"][20] == pytest.approx(0)
    assert result["wigner1"][-1, 20, 60] == pytest.approx(0.1240 * (1 - 0.53**2 / 24), abs=0.0005)
    assert result["mass"][-1] == pytest.approx(1, abs=1e-3)
