"""With `every: auto`, a pulse gets short epochs and the quiet time long ones."""

import numpy as np
import pytest
from conftest import ROOT, tiny

import wbrw_mpi
from wbrw_mpi import Problem
from wbrw_mpi.advice import assess

KICKS = ROOT / "tests/cases/short_kicks.yaml"
PULSE = "200*(abs(t - 0.7) < 0.01)"


def kicked(modulation=PULSE, **changes):
    """A packet meets a barrier that is there only for an instant."""
    sections = {
        "potential": [{"kind": "gaussian", "height": 0.6, "width": 1, "modulation": modulation}],
        "time": {"end": 2, "record": 0.5},
        "resampling": {"kind": "moments"},
    }
    return Problem.from_dict(tiny(**sections)).updated({"method.kernel": "exact"} | changes)


def epochs(model):
    found = [model.schedule.after(0.0)]
    while found[-1].end < model.problem.time.end:
        found.append(model.schedule.after(found[-1].end))
    return found


@pytest.mark.parametrize(
    "modulation", [PULSE, "200*exp(-((t - 0.7)/0.01)^2)", "0.1 + 200*(abs(t - 1) < 0.01)", "50*(t > 1.9)"]
)
def test_no_epoch_breeds_much_and_few_are_wasted(modulation):
    model = assess(kicked(modulation)).model
    births = [one.duration * model.kernel.birth_rate(one.start, one.duration) for one in epochs(model)]
    assert max(births) < 0.5  # twice the aim, as for any epoch that is rounded to fit the records
    assert len(births) < 1.3 * model.births / 0.25 + 6
    assert model.epochs == pytest.approx(len(births), abs=2)
    assert 1.5 < model.growth < 2.8


def test_a_pulse_long_after_the_start_is_met_too():
    model = assess(kicked("200*(abs(t - 900.2) < 0.01)", **{"time.end": 1000})).model
    early, quiet = model.schedule.after(0.0), model.schedule.after(900.0)
    assert early.duration == model.problem.epoch
    assert quiet.end == pytest.approx(900.19, abs=1e-3)
    assert model.schedule.after(quiet.end).duration < 0.005


@pytest.mark.parametrize(
    "changes", [{"resampling.every": 0.01}, {"potential.0.modulation": "1 + 0.3*sin(t)"}]
)
def test_a_given_epoch_and_a_mild_modulation_keep_all_epochs_alike(changes):
    model = assess(kicked(**changes)).model
    assert {one.duration for one in epochs(model)} == {model.problem.epoch}


def test_threads_a_restart_within_the_pulse_and_a_later_end_change_nothing(tmp_path):
    problem = kicked(**{"time.record": 0.1})
    wbrw_mpi.run(problem.updated({"time.end": 0.7}), tmp_path, threads=1)
    extended, straight = (
        wbrw_mpi.run(problem, tmp_path, resume=True, threads=2),
        wbrw_mpi.run(problem, threads=1),
    )
    assert len(straight.timing["walk"]) > 2 / straight.attributes["epoch"] + 4
    for name in straight.names:
        assert extended[name].tobytes() == straight[name].tobytes(), name
    for name, values in straight.health.items():
        assert extended.health[name].tobytes() == values.tobytes(), name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*probably off")
def test_two_short_kicks_give_the_energy_of_the_schrodinger_equation():
    smaller = {"time.end": 2, "method.samples": 3e5, "grid.x": {"min": -25, "max": 25, "bins": 250}}
    result = wbrw_mpi.run(wbrw_mpi.load(KICKS, smaller | {"grid.k": {"min": -18, "max": 18, "bins": 144}}))
    np.testing.assert_allclose(result["kk"][1:], [18.33, 33.75], rtol=0.03)
