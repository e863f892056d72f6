"""Start Python in other processes, with the tests' own modules on its path."""

import os
import subprocess
import sys
import time

from conftest import MPIEXEC, ROOT


def python(*args, ranks=None, launcher=MPIEXEC, interpreter=sys.executable, **variables):
    """Run to the end, with more environment variables if given, and return the CompletedProcess."""
    words = [*([launcher, "-n", ranks] if ranks else []), interpreter, *args]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")} | variables
    return subprocess.run(list(map(str, words)), env=environment, capture_output=True, text=True, timeout=200)


def wait_until(condition, patience=120, pause=0.01):
    """The first true value of ``condition()``."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return value
