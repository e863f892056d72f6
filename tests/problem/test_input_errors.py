"""Bad input is refused with its file, line, key and remedy, and doubtful input is cautioned."""

import time

import pytest
from conftest import tiny

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem, load

TEXT = """\
units: atomic
bodies: {count: 2}
initial:
  kind: gaussian
  symmetry: antisymmetric
  packets:
    - {x: -2, width: 0.7}
    - {x: 2, width: 0.7}
potential:
  - kind: gaussian
    height: 0.5
    width: 1
grid:
  x: {min: -10, max: 10, bins: 20}
  k: {min: -4, max: 4, bins: 20}
time: {end: 4}
method:
  samples: 1e4
resampling: {every: 0.5}
"""


def refusal(tmp_path, text, overrides=()):
    (tmp_path / "in.yaml").write_text(text, "utf-8")
    with pytest.raises(InputError) as caught:
        load(tmp_path / "in.yaml", overrides)
    assert caught.value.remedy
    return caught.value


@pytest.mark.parametrize(
    ("old", "new", "line", "key", "words"),
    [
        ("height", "heigth", 11, "potential.0.heigth", "Did you mean 'height'"),
        ("- kind: gaussian", "- kind: gausian", 10, "potential.0.kind", "Did you mean 'gaussian'"),
        ("- kind:", "- knid:", 10, "potential.0.kind", "knid"),
        ("width: 1", "Height: 1", 12, "potential.0.Height", "first given on line 11"),
        ("    width: 1\n", "", 10, "potential.0.width", "needs a value"),
        ("0.5\n", ".nan\n", 11, "potential.0.height", "finite"),
        ("0.5\n", "0.5 nm\n", 11, "potential.0.height", "not a unit of an energy"),
        ("0.5\n", "0,5\n", 11, "potential.0.height", "point for decimals"),
        ("0.5\n", "1e999\n", 11, "potential.0.height", "too large"),
        ("0.5\n", "!!python/name:os.system\n", 11, "potential.0.height", "plain data"),
        ("0.5\n", "*high\n", 11, "potential.0.height", "not defined"),
        ("every: 0.5", "every: 1,5", 19, "resampling.5", "a comma ends a value"),
        ("end: 4", "end:4", 16, "time.end:4", "space after the colon"),
        ("x: 2, width: 0.7", "x: 2, width: -0.7", 8, "initial.packets.1.width", "positive"),
        ("x: 2,", "x: 20,", 8, "initial.packets.1.x", "off the grid"),
        ("x: 2,", "x: 2, k: 5,", 8, "initial.packets.1.k", "grid.k"),
        ("x: 2,", "x: [2, 1],", 8, "initial.packets.1.x", "bodies.dimension is 1"),
        ("x: 2,", "x: -2,", 6, "initial.packets", "two fermions"),
        ("count: 2", "count: 3", 6, "initial.packets", "one packet for each body"),
        ("count: 2", "count: 2, mass: [1, 2]", 5, "initial.symmetry", "unequal mass"),
        ("count: 2", "count: 2, mass: [1, 1, 1]", 2, "bodies.mass", "1 or 2"),
        ("count: 2", "count: 1e9", 2, "bodies.count", "1 to 10,000"),
        ("max: 4", "max: -4", 15, "grid.k.max", "above min"),
        ("4, bins: 20", "4, bins: 2.5", 15, "grid.k.bins", "whole number"),
        ("every: 0.5", "every: 0.3", 19, "resampling.every", "does not divide time.end"),
        ("every: 0.5", "every: 1e-12", 19, "resampling.every", "intervals"),
        ("every: 0.5", "every: 1, kind: adaptive", 19, "resampling.max_particles", "needs"),
        ("end: 4", "end: 4, record: 3", 16, "time.record", "does not divide"),
        ("1e4", "1e4\n  scheme: RC", 16, "time.step", "rc needs"),
        ("1e4", "1e4\n  scheme: wp", 17, "method.gamma", "wp needs"),
        ("1e4", "1e4\n  births: algorithm1", 17, "method.gamma", "algorithm1 needs"),
        ("1e4", "1e4\nseed: 1", 19, "seed", "under the section"),
        ("  samples", "\tsamples", 18, None, "spaces"),
        ("time:", "---\ntime:", 16, None, "second document"),
    ],
)
def test_errors_in_a_file(tmp_path, old, new, line, key, words):
    assert TEXT.count(old) == 1
    error = refusal(tmp_path, TEXT.replace(old, new))
    assert (error.file, error.line, error.key) == (tmp_path / "in.yaml", line, key)
    assert words in str(error)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("method.samples", "not KEY=VALUE"),
        ("method.samples=", "not KEY=VALUE"),
        ("method..samples=1", "not a dotted path"),
        ("method.samples=[1", "not valid YAML"),
        ("method.samples=0", "out of range"),
        ("method.sample=1", "Did you mean 'samples'"),
        ("method.samples.x=1", "single value"),
        ("potential.5.height=1", "potential.1 adds one"),
        ("potential.-1.height=1", "numbered from 0"),
        ("method={samples: 1, gamma: 1, gamma_factor: 2}", "both given"),
        ("environment={diffusion: 1, temperature: 1}", "both given"),
        ("resampling={kind: adaptive, every: 1, max_particles: 10}", "below method.samples"),
        ("potential.0={kind: coulomb, strength: 1}", "softening"),
        ("potential.0={kind: harmonic, stiffness: 1, between: pairs, center: 1}", "no centre"),
        ("potential.0={kind: expression, value: 1/(x - 15.3), between: pairs}", "near x = 15.2"),
        ("potential.0={kind: table, file: none.csv}", "there is no file"),
        ("potential.0.modulation=sqrt(3 - t)", "near t = 3"),
        ("potential.0.modulation=sin(w*t)", "unknown name 'w'"),
        ("initial={kind: wavefunction, data: [[0, 1, 0], [1, 1, 0]]}", "one body"),
        ("observables.energy={kind: purity}", "already uses"),
        ("observables.a/b={kind: purity}", "cannot name"),
        ("observables.a={kind: current, coordinate: 3}", "no axis 'x3'"),
        ("observables.a={kind: joint, axes: [x, X1]}", "two different"),
        ("observables.a={kind: formula, value: 1/(x1 - x2)}", "not finite"),
    ],
)
def test_errors_in_an_override(tmp_path, override, words):
    error = refusal(tmp_path, TEXT, [override])
    assert str(error).startswith("--set: ")
    assert words in str(error)


