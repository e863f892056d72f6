"""Ranks, threads, signals and the machine's resources. The only package that imports mpi4py."""

from wbrw_mpi.parallel.launcher import Launcher, is_chosen, mpi_library
from wbrw_mpi.parallel.resources import (
    Placement,
    available_memory,
    cpu_type,
    default_threads,
    thread_cautions,
)
from wbrw_mpi.parallel.room import has_room, shared_room
from wbrw_mpi.parallel.spares import LARGEST_SPARE
from wbrw_mpi.parallel.stop import StopRequest
from wbrw_mpi.parallel.workers import Workers
from wbrw_mpi.parallel.world import Shard, World

__all__ = [
    "LARGEST_SPARE",
    "Launcher",
    "Placement",
    "Shard",
    "StopRequest",
    "Workers",
    "World",
    "available_memory",
    "cpu_type",
    "default_threads",
    "has_room",
    "is_chosen",
    "mpi_library",
    "shared_room",
    "thread_cautions",
]
