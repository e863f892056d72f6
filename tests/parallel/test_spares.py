"""Memory serves again only when nothing can still see it."""

import weakref

import numpy as np

from wbrw_mpi.parallel.spares import Spares

SHAPE = (5_000_000, 2)


def test_an_array_is_not_handed_out_again_while_a_view_of_it_lives():
    spares = Spares()
    first = spares.empty(SHAPE, np.int32)
    address, view = first.ctypes.data, first[5:].reshape(-1)[::2]
    del first
    second = spares.empty(SHAPE, np.int32)
    assert not np.shares_memory(second, view)
    del view
    assert spares.empty((5_500_000,), np.float64).ctypes.data == address


def test_idle_memory_is_given_up_before_more_is_taken():
    spares = Spares()
    spares.empty(SHAPE, np.int32)
    idle = weakref.ref(spares._idle[0])
    larger = spares.empty(SHAPE, np.int64)
    assert idle() is None
    assert larger.shape == SHAPE
