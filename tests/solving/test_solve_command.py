"""`wbrw solve`: its files, its statuses, and its directory."""

import math
import os
import shlex
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import ROOT, command

from wbrw_mpi import Result, compare, solve_reference
from wbrw_mpi.cli.main import main
from wbrw_mpi.solving import runner

TEMPLATE = ROOT / "inputs/template.yaml"


def solve(directory, *options):
    return main(["solve", str(TEMPLATE), "-o", str(directory), *map(str, options)])


def test_it_leaves_a_result_a_picture_and_settings_that_repeat_it(tmp_path, capsys):
    assert solve(tmp_path / "a") == 0
    out = capsys.readouterr().out
    assert "schrodinger reference" in out.splitlines()[0] and "transmission" in out
    assert (tmp_path / "a/figures/wigner.png").stat().st_size > 10_000
    assert main(["reference", str(tmp_path / "a/settings.yaml"), "-o", str(tmp_path / "b")]) == 0
    first, again = Result.open(tmp_path / "a"), Result.open(tmp_path / "b")
    np.testing.assert_array_equal(first["wigner1"], again["wigner1"])
    assert first["transmission_error"].shape == first["estimated_err_wf"].shape == (16,)

    kept = (tmp_path / "a/result.h5").read_bytes()
    assert solve(tmp_path / "a", "--set", "potential.0.height=0.4") == 2
    assert solve(tmp_path / "a", "--accuracy", 0.01) == 2
    assert solve(tmp_path / "b") == 2
    assert solve(tmp_path / "a", "--overwrite", "--accuracy", "nothing=1") == 2
    assert (tmp_path / "a/result.h5").read_bytes() == kept
    assert solve(tmp_path / "a", "--accuracy", 0.01, "--accuracy", "transmission=1e-3", "--resume") == 0


def test_check_takes_an_input_of_physics_alone(capsys):
    assert main(["check", str(TEMPLATE), "--set", "settings=null"]) == 0
    out = capsys.readouterr().out
    assert "`wbrw solve` would" in out and "would suit" in out and "samples" in out
    assert main(["run", str(TEMPLATE), "--set", "settings=null", "-o", os.devnull]) == 2
    assert "wbrw solve" in capsys.readouterr().err


def test_status_3_names_a_command_that_finishes_the_work(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(runner, "_OVERRUN", math.inf)  # however slow this machine is
    assert (
        solve(tmp_path, "--solver", "walk", "--accuracy", 0.02, "--time-limit", "0.2s", "--threads", 1) == 3
    )
    words = capsys.readouterr().err.partition("by: wbrw ")[2].splitlines()[0]
    assert words.partition("settings.yaml")[2] in (tmp_path / "settings.yaml").read_text()
    assert main(shlex.split(words.replace("DIR", str(tmp_path / "more")))) == 0
    more = Result.open(tmp_path / "more")
    assert compare(more, solve_reference(more.problem))["err_wf"].max() < 2 * 0.02


@pytest.mark.slow
def test_it_resumes_after_a_kill_on_other_ranks_with_the_same_bits(tmp_path, wbrw):
    options = "--solver", "walk", "--accuracy", 0.05, "--threads", 1
    assert solve(tmp_path / "whole", *options) == 0
    with subprocess.Popen(
        command("solve", TEMPLATE, "-o", tmp_path / "cut", *options), stdout=subprocess.DEVNULL
    ) as first:
        while not list(tmp_path.glob("cut/trials/*/whole.h5")):
            assert first.poll() is None
            time.sleep(0.01)
        first.send_signal(signal.SIGKILL)
    (trial,) = tmp_path.glob("cut/trials/*/whole.h5")
    written = trial.stat().st_mtime_ns
    done = wbrw("solve", TEMPLATE, "-o", tmp_path / "cut", *options, ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Solving") == 1 and trial.stat().st_mtime_ns == written
    whole, cut = Result.open(tmp_path / "whole"), Result.open(tmp_path / "cut")
    for name in whole.names:
        np.testing.assert_array_equal(whole[name], cut[name], name)
