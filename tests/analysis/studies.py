"""What the tests of studies share."""

import csv

import yaml
from conftest import tiny


def write_study(folder, text, **sections):
    """A study file beside a small input, which its first line names."""
    (folder / "base.yaml").write_text(yaml.safe_dump(tiny(**sections)))
    (folder / "study.yaml").write_text(f"input: base.yaml\n{text}\n")
    return folder / "study.yaml"


def table(path):
    """A CSV file as a list of dicts."""
    with path.open() as file:
        return list(csv.DictReader(file))
