"""Fixtures for tests that every rank runs: mpiexec -n 2 python -m mpi4py -m pytest -x --with-mpi tests/mpi"""

import pytest

from wbrw_mpi.parallel import World


@pytest.fixture
def world():
    """All ranks. Under a wrong launcher, or none, this fails where pytest-mpi's min_size would skip."""
    everyone = World.detect()
    assert everyone.size > 1, "these tests need at least two ranks"
    return everyone


@pytest.fixture
def folder(world, tmp_path):
    """A temporary folder, the same on every rank."""
    return world.broadcast(tmp_path)
