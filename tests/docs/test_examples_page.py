"""docs/examples.md covers the shipped inputs, and the README's input is one of them."""

import re

import pytest
import yaml
from conftest import ROOT
from pages import DOCS, blocks

import wbrw_mpi

PAGE = (DOCS / "examples.md").read_text("utf-8")
INPUTS = {path.stem for path in (ROOT / "inputs").glob("*.yaml")}
SHOWN, LISTED = (set(re.findall(r"`(\w+)`", part)) for part in PAGE.split("## The other inputs"))


def test_every_input_is_shown_or_listed():
    assert INPUTS - SHOWN == LISTED


@pytest.mark.parametrize("name", sorted(SHOWN & INPUTS))
def test_an_example_loads_without_cautions(name):
    assert wbrw_mpi.load(ROOT / "inputs" / f"{name}.yaml").cautions() == []


def test_the_readme_shows_the_physics_whose_errors_it_quotes():
    shown = yaml.safe_load(dict(blocks("../README.md"))["yaml"])
    shipped = yaml.safe_load((ROOT / "inputs/warm_chain.yaml").read_text("utf-8"))
    assert shown == {key: shipped[key] for key in shipped.keys() - {"grid", "method", "resampling"}}
