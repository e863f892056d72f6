"""Reading a study: its points, their names, and its refusals."""

import pytest
from conftest import ROOT
from studies import write_study

from wbrw_mpi.analysis.study.plan import load_study
from wbrw_mpi.errors import InputError


def test_points_are_the_product_of_cases_axes_and_seeds(tmp_path):
    text = """
set: {method.gamma: 2, method.samples: 5}
sweep:
  method.samples: [1e3, 2e3]
  potential.0.height: [0.1]
cases:
  plain:
  Fixed: {method.scheme: wp, method.samples: 7}
  own: {sweep: {method.samples: [9]}}
seeds: [4, 5]"""
    points = load_study(write_study(tmp_path, text)).points
    found = [(p.case, p.problem.method.scheme, p.problem.method.samples) for p in points[::2]]
    assert found == [("plain", "sp1", 1000), ("plain", "sp1", 2000), ("Fixed", "wp", 7), ("own", "sp1", 9)]
    assert [p.problem.method.seed for p in points] == [4, 5] * 4
    assert {(p.problem.method.gamma, p.problem.potential[0].height) for p in points} == {(2, 0.1)}
    assert str(points[1]) == "plain, method.samples = 1000, potential.0.height = 0.1, seed = 5"


def test_a_whole_section_can_be_swept_and_a_part_of_it_fixed(tmp_path):
    text = "set: {resampling.every: 1}\nsweep:\n  resampling: [{kind: moments}, {kind: histogram}]"
    first, second = load_study(write_study(tmp_path, text)).points
    assert (first.problem.resampling.kind, second.problem.resampling.every) == ("moments", 1)
    assert first.values == {"resampling": "{kind: moments}"}


def test_a_point_s_name_follows_its_work_and_nothing_else(tmp_path):
    def name(text, **sections):
        return load_study(write_study(tmp_path, text, **sections)).points[0].name

    plain = name("")
    assert name("cases: {same: {method.samples: 2e4, checkpoint.every: 5}}") == plain
    changed = [
        name("seeds: [2]"),
        name("reference: false"),
        name("", time={"end": 3}),
        name("", potential=[]),
    ]
    assert len({plain, *changed}) == 5


def test_a_changed_table_is_a_changed_point(tmp_path):
    names = set()
    for height in (1, 2):
        (tmp_path / "v.txt").write_text(f"-1 0\n0 {height}\n1 0\n")
        study = write_study(tmp_path, "", potential=[{"kind": "table", "file": "v.txt"}])
        names.add(load_study(study).points[0].name)
    assert len(names) == 2


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("swep: {}", 2, "Did you mean 'sweep'"),
        ("sweep:\n  method.sample: [1]", 3, "Did you mean 'samples'"),
        ("sweep:\n  method.samples:\n    - 10\n    - -3", 5, "method.samples = -3"),
        ("sweep:\n  method.samples: 10", 3, "expected a list"),
        ("sweep:\n  method.samples: [10, 1e1]", 3, "listed twice"),
        ("sweep:\n  method.seed: [1, 2]", 3, "seeds"),
        ("\nseeds: 3", 3, "[1, 2, 3]"),
        ("seeds: [1, x]", 2, "'x'"),
        ("cases:\n  a: {}\n  b: {potential.0.width: -1}", 4, "at the point b"),
        ("cases:\n  a: {sweep: {time.end: [1]}}", 3, "cannot be swept"),
        ("cases: [a, b]", 2, "expected keys"),
        ("keep: perhaps", 2, "true or false"),
        ("set: {observables.growth: {kind: purity}}", 2, "Rename"),
        (
            "sweep: {time.end: &many [" + ", ".join(map(str, range(101))) + "], method.samples: *many}",
            2,
            "10,000",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_placed_in_the_study_file(tmp_path, text, line, words):
    study = write_study(tmp_path, text)
    with pytest.raises(InputError) as caught:
        load_study(study)
    assert (caught.value.file, caught.value.line) == (study, line)
    assert words in str(caught.value)
    assert caught.value.remedy


def test_a_mistake_of_the_base_input_is_placed_there(tmp_path):
    with pytest.raises(InputError, match=r"at the point method.scheme = wp") as caught:
        load_study(write_study(tmp_path, "sweep: {method.scheme: [sp1, wp]}"))
    assert (caught.value.file.name, caught.value.key) == ("base.yaml", "method.gamma")


def test_the_wrong_file_is_named_as_such(tmp_path):
    study = write_study(tmp_path, "")
    with pytest.raises(InputError, match="an input, not a study"):
        load_study(tmp_path / "base.yaml")
    (tmp_path / "base.yaml").unlink()
    with pytest.raises(InputError, match=r"study.yaml:1: input: there is no file"):
        load_study(study)


@pytest.mark.parametrize("path", sorted((ROOT / "inputs" / "studies").glob("*.yaml")), ids=lambda p: p.stem)
def test_the_shipped_studies_are_valid_and_have_error_bars(path):
    methods = [point.problem.method for point in load_study(path).points]
    assert len({method.seed for method in methods}) * methods[0].replicas >= 3


@pytest.mark.parametrize("path", sorted(ROOT.glob("inputs/studies/paper/*.yaml")), ids=lambda p: p.stem)
def test_the_papers_studies_are_valid_and_have_a_quick_form(path):
    full, quick = (load_study(folder / path.name).points for folder in (path.parent, path.parent.parent))
    assert len({point.problem.method.seed for point in full}) >= 2
    less, more = (sum(p.problem.method.samples * p.problem.time.end for p in own) for own in (quick, full))
    assert less < more
