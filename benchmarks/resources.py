"""Memory and start-up, and how time and memory grow with the samples."""

import statistics
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial

import psutil

from benchmarks.contestants import INPUTS, MPIEXEC, Bench, errors, ratio, table

# 100⁴ bins, with packets that spread over all of them, so that every page of memory is really used.
FULL_GRID = (
    "helium_paper",
    "method.samples=2e7",
    "resampling.every=0.05",
    "time={end: 0.15, record: 0.05}",
    "checkpoint.every=0",
    "grid={x: {min: -3.5, max: 3.5, bins: 100}, k: {min: -1.5, max: 1.5, bins: 100}}",
)


def more_samples(bench: Bench) -> None:
    solver = partial(bench.solver, "gaussian_barrier")
    runs = bench.in_turns({n: partial(solver, f"method.samples={n}") for n in ("1e7", "1e8")})
    table(
        "gaussian_barrier, one core",
        ["samples", "seconds", "ratio", "MiB"],
        [
            [n, f"{run.seconds:.2f}", f"{run.seconds / runs['1e7'].seconds:.2f}", f"{run.memory / 2**20:.0f}"]
            for n, run in runs.items()
        ],
    )


def large_runs(bench: Bench) -> None:
    rows = []
    for ranks, threads in ((1, 1), (1, 64)):
        run = bench.solver(*FULL_GRID, ranks=ranks, threads=threads)
        rows.append(["sp1 on 100⁴ bins", f"{ranks} × {threads}", f"{run.memory / 2**30:.2f}", ""])
    run = bench.solver("scattering_3d", threads=2)
    rows.append(["scattering_3d", "1 × 2", f"{run.memory / 2**30:.2f}", errors(run, "scattering_3d")])
    table("Peak memory of the largest rank", ["", "ranks × threads", "GiB", "errors"], rows)


def start_up(bench: Bench) -> None:
    cache = {"NUMBA_CACHE_DIR": str(bench.scratch / "empty cache")}
    cold, *warm = (
        bench.solver("gaussian_barrier", "method.samples=1e4", "time.end=2", env=cache).wall
        for _ in range(1 + bench.turns)
    )
    table(
        "A tiny run, whole process, in seconds",
        ["cold", "warm"],
        [[f"{cold:.1f}", f"{statistics.median(warm):.2f}"]],
    )


def two_ranks(bench: Bench) -> None:
    """What a second rank gives, when they share a histogram of 100⁴ bins."""
    solver = partial(bench.solver, "helium_paper", "time.end=0.5", "time.record=0.5")
    one, two = bench.rounds({"1": solver, "2": partial(solver, ranks=2)}, bench.turns).values()
    speed = ratio([run.seconds for run in one], [run.seconds for run in two])
    print(f"\nOn 100⁴ bins two ranks give {speed} times one, over {len(one)} turns")


def further_ranks(bench: Bench) -> None:
    peaks = {ranks: peak_of_node(bench, ranks) / 2**30 for ranks in (1, 2, 4, 8)}
    table(
        "sp1 on 100⁴ bins: peak of the sum of the proportional set sizes",
        ["ranks", "GiB", "for each further rank"],
        [
            [n, f"{peak:.2f}", f"{(peak - peaks[1]) / (n - 1):.2f}" if n > 1 else ""]
            for n, peak in peaks.items()
        ],
    )


def peak_of_node(bench: Bench, ranks: int, *more: str) -> int:
    """A page that several processes share counts once. They are sampled every 0.1 s."""
    example, *changes = *FULL_GRID, *more
    words = [MPIEXEC, "-n", str(ranks), sys.executable, "-m", "wbrw_mpi", "run", INPUTS / f"{example}.yaml"]
    words += ["-o", bench.scratch / "run", "--overwrite", "--threads=1", *(f"--set={c}" for c in changes)]
    peak = 0
    with psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, _held_still(run.children(recursive=True)))
            time.sleep(0.1)
        if run.returncode:
            raise RuntimeError(run.stderr.read())
    return peak


def _held_still(processes: list[psutil.Process]) -> int:
    """Their summed size. A page's shares change when another process first touches it, so all are paused."""
    with ExitStack() as stack:
        for process in processes:
            process.suspend()
            stack.callback(process.resume)
        return sum(process.memory_full_info().pss for process in processes)
