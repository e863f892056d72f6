"""``wbrw``, with even small histograms shared, and able to halt one node's ranks where a test will kill them.

    python -m cluster.probe ARGUMENT... [-- ARGUMENT...]...

HALT="NODE MOMENT DIR" halts that node's ranks in an epoch or a checkpoint, once DIR has a checkpoint of two
epochs. They then create DIR/halted, and no later run halts.
"""

import itertools
import os
import socket
import sys
import time
from pathlib import Path

from parallel.runs import epochs_done

from wbrw_mpi.cli.main import main
from wbrw_mpi.parallel import reduction
from wbrw_mpi.resampling import histogram
from wbrw_mpi.storage import populations
from wbrw_mpi.walk.walker import Walker

MOMENTS = {"epoch": (Walker, "step"), "checkpoint": (populations, "_collectively")}


def halt_after(owner, name, directory):
    def halting(*arguments):
        value = original(*arguments)
        if epochs_done(directory) >= 2:
            (directory / "halted").touch()
            time.sleep(600)
        return value

    original = getattr(owner, name)
    setattr(owner, name, halting)


histogram.LARGE_BYTES = histogram.PRIVATE_BYTES = 0
reduction.PIECE_BYTES, reduction.STRETCH = 1000, 10
if halt := os.environ.get("HALT"):
    node, moment, directory = halt.split(maxsplit=2)
    if node == socket.gethostname() and not Path(directory, "halted").exists():
        halt_after(*MOMENTS[moment], Path(directory))
for separator, words in itertools.groupby(sys.argv[1:], "--".__eq__):
    if not separator and (status := main(list(words))):
        sys.exit(status)
