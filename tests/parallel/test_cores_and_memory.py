"""Thread counts, warnings and memory limits on made-up machines."""

import os
from types import SimpleNamespace

import pytest

from wbrw_mpi.parallel import Placement, World, available_memory, default_threads, resources, thread_cautions

OPEN_MPI = {"OMPI_COMM_WORLD_SIZE": "1"}
IN_USE = {
    "a/memory.max": str(70 << 20),
    "a/memory.current": str(30 << 20),
    "a/memory.stat": f"anon {15 << 20}\nshmem {5 << 20}\ninactive_file {8 << 20}\nactive_file {2 << 20}\n",
}
IN_USE_IN_VERSION_1 = {
    "memory/job/memory.limit_in_bytes": str(70 << 20),
    "memory/job/memory.usage_in_bytes": str(30 << 20),
    "memory/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {8 << 20}\n",
}


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Sets up a node of 16 cores, of which this process is bound to ``cores``."""

    def build(cores=16, variables=None, membership="", files=None):
        monkeypatch.setattr(resources, "_launcher_cores", lambda: frozenset(range(16)))
        monkeypatch.setattr(os, "environ", variables or {})
        monkeypatch.setattr(os, "cpu_count", lambda: 16)
        monkeypatch.setattr(resources, "_affinity", lambda pid: frozenset(range(cores)))
        monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
        monkeypatch.setattr(resources, "CGROUP_MEMBERSHIP", tmp_path / "membership")
        for name, text in {"membership": membership, **(files or {})}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return build


@pytest.mark.parametrize(
    ("bindings", "expected"),
    [
        ([range(12)] * 3, [4, 4, 4]),
        ([range(2)] * 3, [1, 1, 1]),
        ([range(4), range(4, 6)], [4, 2]),
        ([range(8), range(8), range(8, 16), range(8, 16)], [4, 4, 4, 4]),
    ],
)
def test_ranks_split_the_cores_that_they_share(bindings, expected):
    here = [Placement(0, frozenset(cores), 16) for cores in bindings]
    elsewhere = [Placement(9, frozenset(range(16)), 16)]
    assert [place.fair_share(here + elsewhere) for place in here] == expected


@pytest.mark.parametrize(
    ("setup", "threads"),
    [
        ({}, 16),
        ({"cores": 3}, 3),
        ({"variables": {"SLURM_CPUS_PER_TASK": "4"}}, 4),
        ({"variables": {"SLURM_CPUS_ON_NODE": "6"}}, 6),
        ({"variables": {"OMP_NUM_THREADS": "5"}}, 5),
        ({"variables": {"OMP_NUM_THREADS": ""}}, 16),
        ({"membership": "0::/a/b", "files": {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}}, 3),
        (
            {
                "membership": "1:cpu,cpuacct:/",
                "files": {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"},
            },
            2,
        ),
    ],
)
def test_the_default_fits_and_draws_no_warning(machine, setup, threads):
    machine(**setup)
    assert default_threads(World()) == threads
    assert thread_cautions(World(), threads) == []


@pytest.mark.parametrize(
    ("cores", "variables", "threads", "flag"),
    [
        (16, {}, 20, "--threads 16"),
        (1, OPEN_MPI, 4, "--map-by slot:PE=4"),
        (1, OPEN_MPI, 1, "--map-by slot:PE=16"),
        (1, {"SLURM_STEP_ID": "0", "SLURM_CPUS_PER_TASK": "8"}, 1, "--cpus-per-task=8"),
        (8, {"OMP_NUM_THREADS": "1", "SLURM_CPUS_PER_TASK": "8"}, 1, "--threads 8"),
        (2, {}, 4, "taskset"),
    ],
)
def test_a_mismatch_names_the_flag_that_mends_it(machine, cores, variables, threads, flag):
    machine(cores, variables)
    (caution,) = thread_cautions(World(), threads)
    assert flag in caution


@pytest.mark.parametrize(
    ("setup", "mebibytes"),
    [
        ({}, 1000),
        ({"variables": {"SLURM_MEM_PER_NODE": "30"}}, 30),
        ({"variables": {"SLURM_MEM_PER_NODE": "0"}}, 1000),
        ({"variables": {"SLURM_MEM_PER_CPU": "10", "SLURM_CPUS_ON_NODE": "4"}}, 40),
        ({"membership": "0::/a/b", "files": {"a/memory.max": str(7 << 20), "a/b/memory.max": "max"}}, 7),
        ({"membership": "4:memory:/job", "files": {"memory/job/memory.limit_in_bytes": str(9 << 20)}}, 9),
        ({"membership": "0::/", "files": {"memory.max": str(70 << 20), "memory.high": str(50 << 20)}}, 50),
        ({"membership": "0::/a/b", "files": IN_USE}, 70 - 30 + 8 + 2),
        ({"membership": "4:memory:/job", "files": IN_USE_IN_VERSION_1}, 70 - 30 + 8),
    ],
)
def test_memory_is_the_tightest_limit(machine, monkeypatch, setup, mebibytes):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=1000 << 20))
    machine(**setup)
    assert available_memory() == mebibytes << 20
