"""What the solver chooses by itself, and that its choices last."""

import re

import numpy as np
import pytest
from conftest import ROOT, tiny

import wbrw_mpi
from wbrw_mpi import InputError, Problem, Result
from wbrw_mpi.advice import assess
from wbrw_mpi.cli.main import main

WELL = Problem.from_dict(
    tiny(
        potential=[{"kind": "expression", "value": "x^4/20 - x^2/2"}],
        grid={"x": {"min": -6, "max": 6, "bins": 32}, "k": {"min": -6, "max": 6, "bins": 32}},
        time={"end": 3, "record": 0.5},
        method={"samples": 5000, "seed": 1},
        resampling={"kind": "moments"},
    )
)


def test_a_low_barrier_keeps_the_exact_kernel():
    assert assess(Problem.from_dict(tiny())).choices.kernel == "exact"


@pytest.mark.parametrize("changes", [{"method.scheme": "wp"}, {"method.births": "algorithm1"}])
def test_other_schemes_keep_the_exact_kernel_and_refuse_the_fitted(changes):
    problem = WELL.updated(changes | {"method.gamma_factor": 1.5})
    assert assess(problem).choices.kernel == "exact"
    with pytest.raises(InputError, match="the fitted kernel has no form"):
        assess(problem.updated({"method.kernel": "fitted"}))


@pytest.mark.slow
def test_ranks_threads_and_a_later_end_change_nothing(tmp_path, wbrw):
    (tmp_path / "well.yaml").write_text(WELL.to_yaml())
    done = wbrw("run", tmp_path / "well.yaml", "-o", tmp_path / "run", "--set", "time.end=1", ranks=2)
    assert "fitted kernel" in done.stdout
    extended, straight = (
        wbrw_mpi.run(WELL, tmp_path / "run", resume=True, threads=3),
        wbrw_mpi.run(WELL, threads=1),
    )
    assert straight.health["births"][-1] > 1
    for name in straight.names:
        assert extended[name].tobytes() == straight[name].tobytes(), name
    for name, values in straight.health.items():
        assert Result.open(tmp_path / "run").health[name].tobytes() == values.tobytes(), name


@pytest.mark.slow
def test_check_names_the_kernel_a_grid_and_the_reference(capsys):
    assert main(["check", str(ROOT / "inputs/anharmonic_trap.yaml"), "--set", "method.samples=1e8"]) == 0
    text = capsys.readouterr().out
    assert "fitted kernel" in text
    assert "`wbrw reference` solves this input" in text
    ranges = np.array(re.findall(r"min: (\S+), max: (\S+), bins", text), float)
    assert ranges.shape == (2, 2)
    assert (
        (np.abs(ranges) > 3 + 3 * 0.7071) & (np.abs(ranges) < 10)
    ).all()  # it swings to ±3, with its width
