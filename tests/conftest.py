"""What tests of every area share."""

import gc
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")


def pytest_collection_finish():
    """The modules are imported by now. The compiler's garbage would have them searched again and again."""
    gc.freeze()


def tiny(**sections):
    """A small, quick input as a dict, with whole sections replaced by the arguments."""
    return {
        "units": "atomic",
        "initial": {"kind": "gaussian", "packets": [{"x": -2, "k": 1, "width": 1}]},
        "potential": [{"kind": "gaussian", "height": 0.6, "center": 0, "width": 1}],
        "grid": {"x": {"min": -10, "max": 10, "bins": 40}, "k": {"min": -4, "max": 4, "bins": 32}},
        "time": {"end": 2},
        "method": {"samples": 20000, "seed": 1},
        "resampling": {"kind": "histogram", "every": 0.5},
    } | sections


def command(*args, ranks=None, program=("-m", "wbrw_mpi")):
    """The words that start ``wbrw``, under the launcher if ``ranks`` is given."""
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, (*program, *args))]


@pytest.fixture
def wbrw():
    """Run the command in a subprocess and return the CompletedProcess."""

    def run(*args, ranks=None, **options):
        return subprocess.run(
            command(*args, ranks=ranks), capture_output=True, text=True, timeout=300, **options
        )

    return run
