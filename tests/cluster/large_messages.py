"""On two ranks, move and sum more than a 32-bit count of bytes."""

import numpy as np

from wbrw_mpi.parallel import Shard, World

ROWS, STRIDE = 2**29 + 1, 2**20

world = World.detect()
with world.guarded():
    rows = np.zeros((ROWS if world.is_root else 0, 1), np.int32)
    rows[::STRIDE] = 1
    rows = world.exchange(rows, [0, len(rows)])
    rows = world.fetch(Shard(rows, 0), 0, ROWS)
    world.sum_(rows)
    assert (rows[::STRIDE] == 2).all() and np.count_nonzero(rows) == 513
    if world.is_root:
        print("arrived whole")
