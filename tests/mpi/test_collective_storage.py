"""With a serial h5py these go through rank 0; in the cluster environment, through MPI-IO."""

import errno
import os

import pytest
from mpi import ranks
from storage.snapshots import assert_is_snapshot, flip, problem, restore, write

from wbrw_mpi.errors import InputError, WbrwError
from wbrw_mpi.parallel import World
from wbrw_mpi.storage import RunDirectory, files, populations, seal

pytestmark = pytest.mark.mpi
world, folder = ranks.world, ranks.folder
ALONE = World()


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(populations, "PIECE_BYTES", 1000)
    monkeypatch.setattr(seal, "_BLOCK_BYTES", 4096)


@pytest.mark.parametrize(("written", "read"), [(1, 1), (16, 2048), (2048, 3)])
def test_any_split_restores_to_any_other(world, folder, written, read):
    """An alignment of 2048 leaves all the rows to one rank, and none to the others."""
    write(folder, world, 1, align=written)
    assert_is_snapshot(restore(folder, world, read)[0], world, 1, align=read)


def test_the_file_is_the_same_as_one_process_writes(world, folder):
    write(folder / "all", world, 2)
    world.on_root(lambda: write(folder / "one", ALONE, 2))
    assert (folder / "all/checkpoint.h5").read_bytes() == (folder / "one/checkpoint.h5").read_bytes()
    assert_is_snapshot(restore(folder / "one", world)[0], world, 2)


def test_every_rank_passes_over_a_damaged_checkpoint(world, folder):
    write(folder, world, 1, 2)
    world.on_root(lambda: flip(folder / "checkpoint.h5", -1))
    found, (caution,) = restore(folder, world)
    assert_is_snapshot(found, world, 1)
    assert "checksum" in caution


def test_every_rank_is_refused(world, folder):
    write(folder, world, 1)
    with pytest.raises(InputError, match="already holds"), RunDirectory(folder, world, problem()):
        pass
    with pytest.raises(InputError, match=r"method\.samples"):
        restore(folder, world, method={"samples": 10, "seed": 1})


def test_every_rank_hears_of_a_disk_that_fills_at_the_sync(world, folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write(folder, world, 1)
    with monkeypatch.context() as patch, pytest.raises(WbrwError, match="No space left"):
        patch.setattr(files, "sync", full)
        write(folder, world, 2)
    assert_is_snapshot(restore(folder, world)[0], world, 1)
