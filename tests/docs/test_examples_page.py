"""docs/examples.md covers the shipped inputs, and its figures are those that are kept."""

import re

import pytest
from conftest import ROOT
from pages import DOCS

import wbrw_mpi

PAGE = (DOCS / "examples.md").read_text("utf-8")
SHOWN = re.findall(r"^wbrw run inputs/(\w+)\.yaml", PAGE, re.MULTILINE)


def test_every_input_is_shown_or_listed():
    listed = re.findall(r"^\| `(\w+)` \|", PAGE, re.MULTILINE)
    assert sorted(SHOWN + listed) == sorted(path.stem for path in (ROOT / "inputs").glob("*.yaml"))


@pytest.mark.parametrize("name", SHOWN)
def test_an_example_loads_without_cautions(name):
    assert wbrw_mpi.load(ROOT / "inputs" / f"{name}.yaml").cautions() == []


def test_the_figures_are_those_shown_and_are_small():
    text = PAGE + (DOCS / "tutorial.md").read_text("utf-8")
    figures = set((DOCS / "figures/examples").iterdir())
    assert figures == {DOCS / path for path in re.findall(r"\]\((figures/\S+)\)", text)}
    assert max(path.stat().st_size for path in figures) < 120_000
