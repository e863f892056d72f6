"""Apply functions of lanes to whole arrays."""

import numpy as np

from wbrw_mpi.vector.access import load, store
from wbrw_mpi.vector.jit import Bound, routine
from wbrw_mpi.vector.lanes import LANES


def over(function):
    """``function`` of one vector, as a function of an array whose length is a multiple of LANES."""

    @routine
    def loop(values, results, length):
        for at in range(0, length, LANES):
            store(results, at, function(load(values, at)))

    def apply(values, dtype=np.float32):
        results = np.zeros(len(values), dtype)
        Bound(loop, values, results, len(values))()
        return results

    return apply
