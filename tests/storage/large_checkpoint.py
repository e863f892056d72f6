"""Write and restore 1e8 rows in the folder given. Print the seconds, and any rank's most extra memory."""

import json
import resource
import sys
import time

import numpy as np
from storage.snapshots import problem, write

from wbrw_mpi.parallel import Shard, World
from wbrw_mpi.storage import RunDirectory, Snapshot

ROWS = 10**8


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


world = World.detect()
with world.guarded():
    write(sys.argv[1], world, 0)
    first, last = world.share(ROWS)
    rows = np.arange(first, last, dtype=np.int32).reshape(-1, 1)
    before, started = peak(), time.perf_counter()
    with RunDirectory(sys.argv[1], world, problem(), overwrite=True) as directory:
        directory.checkpoint(Snapshot(problem(), 1, [Shard(rows, first)]))
        del rows
        written = time.perf_counter()
        rows = directory.restore().populations[0].rows
    figures = {"write": written - started, "read": time.perf_counter() - written}
    figures["extra_bytes"] = max(world.gather_all(peak() - before))
    assert (rows[::9973, 0] == np.arange(first, last, 9973)).all()
    (directory.path / "checkpoint.h5").unlink(missing_ok=True)
    if world.is_root:
        print(json.dumps(figures))
