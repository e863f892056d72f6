"""The CPU, cores and memory that this process may use, within the limits of binding, cgroups and SLURM."""

import math
import os
import platform
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wbrw_mpi.parallel.launcher import CGROUP_MEMBERSHIP, OPEN_MPI, Launcher, number_in
from wbrw_mpi.parallel.world import World

CGROUP_ROOT = Path("/sys/fs/cgroup")


@dataclass(frozen=True)
class Placement:
    """Where one rank may run."""

    host: int
    cores: frozenset[int]
    allowance: int
    """Cores for all the node's ranks together, were they not bound."""

    @classmethod
    def of(cls, world: World) -> "Placement":
        """This rank's placement."""
        cores = _affinity(0)
        # Open MPI binds unasked, and its own process shows what there was to give.
        unbound = len(cores | _launcher_cores()) if _under_open_mpi() else os.cpu_count()
        limits = [unbound, number_in("SLURM_CPUS_ON_NODE"), *_cpu_quotas()]
        return cls(world.host, cores, min(filter(None, limits), default=1))

    def fair_share(self, placements: Sequence["Placement"]) -> int:
        """Threads that fit, when each core is split among the ranks that may use it."""
        neighbours = [other for other in placements if other.host == self.host]
        users = Counter(core for other in neighbours for core in other.cores)
        share = math.floor(math.fsum(1 / users[core] for core in self.cores) + 1e-9)
        return max(1, min(share, self.allowance // len(neighbours)))


def default_threads(world: World) -> int:
    """This rank's fair share of the cores, at most SLURM_CPUS_PER_TASK and OMP_NUM_THREADS. Collective."""
    own = Placement.of(world)
    limits = [
        own.fair_share(world.gather_all(own)),
        *map(number_in, ["SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"]),
    ]
    return min(filter(None, limits))


def thread_cautions(world: World, threads: int) -> list[str]:
    """Warnings, each with its remedy, if the ranks and threads do not suit their machines. Collective."""
    own = Placement.of(world)
    neighbours = [(place, n) for place, n in world.gather_all((own, threads)) if place.host == own.host]
    caution = _mismatch(own, threads, [place for place, _ in neighbours], sum(n for _, n in neighbours))
    cautions = [text for text in world.gather_all(caution) if text][:1]
    if any(world.gather_all(world.ranks_on_node < world.ranks_on_host)):
        cautions.append(
            "the MPI library gives the ranks of a node no shared memory, so each keeps its own histogram. "
            "Start fewer ranks with more threads; with Open MPI, allow the `sm` component in OMPI_MCA_osc."
        )
    return cautions


def cpu_type() -> str:
    """The kind of CPU that code is compiled for. The last bits of a result depend on it."""
    import numba
    from llvmlite import binding

    name = numba.config.CPU_NAME or binding.get_host_cpu_name()
    return f"{platform.machine()} {name} {numba.config.CPU_FEATURES or ''}".strip()


def available_memory() -> int:
    """Bytes that all the ranks on this host may still take, together."""
    import psutil

    per_cpu = (number_in("SLURM_MEM_PER_CPU") or 0) * (number_in("SLURM_CPUS_ON_NODE") or 0)
    limits = [psutil.virtual_memory().available, (number_in("SLURM_MEM_PER_NODE") or per_cpu) << 20]
    for group in _cgroups("memory"):
        # Above memory.high the kernel throttles a process almost to a halt.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += [max(limit - _memory_in_use(group), 1) for limit in _numbers(group / name)]
    return min(filter(None, limits))


def _memory_in_use(group: Path) -> int:
    """The bytes that a cgroup holds, but for cached files, which the kernel gives up when memory is short."""
    charged = _numbers(group / "memory.current") or _numbers(group / "memory.usage_in_bytes")
    stat = dict(line.split() for line in _text(group / "memory.stat").splitlines())
    # In version 1, only the totals include the groups below.
    cached = (stat.get(f"total_{name}", stat.get(name, 0)) for name in ("active_file", "inactive_file"))
    return max(sum(charged) - sum(map(int, cached)), 0)


def _mismatch(own: Placement, threads: int, neighbours: list[Placement], node_threads: int) -> str | None:
    bound, ranks = len(own.cores), len(neighbours)
    reachable = min(own.allowance, len(frozenset().union(*(place.cores for place in neighbours))))
    per_task = number_in("SLURM_CPUS_PER_TASK") or 0
    if threads > bound and node_threads <= own.allowance:
        return f"{threads} threads share the {bound} core(s) that their rank is bound to. {_unbind(threads)}"
    if node_threads > reachable:
        remedy = f"Use --threads {reachable // ranks}" if ranks <= reachable else "Start fewer ranks"
        return f"{node_threads} threads in {ranks} rank(s) share {reachable} core(s) on one node. {remedy}."
    offered = per_task or (own.allowance // ranks if _under_open_mpi() else 0)
    if threads == bound < offered:
        return f"each rank is bound to {bound} of the {offered} cores that it could have. {_unbind(offered)}"
    if threads == number_in("OMP_NUM_THREADS") and threads < per_task:
        return f"OMP_NUM_THREADS leaves {per_task - threads} cores a task idle. Use --threads {per_task}."
    return None


def _unbind(cores: int) -> str:
    if _under_open_mpi():
        return f"Give mpirun --map-by slot:PE={cores}, or --bind-to none."
    if "SLURM_STEP_ID" in os.environ:
        return f"Give --cpus-per-task={cores} to srun as well as to sbatch."
    return "Widen the binding (mpiexec -bind-to none, taskset), or lower --threads."


def _under_open_mpi() -> bool:
    launcher = Launcher.find()
    return launcher is not None and launcher.name == OPEN_MPI


def _launcher_cores() -> frozenset[int]:
    """Those of the nearest ancestor that is no part of the rank. A wrapper script has the rank's binding."""
    import psutil

    for ancestor in psutil.Process().parents():
        with suppress(psutil.Error):
            if "OMPI_COMM_WORLD_SIZE" not in ancestor.environ():
                return _affinity(ancestor.pid)
    return frozenset(range(os.cpu_count() or 1))  # a container hides the launcher


def _affinity(pid: int) -> frozenset[int]:
    try:
        return frozenset(os.sched_getaffinity(pid))
    except (AttributeError, OSError):  # macOS has no affinity
        return frozenset(range(os.cpu_count() or 1))


def _cpu_quotas() -> Iterator[int]:
    """Limits on CPU time, in cores: what ``docker --cpus`` and Kubernetes set."""
    for group in _cgroups("cpu"):
        version1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version1:
            case [quota, period]:
                yield math.ceil(quota / period)


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and its ancestors, in version 1 or 2."""
    for line in _text(CGROUP_MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            mount = CGROUP_ROOT / controller if controllers else CGROUP_ROOT
            yield from (mount / part for part in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """The limits in a cgroup file, where "max" and -1 stand for none."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
