"""A streamed run is shared, stopped, resumed and extended without changing a bit."""

import numpy as np
import pytest
from chains import assert_same, chain

import wbrw_mpi
from wbrw_mpi import InputError, Result
from wbrw_mpi.cli.main import main
from wbrw_mpi.engine.stream import Stream
from wbrw_mpi.errors import Stopped

OBSERVABLES = {
    "right": {"kind": "region", "x": {"min": 0}, "coordinate": 5},
    "pur": {"kind": "purity", "coordinate": 2},
    "pair": {"kind": "joint", "axes": ["x2", "k3"]},
}
PROBLEM = chain(20, 0.2, 4e4, observe=[2, 3], observables=OBSERVABLES).updated(
    {"method.replicas": 3, "method.tolerance": 0.01}
)


@pytest.fixture(scope="module")
def straight():
    return wbrw_mpi.run(PROBLEM, threads=1)


def test_only_the_observed_planes_are_recorded(straight):
    assert {"wigner2", "wigner3_stderr", "mean_k20", "mean_k20_error", "right_stderr"} <= set(straight.names)
    assert not {"wigner1", "x1", "density_x4"} & set(straight.names)
    assert straight["wigner2"].sum(axis=(1, 2)) / 9 == pytest.approx(straight["mass"], abs=1e-3)
    assert straight["pair"].sum(axis=2) / 3 == pytest.approx(straight["density_x2"], abs=0.02)
    assert straight.health["births"][-1] > 0


def test_a_stopped_run_has_every_record_and_resumes(straight, tmp_path, monkeypatch):
    advance = Stream.advance

    def once(stream):
        if stream.done:
            raise Stopped("asked")
        return advance(stream)

    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="stopped early"):
        patch.setattr(Stream, "advance", once)
        early = wbrw_mpi.run(PROBLEM, tmp_path, threads=2)
    assert "unfinished" in early.attributes["warnings"]
    assert early.health["noise"][-1] > straight.health["noise"][-1]
    assert_same(wbrw_mpi.run(PROBLEM, tmp_path, resume=True, threads=3), straight)
    assert_same(wbrw_mpi.run(PROBLEM, tmp_path, resume=True), straight)
    assert_same(Result.open(tmp_path), straight)


def test_a_later_end_keeps_the_earlier_records(straight, tmp_path):
    first = wbrw_mpi.run(PROBLEM.updated({"time.end": 1.5}), tmp_path)
    longer = wbrw_mpi.run(PROBLEM, tmp_path, resume=True)
    np.testing.assert_array_equal(longer["wigner2"][:2], first["wigner2"])
    np.testing.assert_array_equal(longer["wigner2"][2], straight["wigner2"][2])
    with pytest.raises(InputError, match=r"time\.end"):
        wbrw_mpi.run(first.problem, tmp_path, resume=True)


@pytest.mark.slow
def test_ranks_change_nothing_and_the_tools_take_the_result(straight, tmp_path, wbrw):
    (tmp_path / "in.yaml").write_text(PROBLEM.to_yaml())
    done = wbrw("run", tmp_path / "in.yaml", "-o", tmp_path / "run", ranks=2)
    assert "Truncated Wigner" in done.stdout, done.stderr
    assert_same(Result.open(tmp_path / "run"), straight)
    for words in (["plot", "run"], ["export", "run"], ["compare", "run", "run"], ["check", "in.yaml"]):
        assert main([words[0], *(str(tmp_path / word) for word in words[1:])]) == 0


def test_observe_holds_for_the_other_walk_too():
    problem = chain(2, 0.2, 2000, environment=None, resampling={"kind": "histogram"}).updated(
        {"time": {"end": 0.02}, "method.kernel": "exact", "grid.x.bins": 20, "grid.k.bins": 20}
    )
    second, both = (wbrw_mpi.run(problem.updated({"observe": chosen})) for chosen in ([2], None))
    assert "wigner1" not in second
    np.testing.assert_array_equal(second["wigner2"], both["wigner2"])


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"observe": [21]}, "observe"),
        ({"observe": [2]}, "observables.pair.axes"),
        ({"lattice": {"shape": [3, 7]}}, "lattice.shape"),
        ({"initial.packets.1.count": 5}, "initial.packets"),
        ({"environment.damping": [0.1, 0.2]}, "environment.damping"),
        ({"method.kernel": "exact"}, "bodies.count"),
        ({"resampling": None}, "bodies.count"),
    ],
)
def test_refusals(changes, key):
    with pytest.raises(InputError) as refusal:
        wbrw_mpi.run(PROBLEM.updated(changes))
    assert refusal.value.key == key
