"""A reader who follows docs/tutorial.md gets what it promises."""

import re
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pages import DOCS, blocks, follow
from PIL import Image

from wbrw_mpi import Result, compare
from wbrw_mpi.analysis.plots.records import occupied

STEPS = blocks("tutorial.md")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """The variables that the last snippet leaves, what the commands printed, and their folder."""
    folder = tmp_path_factory.mktemp("tutorial")
    plt.switch_backend("agg")
    printed, variables = follow(STEPS, folder)
    plt.close("all")
    return SimpleNamespace(**variables, printed=printed, folder=folder)


def test_init_writes_the_input_that_is_shown(reader):
    assert ("yaml", (reader.folder / "eckart_barrier.yaml").read_text("utf-8")) in STEPS


def test_no_step_warns_about_the_problem(reader):
    assert "warning:" not in reader.printed


def test_the_errors_are_about_those_shown(reader):
    table = next(text for language, text in STEPS if language == "text" and "err_wf" in text)
    errors = compare(*(Result.open(reader.folder / "runs" / name) for name in ("eckart", "exact")))
    shown = np.loadtxt(table.splitlines(), skiprows=1)
    # Another CPU draws other noise. Its norm over n bins scatters by 1/√(2n): n is some hundreds for W,
    # and some tens for a marginal. These are three such deviations, and the table's rounding.
    for name, column, share in (("err_wf", 1, 0.1), ("err_sm", 2, 0.3), ("err_mm", 3, 0.3)):
        assert errors[name] == pytest.approx(shown[:, column], rel=share, abs=0.001)


def test_the_closed_form_is_what_the_reference_solves(reader):
    exact = Result.open(reader.folder / "runs/exact")
    assert exact["transmission"][-1] == pytest.approx(reader.packet([0.7])[0], abs=0.002)


def test_the_curve_matches_the_closed_form_within_its_error_bars(reader):
    assert len(reader.k) == 5
    assert reader.stderr.max() < 0.015
    assert np.all(np.abs(reader.measured - reader.packet(reader.k)) < 4 * reader.stderr)


def test_the_table_gives_that_curve(reader):
    rows = re.findall(
        r"^\| (\S+) \| (\S+) ± \S+ \| (\S+) \|$", (DOCS / "tutorial.md").read_text("utf-8"), re.M
    )
    k, measured, closed_form = np.array(rows, float).T
    assert closed_form == pytest.approx(reader.packet(k), abs=5e-4)
    assert measured == pytest.approx(reader.measured, abs=0.03)


@pytest.mark.parametrize("path", ["runs/eckart/figures/wigner.png", "transmission.png"])
def test_the_figures_are_drawn(reader, path):
    with Image.open(reader.folder / path) as picture:
        assert np.asarray(picture.convert("L")).std() > 10


def test_noise_does_not_keep_the_figures_from_being_cropped(reader):
    noisy, exact = (
        occupied(Result.open(reader.folder / "runs" / name), "k1") for name in ("eckart", "exact")
    )
    assert noisy == pytest.approx(exact, abs=0.35)
