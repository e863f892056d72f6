"""The notebook is valid and has no outputs, and its cells lead to the figure that it describes."""

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from conftest import ROOT
from pages import follow

NOTEBOOK = nbformat.read(ROOT / "notebooks/damped_kerr.ipynb", nbformat.NO_CONVERT)
CODE = [cell for cell in NOTEBOOK.cells if cell.cell_type == "code"]


@pytest.fixture(scope="module")
def variables(tmp_path_factory):
    plt.switch_backend("agg")
    yield follow([("python", cell.source) for cell in CODE], tmp_path_factory.mktemp("notebook"))[1]
    plt.close("all")


def test_it_is_valid_and_has_no_outputs():
    nbformat.validate(NOTEBOOK)
    assert not any(cell.outputs or cell.execution_count for cell in CODE)


def test_the_mean_follows_the_closed_form_within_its_stated_error(variables):
    result = variables["result"]
    missed = np.abs(result["mean_x1"] - variables["exact_x"](result["time"]))
    assert missed.max() < result["mean_x1_error"].max() < 0.01


def test_the_figure_shows_a_cat_with_negative_fringes(variables):
    variables["figure"].canvas.draw()
    cat = next(axes for axes in variables["figure"].axes if axes.get_title() == "Ut = 1π")
    assert cat.collections[0].get_array().min() < -0.05
