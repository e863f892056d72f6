"""``wbrw reference``, ``compare`` and ``wbrw compare``."""

import json

import numpy as np
import pytest
import yaml
from closed_forms import grid, problem
from conftest import tiny

from wbrw_mpi import densities
from wbrw_mpi.analysis.compare import compare
from wbrw_mpi.cli.main import main
from wbrw_mpi.errors import InputError
from wbrw_mpi.storage import Result


@pytest.fixture
def reference(tmp_path):
    """The words that solve a small input into tmp_path/ref."""
    (tmp_path / "in.yaml").write_text(yaml.safe_dump(tiny()))
    return ["reference", str(tmp_path / "in.yaml"), "-o", str(tmp_path / "ref")]


def made_up(times, plane=1.0, **sections):
    """A result whose Wigner function is ``plane`` at all times."""
    solved = problem(**sections)
    row = densities.derive(solved, [plane * np.ones((solved.x_axes[0].bins, solved.k_axes[0].bins))])
    return Result(
        solved, {"time": np.array(times)} | {name: np.array([row[name]] * len(times)) for name in row}
    )


def test_a_result_is_replaced_only_on_request(reference, tmp_path, capsys):
    assert main(reference) == 0
    assert main([*reference, "--solver", "spectral"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert Result.open(tmp_path / "ref").attributes["solver"] == "schrodinger"
    assert main([*reference, "--solver", "spectral", "--overwrite"]) == 0
    assert Result.open(tmp_path / "ref").attributes["solver"] == "spectral"


def test_a_refused_problem_changes_nothing(reference, tmp_path):
    impossible = [*reference, "--set", "environment.diffusion=0.1", "--solver", "schrodinger", "--overwrite"]
    assert main(impossible) == 2
    assert not (tmp_path / "ref").exists()
    assert main(reference) == 0
    assert main(impossible) == 2
    assert [path.name for path in (tmp_path / "ref").iterdir()] == ["result.h5"]


def test_a_directory_with_checkpoints_is_never_touched(reference, tmp_path, capsys):
    (tmp_path / "ref").mkdir()
    (tmp_path / "ref" / "checkpoint.h5").write_text("days of work")
    assert main([*reference, "--overwrite"]) == 2
    assert "checkpoints" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "ref").iterdir()] == ["checkpoint.h5"]


def test_what_is_left_out_is_a_warning(reference, capsys):
    settings = [
        "bodies.count=2",
        "initial.packets=[{x: -1, k: 0, width: 1}, {x: 1, k: 0, width: 1}]",
        "potential=[]",
        "observables={triple: {kind: formula, value: x1*x2*k1}}",
    ]
    assert main([*reference, *(f"--set={setting}" for setting in settings)]) == 0
    assert capsys.readouterr().err.startswith("warning: observables.triple is left out")


@pytest.mark.slow
def test_under_a_launcher_one_rank_does_the_work(reference, wbrw):
    done = wbrw(*reference, ranks=2)
    assert (done.returncode, done.stdout.count("Wrote")) == (0, 1)


def test_the_three_errors_are_of_the_plane_and_its_marginals():
    stripes = 1.03 + 0.04 * (-1) ** np.arange(32)  # in k alone, so the x marginal does not see them
    errors = compare(made_up([0, 0.1, 0.2, 3 * 0.1], stripes), made_up([0, 0.3, 0.6]))
    assert errors["time"] == pytest.approx([0, 0.3])
    assert [errors[name][1] for name in ("err_wf", "err_sm", "err_mm")] == pytest.approx([0.05, 0.03, 0.05])


@pytest.mark.parametrize(
    ("times", "sections", "words"),
    [
        ([0, 1], {"grid": grid(10, 4, (40, 16))}, "k1 has 32 bins from -4 to 4 in the result, and 16 bins"),
        ([0, 1], {"grid": grid(11, 4)}, "grids differ: x1"),
        ([0, 1], {"units": "nm-fs-eV"}, "units differ"),
        ([0, 0.7], {}, "no common time"),
    ],
)
def test_results_that_cannot_be_compared(times, sections, words):
    with pytest.raises(InputError, match=words):
        compare(made_up([0, 1]), made_up(times, **sections))


def test_compare_prints_a_table_or_json(tmp_path, capsys):
    paths = {plane: str(tmp_path / f"{plane}.h5") for plane in (0, 1, 1.25)}
    for plane, path in paths.items():
        made_up([0, 1], plane).save(path)
    assert main(["compare", paths[1.25], paths[1]]) == 0
    assert capsys.readouterr().out.split()[-4:] == ["1", "0.250", "0.250", "0.250"]
    assert main(["compare", paths[1.25], paths[1], "--json"]) == 0
    errors = dict.fromkeys(["err_wf", "err_sm", "err_mm"], pytest.approx([0.25, 0.25]))
    assert json.loads(capsys.readouterr().out) == {"time": [0, 1], **errors}
    assert main(["compare", paths[1], paths[0], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["err_wf"] == [None, None]