IN_3D = {"bodies.dimension": 3, "initial.packets.0": {"x": 0, "width": 1}}
PACKET = {"packets": {"x": 0, "width": 1}}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"potential.0.between": "pairs"}, "potential.0.between"),
        (IN_3D | {"potential.0.kind": "rectangular"}, "potential.0.kind"),
        (IN_3D | {"potential.0": {"kind": "linear", "force": 1}}, "potential.0.force"),
        ({"method.scheme": "sp0", "time.step": 0.25, "time.record": 0.4}, "time.step"),
        ({"initial": {"kind": "thermal", "temperature": 1e3, "stiffness": 1}}, "initial"),
        (
            {"initial": {"kind": "superposition", "components": [PACKET, PACKET | {"amplitude": -1}]}},
            "initial.components",
        ),
        (
            {"initial": {"kind": "mixture", "components": [{"weight": 0, "state": tiny()["initial"]}]}},
            "initial.components",
        ),
    ],
)
def test_sections_that_disagree(changes, key):
    with pytest.raises(InputError) as caught:
        Problem.from_dict(tiny()).updated(changes)
    assert caught.value.key == key


def test_a_later_refusal_finds_its_line(tmp_path):
    (tmp_path / "in.yaml").write_text(TEXT)
    error = load(tmp_path / "in.yaml").updated({"time.end": 8}).refusal("method.samples", "too many", "Less.")
    assert str(error) == f"{tmp_path / 'in.yaml'}:18: method.samples: too many\n  Less."


ALIASES = "a0: &a0 [0]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
FERMIONS = TEXT.replace("count: 2", "count: 12").replace(
    "packets:\n", "packets:\n" + "    - {x: 0, width: 1}\n" * 10
)
BEYOND_LIMITS = {
    "16 MiB": "#" * 2**24 + "\n",
    "nested": "[" * 100 + "]" * 100,
    "nest": "[" * 100_000,
    "expands": ALIASES,
    "100,000 values": "[" + "0," * 200_000 + "]",
    "permutation": FERMIONS,
    "8000 characters": TEXT.replace("width: 1", "width: 1\n    modulation: " + "t+" * 5000 + "t"),
    "operations deep": TEXT.replace("width: 1", "width: 1\n    modulation: " + "t+" * 1000 + "t"),
    "not a text file": "PK\3\4\0\0 and the rest of a workbook",
}


@pytest.mark.parametrize("words", BEYOND_LIMITS)
def test_limits_are_met_quickly(tmp_path, words):
    start = time.process_time()
    assert words in str(refusal(tmp_path, BEYOND_LIMITS[words]))
    assert time.process_time() - start < 3


def test_a_missing_file_or_a_folder_is_bad_input(tmp_path):
    for path in (tmp_path / "none.yaml", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            load(path)


TRAP = {"potential": [{"kind": "harmonic", "stiffness": 4}]}  # ħω / 2 = 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"environment": {"diffusion": 0.01}}, None),
        ({"environment": {"friction": 1}}, "friction has no diffusion"),
        ({"environment": {"friction": 1, "diffusion": 0.25}}, None),
        ({"environment": {"friction": 1, "diffusion": 0.24}}, "diffusion to at least 0.25"),
        (TRAP | {"environment": {"friction": 0.1, "temperature": 1.01}}, None),
        (TRAP | {"environment": {"friction": 0.1, "temperature": 0.99}}, "temperature to at least 1."),
        ({"environment": {"temperature": 1}}, "no effect"),
        ({"resampling.max_particles": 1e6}, "only the kind adaptive"),
        ({"initial.packets.0.x": -9}, "15.9% of this state"),
        ({"potential.0": {"kind": "table", "data": [[0, 0], [1e-9, 1]]}}, "x is in bohr"),
    ],
)
def test_cautions(changes, words):
    cautions = Problem.from_dict(tiny()).updated(changes).cautions()
    assert [words in caution for caution in cautions] == ([True] if words else [])


@pytest.mark.parametrize(("value", "count"), [("exp(-x^2)", 0), ("x*exp(-x^2)", 1)])
def test_an_uneven_term_between_identical_bodies_is_cautioned(value, count):
    term = {"kind": "expression", "value": value, "between": "pairs"}
    assert len(Problem.from_yaml(TEXT).updated({"potential.0": term}).cautions()) == count
