"""Made-up snapshots and results, whose every value is known from its place."""

import numpy as np
from conftest import tiny

from wbrw_mpi.parallel import Shard
from wbrw_mpi.problem import Problem
from wbrw_mpi.storage import Result, RunDirectory, Snapshot

LAYOUTS = [(1000, 1, "int32"), (37, 5, "int64"), (1, 7, "float32"), (0, 3, "int32")]


def problem(**sections):
    return Problem.from_dict(tiny(**sections))


def rows(first, last, fields, dtype, epoch):
    return (np.arange(first * fields, last * fields) * 7 - epoch).astype(dtype).reshape(-1, fields)


def records(epoch):
    return {"time": np.arange(epoch + 1) * 0.5, "mass": np.linspace(1, 0.9, epoch + 1)}


def result(epoch, **attributes):
    return Result(problem(), records(epoch), attributes={"solver": "wbrw", **attributes})


def snapshot(world, epoch, layouts=LAYOUTS, align=1):
    shards = []
    for length, fields, dtype in layouts:
        first, last = world.share(length, align)
        shards.append(Shard(rows(first, last, fields, dtype, epoch), first))
    state = {"scale": np.array(0.25), "counts": np.array([epoch, 2**40])}
    return Snapshot(problem(), epoch, shards, state, records(epoch), {"walk": np.ones(epoch)})


def write(path, world, *epochs, **options):
    with RunDirectory(path, world, problem(), resume=True) as directory:
        for epoch in epochs:
            directory.checkpoint(snapshot(world, epoch, **options))
            directory.publish(result(epoch))


def restore(path, world, align=1, **sections):
    """The snapshot that a run would resume from, and the cautions."""
    with RunDirectory(path, world, problem(**sections), resume=True) as directory:
        return directory.restore(align), directory.cautions


def assert_is_snapshot(found, world, epoch, **options):
    expected = snapshot(world, epoch, **options)
    assert found.epoch == epoch
    for ours, theirs in zip(found.populations, expected.populations, strict=True):
        assert ours.first == theirs.first
        np.testing.assert_array_equal(ours.rows, theirs.rows, strict=True)
    np.testing.assert_equal(found.state, expected.state)
    if world.is_root:
        np.testing.assert_equal((found.data, found.timing), (expected.data, expected.timing))


def flip(path, offset):
    """Change one bit of a file."""
    content = bytearray(path.read_bytes())
    content[offset] ^= 1
    path.write_bytes(content)
