"""Full bins, large families, and runs that are refused or warned about."""

import numpy as np
import pytest
from conftest import ROOT, tiny

import wbrw_mpi
from wbrw_mpi import InputError, Problem
from wbrw_mpi.advice import assess
from wbrw_mpi.resampling.grid import GridCollector, GridResampler
from wbrw_mpi.walk import walker

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # those that a test does not ask for


def run(changes, **sections):
    return wbrw_mpi.run(Problem.from_dict(tiny(**sections)).updated(changes), threads=2)


def test_a_count_that_overflows_is_noticed_and_the_epoch_walked_again(monkeypatch):
    expected, chosen, collector = run({"method.samples": 3e6}), [], GridResampler.collector

    def too_narrow(self, population, growth, wide):
        chosen.append(wide)
        return (
            collector(self, population, growth, wide)
            if wide
            else GridCollector(self, self.histogram(np.int16), 2.0**31)
        )

    monkeypatch.setattr(GridResampler, "collector", too_narrow)
    np.testing.assert_array_equal(run({"method.samples": 3e6})["wigner1"], expected["wigner1"])
    assert chosen == [False, True] * 4


@pytest.mark.parametrize("births", ["thinning", "algorithm1"])
def test_no_particle_is_dropped_when_the_stack_must_grow(births, monkeypatch):
    changes = {
        "method": {"samples": 40, "seed": 1, "kernel": "exact", "births": births, "gamma_factor": 1},
        "resampling.kind": "none",
        "time.end": 5,
        "time.record": 5,
        "potential.0.height": 2,
    }
    roomy, held, new_work, enlarged = run(changes), [], walker.new_work, walker.enlarged

    def cramped(axes, tallies):
        work = new_work(axes, tallies)
        return work._replace(live=enlarged(work.live, walker.BATCH))

    def barely_enlarged(queue, room):
        held.append(queue.size[0])
        return enlarged(queue, room // 2)

    monkeypatch.setattr(walker, "new_work", cramped)
    monkeypatch.setattr(walker, "enlarged", barely_enlarged)
    grown = run(changes)
    assert max(held) > walker.BATCH
    assert grown["frozen"][-1] == roomy["frozen"][-1] > 1e6
    np.testing.assert_array_equal(grown["wigner1"], roomy["wigner1"])


@pytest.mark.parametrize(
    ("axis", "changes"), [("x", {"grid.x.max": 0}), ("k", {"potential.0": {"kind": "linear", "force": 1.5}})]
)
def test_weight_that_leaves_is_counted_and_warned_of(axis, changes):
    with pytest.warns(RuntimeWarning, match=f"left the grid through {axis}.*Widen grid.{axis}"):
        result = run(changes)
    assert result[f"lost_{axis}"][-1] > 0.2
    np.testing.assert_allclose(result["mass"] + result["lost_x"] + result["lost_k"], result["mass"][0])
    np.testing.assert_allclose(
        result["density_x1"].sum(axis=1) * result.problem.x_axes[0].width, result["mass"]
    )


@pytest.mark.parametrize("kind", ["histogram", "adaptive"])
def test_a_run_goes_on_when_everything_has_left(kind):
    changes = {"potential": [], "time.end": 40, "resampling.every": 10, "initial.packets.0.k": 3}
    result = run(changes | {"resampling.kind": kind, "resampling.max_particles": 1e5})
    assert result["mass"][-1] == result["particles"][-1] == 0


def test_an_undersampled_grid_is_warned_of():
    with pytest.warns(RuntimeWarning, match="undersampled: resampling leaves.*Raise method.samples"):
        run({"method.samples": 100, "time.end": 5, "potential.0.height": 2})


@pytest.mark.parametrize(
    ("example", "changes", "key", "remedy"),
    [
        ("scattering_3d", {"resampling.kind": "histogram"}, "resampling.kind", "adaptive"),
        ("scattering_3d", {"resampling.max_particles": 1e12}, "resampling.max_particles", "Lower it"),
        ("helium", {"resampling.kind": "none", "time.end": 20}, "resampling.kind", "Turn resampling on"),
        (
            "gaussian_barrier",
            {"potential.0.height": 300},
            "resampling.every",
            "Resample about every 0.002 fs",
        ),
        (
            "high_barrier",
            {"method.scheme": "wp", "method.gamma": 0.5},
            "method.gamma",
            "smallest valid value is 0.580",
        ),
        ("gaussian_barrier", {"environment.friction": 1e9}, "resampling.every", "friction, a field"),
        ("gaussian_barrier", {"method.samples": 1e13}, "method.samples", "at most 1e12"),
        ("high_barrier", {"method.scheme": "rc", "potential.0.height": 1}, "time.step", "at most 0.65"),
    ],
)
def test_a_run_that_cannot_work_is_refused_before_anything_is_written(
    example, changes, key, remedy, tmp_path
):
    with pytest.raises(InputError, match=remedy) as refusal:
        wbrw_mpi.run(wbrw_mpi.load(ROOT / f"inputs/{example}.yaml", changes), tmp_path / "out")
    assert refusal.value.key == key
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("example", "advised"), [("helium", True), ("helium_fast", False), ("gaussian_barrier", False)]
)
def test_moments_are_advised_where_bins_are_coarse(example, advised):
    problem = wbrw_mpi.load(ROOT / f"inputs/{example}.yaml")
    assert any("moments" in hint for hint in assess(problem).hints()) == advised
