"""Ranks, threads and restarts change nothing but the timings."""

import json
import subprocess
import sys

import numpy as np
import pytest
from conftest import MPIEXEC, tiny

import wbrw_mpi
from wbrw_mpi import Problem
from wbrw_mpi.resampling import histogram

OPEN = {
    "potential": [
        {"kind": "gaussian", "height": 0.6, "width": 1},
        {"kind": "linear", "force": 0.2, "modulation": "cos(t)"},
    ],
    "environment": {"friction": 0.1, "diffusion": 0.1},
}
PAIR = {
    "bodies": {"count": 2},
    "initial": {
        "kind": "gaussian",
        "symmetry": "antisymmetric",
        "packets": [{"x": x, "k": 0, "width": 0.7} for x in (-1, 2)],
    },
    "potential": [
        {"kind": "yukawa", "strength": -0.5, "screening": 0.5},
        {"kind": "yukawa", "strength": 0.3, "screening": 0.5, "between": "pairs"},
    ],
    "grid": {"x": {"min": -6, "max": 6, "bins": 9}, "k": {"min": -4, "max": 4, "bins": 11}},
}
ONE_BIN = {"grid": {"x": {"min": -10, "max": 10, "bins": 1}, "k": {"min": -4, "max": 4, "bins": 1}}}
EPOCHS = 3


def case(scheme, kind, replicas=1, samples=20_000, **sections):
    return tiny(
        time={"end": 0.5 * EPOCHS, "record": 0.5 if kind == "none" else 0.25, "step": 0.125},
        method={"scheme": scheme, "samples": samples, "seed": 7, "gamma_factor": 1.3, "replicas": replicas},
        resampling={"kind": kind, "every": 0.5}
        | ({"max_particles": 2 * samples} if kind == "adaptive" else {}),
        observables={"xk": {"kind": "formula", "value": "sin(x) * k"}},
        **sections,
    )


CASES = {scheme: case(scheme, "histogram") for scheme in ("sp1", "wp", "sp2", "sp0", "sp0-i", "rc")}
CASES |= {
    f"open-{scheme}-{kind}": case(scheme, kind, **OPEN)
    for scheme in ("sp1", "wp", "sp2")
    for kind in ("none", "histogram", "moments", "adaptive")
}
CASES |= {
    f"pair-{kind}": case("sp1", kind, 2, 70_000, **PAIR) for kind in ("histogram", "moments", "adaptive")
}
CASES["one-bin"] = case("sp1", "histogram", **ONE_BIN)

PROGRAM = """
import json, sys, warnings
from mpi4py.MPI import COMM_WORLD as comm
import numpy as np
import wbrw_mpi
warnings.simplefilter("ignore")
for data, folder, arrays in json.load(open(sys.argv[1])):
    result = wbrw_mpi.run(wbrw_mpi.Problem.from_dict(data), folder, comm=comm, threads=1, resume=bool(folder))
    if arrays and comm.rank == 0:
        np.savez(arrays, **{name: result[name] for name in result.names})
"""

pytestmark = pytest.mark.slow


def until(data, epochs):
    return data | {"time": data["time"] | {"end": 0.5 * epochs}}


def assert_identical(result, expected, names=None):
    assert list(names or result.names) == list(expected.names)
    for name in expected.names:
        assert result[name].tobytes() == expected[name].tobytes(), name


@pytest.fixture(scope="module")
def alone():
    return {name: wbrw_mpi.run(Problem.from_dict(data), threads=1) for name, data in CASES.items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, alone):
    """Every case on 3 ranks to its end; and on 2 ranks, restarted after each epoch, up to the last."""
    root = tmp_path_factory.mktemp("identity")
    whole = [(data, None, str(root / f"{name}.npz")) for name, data in CASES.items()]
    in_parts = [
        (until(data, epochs), str(root / name), None)
        for name, data in CASES.items()
        for epochs in range(1, EPOCHS)
    ]
    for ranks, jobs in ((3, whole), (2, in_parts)):
        (root / "jobs.json").write_text(json.dumps(jobs))
        words = [MPIEXEC, "-n", str(ranks), sys.executable, "-m", "mpi4py", "-c", PROGRAM, root / "jobs.json"]
        subprocess.run(words, check=True, timeout=400)
    return root


@pytest.mark.parametrize("name", CASES)
def test_ranks_and_restarts(name, alone, folder):
    with np.load(folder / f"{name}.npz") as on_three:
        assert_identical(on_three, alone[name], on_three.files)
    resumed = wbrw_mpi.run(Problem.from_dict(CASES[name]), folder / name, resume=True)
    assert_identical(resumed, alone[name])
    assert resumed.timing["ranks"].tolist() == [2] * (EPOCHS - 1) + [1]


@pytest.mark.parametrize("name", CASES)
def test_threads_with_their_own_histograms_or_one_between_them(name, alone, monkeypatch):
    assert_identical(wbrw_mpi.run(Problem.from_dict(CASES[name]), threads=2), alone[name])
    monkeypatch.setattr(histogram, "PRIVATE_BYTES", 0)
    assert_identical(wbrw_mpi.run(Problem.from_dict(CASES[name]), threads=3), alone[name])


def test_recording_more_often_does_not_change_the_run(alone):
    seldom = wbrw_mpi.run(Problem.from_dict(CASES["sp1"]).updated({"time.record": 1.5}))
    np.testing.assert_array_equal(seldom["wigner1"][-1], alone["sp1"]["wigner1"][-1])


def test_another_seed_gives_another_result(alone):
    other = wbrw_mpi.run(Problem.from_dict(CASES["sp1"]).updated({"method.seed": 8}))
    assert (other["wigner1"][-1] != alone["sp1"]["wigner1"][-1]).any()
