"""Run the solver or the C baseline as a process of its own, and read off what it did."""

import functools
import json
import os
import platform
import random
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np

import wbrw_mpi
from wbrw_mpi.analysis.compare import relative_error

INPUTS = Path(__file__).parent.parent / "inputs"
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))
PHASES = ("sample", "walk", "reduce", "record", "checkpoint")

# Reports the peak memory of the command's processes. It is a small process of its own because a
# child's peak starts from its parent's size.
_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""


@dataclass(frozen=True)
class Run:
    seconds: float  # without start-up and the closing checkpoint
    frozen: int
    wigner: np.ndarray  # W(x1, k1) at the end
    phases: Mapping[str, float] = field(default_factory=dict)
    wall: float = 0.0
    memory: float = 0.0  # the largest rank's peak, in bytes

    @property
    def nanoseconds(self) -> float:
        return 1e9 * self.seconds / self.frozen


class Bench:
    def __init__(self, scratch: Path, turns: int) -> None:
        self.scratch, self.turns = scratch, turns
        self._built: set[str] = set()

    def solver(
        self,
        example: str | Path,
        *changes: str,
        ranks: int = 1,
        threads: int = 1,
        env: Mapping[str, str] | None = None,
        folder: str = "run",
    ) -> Run:
        launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
        words = [
            *launcher,
            sys.executable,
            "-m",
            "wbrw_mpi",
            "run",
            str(example if isinstance(example, Path) else INPUTS / f"{example}.yaml"),
            "--overwrite",
        ]
        words += ["-o", str(self.scratch / folder), f"--threads={threads}", *(f"--set={c}" for c in changes)]
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-S", "-c", _WATCHER, *words],
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
        )
        wall = time.perf_counter() - started
        if done.returncode:
            raise RuntimeError(done.stderr)
        result = wbrw_mpi.Result.open(self.scratch / folder)
        phases = {phase: float(result.timing[phase].sum()) for phase in PHASES}
        return Run(
            sum(phases.values()) - phases["checkpoint"],
            result["frozen"][-1],
            result["wigner1"][-1],
            phases,
            wall,
            int(done.stdout),
        )

    def built(self, name: str) -> Path:
        """The program of this C file."""
        source, program = Path(__file__).with_name(f"{name}.c"), self.scratch / name
        if name not in self._built:
            compiler = os.environ.get("CC", "cc")
            subprocess.run([compiler, "-O3", "-march=native", source, "-lm", "-o", program], check=True)
            self._built.add(name)
        return program

    def baseline(self, arguments: str) -> Run:
        words, output = arguments.split(), self.scratch / "baseline.bin"
        report = json.loads(subprocess.check_output([self.built("sp1_baseline"), *words, output]))
        return Run(
            report["seconds"], report["frozen"], np.fromfile(output).reshape(int(words[2]), int(words[3]))
        )

    def rounds(self, contestants: Mapping[str, Callable[[], Run]], turns: int) -> dict[str, list[Run]]:
        """Each one's runs. They run in shuffled turns, so that a machine that drifts hits all alike."""
        shuffled = functools.partial(random.Random(0).sample, list(contestants), len(contestants))
        rounds = [{name: contestants[name]() for name in shuffled()} for _ in range(turns)]
        return {name: [runs[name] for runs in rounds] for name in contestants}

    def in_turns(self, contestants: Mapping[str, Callable[[], Run]]) -> dict[str, Run]:
        """Each one's median run."""
        return {
            name: sorted(runs, key=lambda run: run.seconds)[(len(runs) - 1) // 2]
            for name, runs in self.rounds(contestants, self.turns).items()
        }


@functools.cache
def _reference(example: str, *changes: str) -> np.ndarray:
    return wbrw_mpi.solve_reference(wbrw_mpi.load(INPUTS / f"{example}.yaml", changes))["wigner1"][-1]


def errors(run: Run, example: str, *changes: str) -> str:
    """err_wf / err_sm / err_mm against the reference for that input."""
    return distances(run.wigner, _reference(example, *changes))


def distances(wigner: np.ndarray, exact: np.ndarray) -> str:
    return " / ".join(f"{relative_error(wigner.sum(axis), exact.sum(axis)):.3f}" for axis in ((), 1, 0))


def ratio(first: Sequence[float], second: Sequence[float]) -> str:
    """The ratio of the means of two contestants' turns, with its standard error."""
    a, b = np.array(first), np.array(second)
    value = a.mean() / b.mean()
    return f"{value:.2f} ± {np.std(a - value * b, ddof=1) / b.mean() / np.sqrt(len(a)):.2f}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n{title}\n", *("| " + " | ".join(map(str, line)) + " |" for line in lines), sep="\n", flush=True)


def has_avx512() -> bool:
    return bool(llvmlite.binding.get_host_cpu_features().get("avx512f"))


def machine() -> str:
    cpu = llvmlite.binding.get_host_cpu_name() + (" with AVX-512" if has_avx512() else " without AVX-512")
    return f"{cpu}, {os.cpu_count()} cores; Python {platform.python_version()}, Numba {numba.__version__}"
