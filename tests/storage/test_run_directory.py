import os
import resource
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
from storage.snapshots import assert_is_snapshot, flip, problem, restore, result, snapshot, write

from wbrw_mpi.errors import InputError, WbrwError
from wbrw_mpi.parallel import World
from wbrw_mpi.storage import Result, RunDirectory, files, seal

ALONE = World()
FILES = ["checkpoint.h5", "checkpoint.previous.h5", "result.h5"]


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


@contextmanager
def room_for(size):
    """Writes fail beyond this size, as they do on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def run(tmp_path):
    write(tmp_path, ALONE, 1, 2, 3)
    return tmp_path


def test_the_latest_checkpoint_is_restored_and_the_one_before_is_kept(run):
    found, cautions = restore(run, ALONE)
    assert_is_snapshot(found, ALONE, 3)
    assert (cautions, sorted(contents(run))) == ([], FILES)
    (run / "checkpoint.h5").unlink()  # as after a kill between the two renames
    assert_is_snapshot(restore(run, ALONE)[0], ALONE, 2)


def test_resuming_nothing_starts_from_the_beginning(tmp_path):
    assert restore(tmp_path / "new" / "run", ALONE) == (None, [])


def test_a_file_is_synced_before_it_is_renamed(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(files, "sync", lambda path: seen.append((path.name, sorted(os.listdir(tmp_path)))))
    result(1).save(tmp_path)
    assert seen == [(".result.h5.partial", [".result.h5.partial"]), (tmp_path.name, ["result.h5"])]


def test_a_flipped_bit_anywhere_is_detected(run):
    path = run / "checkpoint.h5"
    size = path.stat().st_size
    for offset in [*range(130), 511, 512, *range(513, size, 97), size - 1]:
        flip(path, offset)
        assert seal.damage(path, ALONE), offset
        flip(path, offset)
    assert seal.damage(path, ALONE) is None


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda path: flip(path, 3000), "checksum"),
        (lambda path: os.truncate(path, 5000), "has 5000 bytes"),
        (lambda path: os.truncate(path, 0), "header"),
    ],
)
def test_a_damaged_checkpoint_is_passed_over_and_never_displaces_the_good_one(run, spoil, fault):
    good = (run / "checkpoint.previous.h5").read_bytes()
    spoil(run / "checkpoint.h5")
    with RunDirectory(run, ALONE, problem(), resume=True) as directory:
        assert_is_snapshot(directory.restore(), ALONE, 2)
        directory.checkpoint(snapshot(ALONE, 3))
    (caution,) = directory.cautions
    assert f"{run / 'checkpoint.h5'} is damaged" in caution and fault in caution
    assert (run / "checkpoint.previous.h5").read_bytes() == good
    assert (run / "checkpoint.damaged.h5").exists()


def test_two_damaged_checkpoints_are_an_error_that_changes_nothing(run):
    flip(run / "checkpoint.h5", 600)
    flip(run / "checkpoint.previous.h5", -1)
    before = contents(run)
    with pytest.raises(WbrwError, match=r"checkpoint\.h5 is damaged.*previous\.h5 is damaged"):
        restore(run, ALONE)
    assert contents(run) == before


@pytest.mark.parametrize("name", ["checkpoint.h5", "result.h5"])
def test_a_newer_format_is_refused_and_not_taken_for_damage(run, name):
    with h5py.File(run / name, "r+") as file:
        file.attrs["format_version"] = 99
    seal.apply(run / "checkpoint.h5", 3, ALONE)
    before = contents(run)
    with pytest.raises(InputError, match="has format 99"):
        restore(run, ALONE)
    assert contents(run) == before


@pytest.mark.parametrize("room", [0, 700, 9000, 200_000])
def test_a_full_disk_is_a_clear_error_and_leaves_earlier_files_whole(run, room):
    before = contents(run)
    large = Result(problem(), {"time": np.arange(40.0), "wigner1": np.ones((40, 40, 32))})
    with RunDirectory(run, ALONE, problem(), resume=True) as directory, room_for(room):
        with pytest.raises(WbrwError, match=r"(?s)cannot write .*checkpoint\.h5.*Free some space"):
            directory.checkpoint(snapshot(ALONE, 4, layouts=[(100_000, 1, "int32")]))
        with pytest.raises(WbrwError, match=r"(?s)cannot write .*result\.h5.*Free some space"):
            directory.publish(large)
    assert contents(run) == before


def test_a_directory_that_holds_a_run_is_refused(run):
    before = contents(run)
    with pytest.raises(InputError, match=r"--resume.*--overwrite"), RunDirectory(run, ALONE, problem()):
        pass
    assert contents(run) == before


def test_overwriting_removes_the_run_and_nothing_else(run):
    (run / "notes.txt").write_text("mine")
    files.aside(run / "checkpoint.h5").write_text("left by a kill")
    with RunDirectory(run, ALONE, problem(), overwrite=True) as directory:
        assert directory.restore() is None
    assert contents(run) == {"notes.txt": b"mine"}


def test_a_file_is_not_a_directory(run):
    with pytest.raises(InputError, match="cannot write in this directory"):
        restore(run / "result.h5", ALONE)


@pytest.mark.parametrize("checkpoints", [True, False])
@pytest.mark.parametrize(
    ("change", "key"),
    [({"method": {"samples": 20000, "seed": 2}}, "method.seed"), ({"time": {"end": 1}}, "time.end")],
)
def test_changed_physics_and_an_earlier_end_are_refused_by_key(run, change, key, checkpoints):
    if not checkpoints:
        for path in run.glob("checkpoint*"):
            path.unlink()
    with pytest.raises(InputError) as refusal:
        restore(run, ALONE, **change)
    assert refusal.value.key == key


def test_the_end_and_the_checkpoint_interval_may_change(run):
    found, _ = restore(run, ALONE, time={"end": 8}, checkpoint={"every": 5})
    assert (found.epoch, found.problem.time.end) == (3, 8)


def test_a_run_of_one_unbroken_epoch_cannot_be_extended(tmp_path):
    unbroken = snapshot(ALONE, 1)
    unbroken.problem = problem(resampling={"kind": "none"})
    with RunDirectory(tmp_path, ALONE, unbroken.problem) as directory:
        directory.checkpoint(unbroken)
    with pytest.raises(InputError, match=r"time\.record"):
        restore(tmp_path, ALONE, resampling={"kind": "none"}, time={"end": 4})


def test_a_result_is_never_replaced_by_a_shorter_one(run):
    (run / "checkpoint.h5").unlink()
    with RunDirectory(run, ALONE, problem(), resume=True) as directory:
        directory.restore()
        directory.publish(result(2))
        assert Result.open(run)["time"][-1] == 1.5
        directory.publish(result(4))
        assert Result.open(run)["time"][-1] == 2


def test_an_unreadable_result_does_not_block_a_good_checkpoint(run):
    os.truncate(run / "result.h5", 100)
    found, (caution,) = restore(run, ALONE)
    assert found.epoch == 3 and "result.h5 cannot be read" in caution


def test_a_reference_solution_is_not_resumed_over(tmp_path):
    result(4, solver="schrodinger").save(tmp_path)
    with pytest.raises(InputError, match="reference solution"):
        restore(tmp_path, ALONE)
