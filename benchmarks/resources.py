"""Memory and start-up, and how time and memory grow with the samples."""

import statistics
from functools import partial

from benchmarks.contestants import Bench, errors, table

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
    for ranks, threads in ((1, 1), (1, 64), (2, 1)):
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
