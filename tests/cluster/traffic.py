"""Print the bytes that each of three nodes sends in a run's second epoch, headers included.

    tests/cluster/isolated.sh python -m cluster.traffic RANKS_A_NODE INPUT [OPTION OF wbrw run]...

The run must have three epochs, so that its closing checkpoint is not counted, and no checkpoint before that.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from cluster.nodes import three_nodes

ranks, *arguments = sys.argv[1:]
with tempfile.TemporaryDirectory() as folder, three_nodes(Path(folder)) as nodes:
    words = ["-m", "wbrw_mpi", "run", *arguments, "-o", Path(folder, "run"), "--threads=1"]
    with nodes.mpirun([int(ranks)] * 3, *words) as run:
        lines = [(line, nodes.sent()) for line in run.stdout]
        if run.wait():
            sys.exit("".join(line for line, _ in lines))
first, second, *_ = (sent for line, sent in lines if line.startswith("epoch"))
print(*np.subtract(second, first))
