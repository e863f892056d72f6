"""``wbrw run`` and ``wbrw check`` as a user meets them, and the Python interface."""

import os
import pty
import subprocess
import sys

import pytest
import yaml
from conftest import ROOT, command, tiny

import wbrw_mpi
from wbrw_mpi.cli.main import main


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(tiny()))
    return tmp_path / "small.yaml"


@pytest.mark.slow
def test_a_batch_log_has_one_line_for_each_epoch_from_one_rank(wbrw, small, tmp_path):
    done = wbrw("run", small, "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 0
    assert [line.split(":")[0] for line in done.stdout.splitlines() if line.startswith("epoch")] == [
        f"epoch {n}/4" for n in range(1, 5)
    ]
    assert done.stdout.count("Finished") == 1 and "\r" not in done.stdout + done.stderr


def test_a_terminal_gets_a_bar_with_the_time_remaining(small, tmp_path):
    screen, terminal = pty.openpty()
    words = command("run", small, "-o", tmp_path / "out")
    subprocess.run(
        words,
        stdout=terminal,
        stderr=terminal,
        check=True,
        env=os.environ | {"TQDM_NCOLS": "90", "TQDM_NROWS": "24"},
    )
    shown = os.read(screen, 1 << 16).decode()
    assert "% |" in shown and "left" in shown and "epoch 1/4" not in shown


@pytest.mark.slow
def test_bad_input_gives_one_message_and_status_2_on_any_number_of_ranks(wbrw, small, tmp_path):
    done = wbrw("run", small, "-o", tmp_path / "out", "--set", "method.sample=10", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("error:") == 1 and "samples" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "inputs").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_passes_its_check(path, capsys, monkeypatch):
    if path.stem not in (
        "template",
        "kerr",
        "three_bodies",
        "warm_chain",
    ):  # a reference's pilot takes seconds
        monkeypatch.setattr("wbrw_mpi.cli.check._reference", lambda problem: None)
    assert main(["check", str(path)]) == 0
    assert "run time" in capsys.readouterr().out


def test_importing_the_package_does_no_work():
    program = "import sys, wbrw_mpi; print(sorted({'numpy', 'numba', 'mpi4py', 'h5py'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_the_python_interface_gives_arrays_and_a_dataset(small):
    assert all(callable(getattr(wbrw_mpi, name)) for name in wbrw_mpi.__all__)
    result = wbrw_mpi.run(wbrw_mpi.load(small))
    assert result["wigner1"].shape == (5, 40, 32)
    assert float(result.to_xarray()["density_x1"].sel(time=2).sum()) * 0.5 == pytest.approx(
        result["mass"][-1]
    )
