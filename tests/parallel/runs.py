"""Start real runs, watch them, and compare what they leave."""

import re
import subprocess
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import yaml
from conftest import command, tiny

from wbrw_mpi.storage import Result

# A body too heavy to leave the barrier, whose particles branch for hours before the first resampling.
ENDLESS_EPOCH = {"bodies": {"mass": 1000}, "time": {"end": 24}, "resampling": {"every": 24}}


def write_input(folder, **sections):
    path = folder / "input.yaml"
    path.write_text(yaml.safe_dump(tiny(**sections)))
    return path


@contextmanager
def started(*args, **options):
    """``wbrw`` in the background. None of its processes outlives the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command(*args, **options), text=True, **pipes) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


def last_rank(process):
    """The process of the highest rank, which is ``process`` itself if there is no launcher."""
    top = psutil.Process(process.pid)
    ranks = [child for child in top.children(recursive=True) if "python" in child.name()]
    return max(ranks, key=lambda rank: rank.pid, default=top)


def epochs_done(directory):
    """What the head of the latest checkpoint says; 0 if there is none just now."""
    with suppress(FileNotFoundError), (directory / "checkpoint.h5").open("rb") as stream:
        return int(re.search(rb"epoch (\d+)", stream.read(512))[1])
    return 0


def assert_same_result(directory, expected):
    found = Result.open(directory)
    assert found.names == expected.names
    for name in expected.names:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name, strict=True)
