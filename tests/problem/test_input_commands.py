"""``wbrw init`` and ``wbrw schema``."""

import json

import jsonschema
import pytest
import yaml
from conftest import ROOT, tiny

from wbrw_mpi.cli.main import main
from wbrw_mpi.problem import load


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_writes_a_sound_template_and_never_overwrites(tmp_path, capsys):
    assert main(["init"]) == 0
    assert load("template.yaml").cautions() == []
    (tmp_path / "template.yaml").write_text("mine")
    assert main(["init"]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "template.yaml").read_text() == "mine"


def test_init_writes_a_named_example():
    assert main(["init", "Helium.yaml", "-o", "mine.yaml"]) == 0
    assert load("mine.yaml") == load(ROOT / "inputs" / "helium.yaml")


def test_init_lists_the_examples(capsys):
    assert main(["init", "hellium"]) == 2
    message = capsys.readouterr().err
    assert "Did you mean 'helium'" in message and "gaussian_barrier" in message


@pytest.fixture
def validator(capsys):
    assert main(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_schema_accepts_the_shipped_inputs_as_written_and_resolved(validator):
    for path in (ROOT / "inputs").glob("*.yaml"):
        for text in (path.read_text("utf-8"), load(path).to_yaml()):
            assert [error.message for error in validator.iter_errors(yaml.safe_load(text))] == [], path


@pytest.mark.parametrize(
    "sections",
    [
        {"tiem": {}},
        {"method": {"samples": "many"}},
        {"method": {"samples": 0}},
        {"method": {"samples": 1, "scheme": "sp9"}},
        {"potential": [{"kind": "gaussian", "height": 1, "width": -1}]},
        {"potential": [{"kind": "expression"}]},
    ],
)
def test_the_schema_refuses_mistakes(validator, sections):
    assert validator.is_valid(tiny())
    assert not validator.is_valid(tiny(**sections))
