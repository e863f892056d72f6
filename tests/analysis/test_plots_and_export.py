"""Figures and CSV files of a result."""

import numpy as np
import pytest
from conftest import tiny
from PIL import Image
from studies import table

from wbrw_mpi.analysis.figures import label
from wbrw_mpi.analysis.plots import curves, maps
from wbrw_mpi.analysis.plots.potential import potential_along
from wbrw_mpi.analysis.plots.records import occupied, spread
from wbrw_mpi.cli.main import main
from wbrw_mpi.densities import derive
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage import Result

OBSERVABLES = {"right": {"kind": "region", "x": {"min": 0}}, "flow": {"kind": "current"}}


def made_up(stderr=None, solver="wbrw", **sections):
    """A result in which a Gaussian drifts along every coordinate."""
    problem = Problem.from_dict(tiny(**{"observables": OBSERVABLES, "time": {"end": 1}} | sections))
    x, k = np.meshgrid(problem.x_axes[0].centres, problem.k_axes[0].centres, indexing="ij")
    records = []
    for t in problem.record_times:
        plane = np.exp(-((x + 2 - t) ** 2) / 2 - 2 * (k - 1) ** 2) / np.pi
        record = {"time": t, "energy": 0.5, "mass": 1.0, "particles": 100, "frozen": 200 * t, "right": t / 9}
        for n in range(1, problem.coordinates + 1):
            record |= {f"mean_x{n}": t - 2, f"mean_k{n}": 1.0}
        records.append(record | derive(problem, [plane] * problem.coordinates) | {"both": plane})
    unwanted = {"right", "both"} - set(problem.observables)
    data = {name: np.array([r[name] for r in records]) for name in records[0] if name not in unwanted}
    if stderr:
        data |= {f"{name}_stderr": np.full(data[name].shape, stderr) for name in ("right", "density_x1")}
    return Result(problem, data, attributes={"solver": solver})


@pytest.mark.slow
def test_plot_writes_every_figure_and_names_the_wigner_picture_last(tmp_path, capsys):
    made_up(stderr=0.01).save(tmp_path)
    made_up(solver="schrodinger").save(tmp_path / "reference.h5")
    assert main(["plot", str(tmp_path), "--reference", str(tmp_path / "reference.h5")]) == 0
    printed = capsys.readouterr().out.split()
    assert sorted(printed) == sorted(map(str, (tmp_path / "figures").iterdir()))
    names = ["marginals", "observables", "observable_flow", "particles", "errors", "wigner", "wigner"]
    assert [path.split("/")[-1].split(".")[0] for path in printed] == names
    assert printed[-1].endswith("wigner.png")
    with Image.open(tmp_path / "figures" / "wigner.gif") as animation:
        assert animation.n_frames == 3


def test_a_reference_on_another_grid_is_refused_before_anything_is_drawn(tmp_path, capsys):
    made_up().save(tmp_path)
    made_up(grid=tiny()["grid"] | {"k": {"min": -4, "max": 4, "bins": 20}}).save(tmp_path / "other.h5")
    assert main(["plot", str(tmp_path), "--reference", str(tmp_path / "other.h5")]) == 2
    assert "grids differ" in capsys.readouterr().err
    assert not (tmp_path / "figures").exists()


def test_the_wigner_picture_has_x_across_and_zero_in_the_middle_of_its_colours():
    result = made_up()
    strip, panel, _ = maps.wigner([result], 1, np.array([1.0])).axes
    (image,) = panel.images
    np.testing.assert_array_equal(image.get_array(), result["wigner1"][-1].T)
    assert (image.origin, tuple(image.get_extent()), image.norm(0)) == ("lower", (-10, 10, -4, 4), 0.5)
    x, potential = strip.lines[0].get_data()
    np.testing.assert_allclose(potential, 0.6 * np.exp(-(x**2) / 2))


def test_a_joint_density_is_labelled_by_its_own_axes():
    result = made_up(observables={"both": {"kind": "joint", "axes": ["x1", "k1"]}})
    panel = maps.joint([result, made_up()], "both", np.array([0.0])).axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("$x_{1}$ (bohr)", "$k_{1}$ (1/bohr)")


def test_the_potential_follows_the_modulation_and_the_body_s_other_coordinate():
    result = made_up(
        bodies={"dimension": 2},
        initial={"kind": "gaussian", "packets": [{"x": [-2, -2], "k": [1, 1], "width": 1}]},
        potential=[{"kind": "gaussian", "height": 2, "center": [1, 0], "width": 1, "modulation": "1 + t"}],
    )
    x, t = np.linspace(-3, 3, 7), np.array([[0.0], [1.0]])
    exact = 2 * (1 + t) * np.exp(-(x**2 + (t - 3) ** 2) / 2)
    np.testing.assert_allclose(potential_along(result, 2, x, t[:, 0]), exact)


def test_standard_errors_are_drawn_as_bands():
    panel = curves.observables(made_up(stderr=0.01), None).axes[-1]
    heights = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((-0.01, 1 / 9 + 0.01))


def test_pictures_are_cropped_to_the_state():
    low, high = occupied(made_up(), "x1")
    assert -7 < low < -5
    assert 2 < high < 4


@pytest.mark.parametrize(("records", "shown"), [(1, [0]), (11, [0, 5, 10]), (8, [0, 2, 4, 5, 7])])
def test_snapshots_span_the_run(records, shown):
    assert spread(np.arange(records), 5).tolist() == shown


def test_labels_carry_units():
    assert label("mean_k2", "1/nm") == r"$\langle k_{2} \rangle$ (1/nm)"
    assert label("my_sum", "1") == "my sum"


def test_export_holds_the_result_s_numbers(tmp_path):
    result = made_up(stderr=0.01)
    result.save(tmp_path)
    assert main(["export", str(tmp_path)]) == 0
    written = {path.stem: table(path) for path in (tmp_path / "csv").iterdir()}
    assert set(written) == {"observables", "density_x1", "density_k1", "flow", "units"}
    assert [float(row["right"]) for row in written["observables"]] == pytest.approx(
        result["right"], rel=1e-14
    )
    row = {name: float(text) for name, text in written["density_x1"][40 + 7].items()}
    expected = {"time": 0.5, "x1": -6.25, "density_x1": result["density_x1"][1, 7], "density_x1_stderr": 0.01}
    assert row == pytest.approx(expected, rel=1e-14)
    assert {"column": "x1", "units": "bohr"} in written["units"]
