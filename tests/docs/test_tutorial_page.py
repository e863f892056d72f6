"""A reader who follows docs/tutorial.md gets what it promises."""

import re
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pages import blocks, follow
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
    runs = {path.name: Result.open(path) for path in (folder / "runs").iterdir()}
    return SimpleNamespace(**variables, printed=printed, folder=folder, runs=runs)


def test_init_writes_the_input_that_is_shown(reader):
    assert ("yaml", (reader.folder / "barrier.yaml").read_text("utf-8")) in STEPS


def test_no_step_warns_about_the_problem(reader):
    assert "warning:" not in reader.printed


def test_the_table_is_that_which_is_shown(reader):
    shown = next(text for language, text in STEPS if language == "text")
    rows = re.findall(r"^  (\w+) +\S+ +(-?\d\S*) +(\d\S*)", shown, re.MULTILINE)
    assert len(rows) == 4
    for name, last, error in rows:
        assert reader.runs["barrier"][name][-1] == pytest.approx(float(last), abs=float(error))


def test_the_walk_is_within_its_accuracy(reader):
    assert compare(reader.runs["walk"], reader.runs["exact"])["err_wf"].max() < 1.25 * 0.05


def test_the_curve_matches_the_closed_form_within_its_error_bars(reader):
    assert reader.error.max() <= 0.01
    assert np.all(np.abs(reader.measured - reader.packet(reader.k)) < reader.error + 0.001)


@pytest.mark.parametrize("path", ["runs/barrier/figures/wigner.png", "transmission.png"])
def test_the_figures_are_drawn(reader, path):
    with Image.open(reader.folder / path) as picture:
        assert np.asarray(picture.convert("L")).std() > 10


def test_noise_does_not_keep_the_figures_from_being_cropped(reader):
    assert occupied(reader.runs["walk"], "k1") == pytest.approx(
        occupied(reader.runs["exact"], "k1"), abs=0.35
    )
