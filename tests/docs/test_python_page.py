"""The snippets of docs/python.md work, and the page lists the public names."""

import re
import warnings
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pytest
from pages import DOCS, blocks, follow

import wbrw_mpi

STEPS = blocks("python.md")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """The variables that the snippets leave, and their folder."""
    folder = tmp_path_factory.mktemp("python")
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        _, variables = follow([step for step in STEPS if step[0] == "python"], folder)
    return SimpleNamespace(**variables, folder=folder)


def test_the_run_agrees_with_its_reference(session):
    missed = session.result["transmission"][-1] - session.reference["transmission"][-1]
    assert abs(missed) < 4 * session.result["transmission_stderr"][-1] < 0.02
    assert session.errors["err_sm"].max() < 0.1


def test_the_packet_swings(session):
    assert session.swing["mean_x1"][-1] == pytest.approx(2 * np.cos(3), abs=0.01)


def test_xarray_selects_the_weight_that_moves_left(session):
    exact = session.reference["density_k1"][-1]
    assert float(session.backward) == pytest.approx(exact[:32].sum() / exact.sum(), abs=0.03)


@pytest.mark.slow
def test_two_ranks_give_the_same_bits(session):
    follow([step for step in STEPS if step[0] == "sh"], session.folder)
    parallel = wbrw_mpi.Result.open(session.folder / "parallel.h5")
    assert np.array_equal(parallel["wigner1"], session.result["wigner1"])


def test_the_table_lists_the_public_names_and_only_members_that_exist(session):
    table = (DOCS / "python.md").read_text("utf-8").partition("## Public names")[2]
    names = re.findall(r"`([\w.]+)[^`]*`", " ".join(re.findall(r"^\|(.*?)\|", table, re.MULTILINE)))
    assert {name for name in names if "." not in name} == set(wbrw_mpi.__all__)
    instances = SimpleNamespace(Problem=session.problem, Result=session.result)
    assert all(attrgetter(name)(instances) is not None for name in names if "." in name)
