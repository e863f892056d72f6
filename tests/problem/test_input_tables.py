"""Tables as people save them: the clean table's numbers, or an error that names the line."""

import pytest
import yaml
from conftest import tiny
from table_text import parse_table

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Problem, load


@pytest.mark.parametrize(
    "text",
    [
        "-1.5,0\n0,0.001\n2,3",
        "-1.5, 0,\n0, 0.001,\n2, 3,\n,,\n",
        "1D barrier of 2024, run 3\n\nx (nm)  V (eV)\n-1.5  0\n\n0  1.0D-3  # peak\n! note\n2  3\n",
        "3\n -1.5E+00 0.0\n 0.0 1.0d-03\n +2. 3.\n",
        "sep=;\nx;V\nnm;eV\n−1,5;0\n0;0,001\n2;3\n;\n",
        '"x","V"\n"-1,5","0"\n"0","1,0E-3"\n"2","3"\n',
        "-1,5 0\n0 0,001\n2 3\n",
        "-1.5\t0\n0\t\t0.001\n2\t\t3\n",
        "2 3\n0 0.001\n0 0.001\n-1.5 0\n",
        "V [eV] x [nm]\n0 -1.5\n0.001 0\n3 2\n",
        ",x,V,note\n0,-1.5,0,left\n1,0,0.001,\n2,2,3,right\n",
        "bias,0.3\nx,V\n-1.5,0\n0,0.001\n2,3\n",
        ",,\n,-1.5,0\n,0,0.001\n,2,3\n",
    ],
)
def test_forms_of_one_table(text):
    assert parse_table(text, ("x", "V")).columns.tolist() == [[-1.5, 0, 2], [0, 0.001, 3]]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("x,V\n,5\n1,1\n2,2", 2, "found nothing"),
        ("0\n1,1\n2,2", 1, "expected 2 columns"),
        ("about 0,5\n1,1\n2,2", 1, "about 0"),
        ("0 nm,5 eV\n1,1\n2,2", 1, "0 nm"),
        ("0 nan\n1 1\n2 2", 1, "nan"),
        ("0,0\n1,#DIV/0!\n2,2", 2, "#DIV/0!"),
        ("0,0\n1,1\nTotal,1", 3, "Total"),
        ("0,0,0,5\n1,0,0,7", 1, "semicolons"),
        ("x y V\n0 0 1\n1 2\n2 0 1", 2, "expected 2 columns"),
        ("0;0,5\n1;0.5\n2;0,7", 2, "mixes"),
        ("0;1\n1,250;2", 2, "thousands"),
        ("0;1\n1.250;2", 2, "thousands"),
        ("0 1\n2 1\n1 1", 3, "turns back"),
        ("x V\n0 1", None, "fewer than two"),
        pytest.param("0 0\n" * 200_000, 101_001, "too long", id="long"),
    ],
)
def test_faulty_tables(text, line, words):
    with pytest.raises(InputError) as caught:
        parse_table(text, ("x", "V"))
    assert caught.value.line == line
    assert words in str(caught.value)


@pytest.fixture
def input_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "v.csv").write_text("x;V\r\n0;0\r\n1;0,5\r\n1;2\r\n", "utf-16")
    text = yaml.safe_dump(tiny(potential=[{"kind": "table", "file": "data\\v.csv"}]))
    (tmp_path / "in.yaml").write_text(text)
    return tmp_path / "in.yaml"


def test_a_table_is_found_beside_the_input_and_embedded(input_file):
    problem = load(input_file)
    (input_file.parent / "data" / "v.csv").unlink()
    again = Problem.from_yaml(problem.to_yaml())
    assert again == problem
    assert again.potential[0].value([[-5], [0.5], [1.001], [5]]).tolist() == [0, 0.25, 2, 2]


def test_another_table_is_another_problem(input_file):
    problem = load(input_file)
    (input_file.parent / "w.csv").write_text("0 0\n1 1\n")
    assert problem.first_difference(problem.updated({"potential.0.file": "w.csv"})) == "potential.0.data"


def test_an_error_in_a_table_names_both_files(input_file):
    (input_file.parent / "data" / "v.csv").write_text("0 0\n1 1\n2 oops\n")
    with pytest.raises(InputError, match=r"in\.yaml:\d+: potential\.0\.file: .*v\.csv:3: .*oops"):
        load(input_file)
