"""The averages at t = 0, and the error that a run states for each, against closed forms."""

import numpy as np
import pytest
from conftest import ROOT, tiny

import wbrw_mpi
from wbrw_mpi import Problem, Result
from wbrw_mpi.cli.main import main
from wbrw_mpi.health.wander import extended, stride, wander

CASES = ROOT / "tests/cases"
RIGHT = {"kind": "region", "x": {"min": 0}}


def trail_of(values):
    return np.column_stack([8 * np.arange(1, len(values) + 1), values])


@pytest.mark.parametrize(("kept", "fresh"), [(1, 0), (1, 2), (0, 1)])
def test_noise_is_told_from_a_smooth_signal(kept, fresh):
    """A walk that remembers all or nothing, under a signal that is a thousand times greater."""
    rng, walks = np.random.default_rng(1), np.zeros((129, 200))
    for i in range(128):
        walks[i + 1] = kept * walks[i] + rng.standard_normal(200)
    noise = walks[1:] + fresh * rng.standard_normal((128, 200))
    signal = 1e3 * np.exp(-np.linspace(0, 3, 128))[:, None]
    ratios = wander(trail_of(signal + noise)) / noise[-1].std()
    assert 0.8 < np.median(ratios) < 1.25
    assert np.mean(ratios < 0.5) < 0.05


def test_a_trail_stays_short_and_even():
    trail = np.zeros(0)
    for epochs in range(1, 10_000):
        if epochs % stride(epochs, 8) == 0:
            trail = extended(trail, epochs, 8, [0.0])
    assert 128 <= len(trail) <= 256
    assert set(np.diff(trail[:, 0], prepend=0)) == {64}


def test_a_state_narrower_than_a_bin_is_warned_of_and_keeps_its_averages():
    changes = {"method.samples": 1e4, "time": {"end": "1 us", "record": "1 us"}}
    result = wbrw_mpi.run(wbrw_mpi.load(CASES / "levitated.yaml", changes))
    assert "narrower than a bin" in result.attributes["warnings"]
    assert result["xx"][0] == pytest.approx(0.0617, rel=2e-3)
    assert result["energy"][0] == pytest.approx(8.617333e-5 * 0.04645, rel=2e-3)


def test_an_excited_level_starts_with_its_own_energy_on_coarse_bins():
    axis = {"min": -8, "max": 8, "bins": 10}
    problem = tiny(
        initial={"kind": "eigenstate", "level": 2},
        potential=[{"kind": "harmonic", "stiffness": 1}],
        grid={"x": axis, "k": axis},
        observables={"xx": {"kind": "formula", "value": "x^2"}, "right": RIGHT},
    )
    result = wbrw_mpi.run(Problem.from_dict(problem))
    assert [result[name][0] for name in ("energy", "xx", "right")] == pytest.approx([2.5, 2.5, 0.5], rel=5e-3)


def test_the_stated_error_is_near_the_true_one():
    axes = {"x": {"min": -14, "max": 14, "bins": 64}, "k": {"min": -4, "max": 4, "bins": 48}}
    problem = Problem.from_dict(
        tiny(
            initial={"kind": "gaussian", "packets": [{"x": 1.5, "width": 0.8}]},
            potential=[{"kind": "gaussian", "height": -1, "width": 2}],
            grid=axes,
            time={"end": 6, "record": 6},
            method={"samples": 2e4, "kernel": "exact"},
            resampling={"kind": "moments", "every": 0.5},
            observables={"right": RIGHT},
        )
    )
    exact = wbrw_mpi.solve_reference(problem)
    runs = [wbrw_mpi.run(problem.updated({"method.seed": seed})) for seed in range(12)]
    for name in ("right", "mean_k1"):
        true = np.sqrt(np.mean([(run[name][-1] - exact[name][-1]) ** 2 for run in runs]))
        assert all(true / 2 < run[f"{name}_error"][-1] < 2 * true for run in runs), name


def test_an_observable_keeps_a_name_that_ends_in_error(tmp_path, capsys):
    own = {"right": RIGHT, "right_error": {"kind": "formula", "value": "7"}}
    (tmp_path / "own.yaml").write_text(Problem.from_dict(tiny(observables=own)).to_yaml())
    assert main(["run", str(tmp_path / "own.yaml"), "-o", str(tmp_path / "run")]) == 0
    result, lines = Result.open(tmp_path / "run"), capsys.readouterr().out.splitlines()
    np.testing.assert_allclose(result["right_error"], 7 * result["mass"], rtol=1e-3)
    assert "right_error_error" in result
    assert result.units("energy_error") == result.units("energy")
    shown = {line.split()[0]: "error about" in line for line in lines if "→" in line}
    assert shown["energy"] and shown["right_error"] and not shown["right"]


def test_the_trail_outlasts_a_restart(tmp_path):
    changes = {"environment": {"friction": 1, "diffusion": 1}, "observables": {"right": RIGHT}}
    timing = {"time": {"end": 2.4, "record": 0.8}, "resampling": {"every": 0.01}, "potential": []}
    problem = Problem.from_dict(tiny(**changes, **timing))
    straight = wbrw_mpi.run(problem, threads=1)
    wbrw_mpi.run(problem.updated({"time.end": 1.6}), tmp_path, threads=2)
    resumed = wbrw_mpi.run(problem, tmp_path, resume=True)
    assert resumed.attributes["warnings"] == straight.attributes["warnings"]
    for name in straight.names:
        np.testing.assert_array_equal(resumed[name], straight[name], name)


@pytest.mark.slow
def test_a_slow_leak_states_its_error_and_warns():
    """The right value is that of the Lindblad equation in 32 levels."""
    changes = {"method.samples": 4.5e4, "time.end": "0.5 ps"}
    result = wbrw_mpi.run(wbrw_mpi.load(CASES / "proton_leak.yaml", changes))
    assert abs(result["right"][-1] - 0.9207) < 3 * result["right_error"][-1] < 0.06
    assert "right is uncertain" in result.attributes["warnings"]


def test_the_energy_s_error_counts_a_fast_tail_that_has_left_the_grid():
    """A few thousandths of this state pass |k| = 7 and return. The walk drops them, with 3% of the energy."""
    path = ROOT / "benchmarks/inputs/duffing.yaml"
    problem = wbrw_mpi.load(path, {"resampling.every": "auto", "method.samples": 4e5})
    result, true = wbrw_mpi.run(problem), wbrw_mpi.solve_reference(problem)
    assert 0.5 < (true["energy"][-1] - result["energy"][-1]) / result["energy_error"][-1] < 2
