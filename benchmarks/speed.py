"""Speed, as ratios: against the C baseline, and against sp1."""

from dataclasses import replace
from functools import partial

from benchmarks.contestants import Bench, errors, has_avx512, table

AVX2_ALONE = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt"}


def against_the_baseline(bench: Bench) -> None:
    for example, changes, arguments in (
        ("gaussian_barrier", (), "barrier 1e7 200 400 1 10"),
        ("helium", ("time.end=2",), "helium 4e6 50 40 .25 2"),
    ):
        solver = partial(bench.solver, example, *changes)
        runs = bench.in_turns(
            {"C baseline": partial(bench.baseline, arguments), "1 core": solver}
            | ({"1 core, AVX2 alone": partial(solver, env=AVX2_ALONE)} if has_avx512() else {})
        )
        table(
            " ".join([example, *changes]),
            ["", "seconds", "ns a particle", "× baseline", "errors"],
            [
                [
                    name,
                    f"{run.seconds:.2f}",
                    f"{run.nanoseconds:.1f}",
                    f"{runs['C baseline'].seconds / run.seconds:.2f}",
                    errors(run, example, *changes),
                ]
                for name, run in runs.items()
            ],
        )


def schemes(bench: Bench) -> None:
    variants = {name: [f"method.scheme={name}"] for name in ("sp1", "wp", "sp2", "sp0", "sp0-i", "rc")}
    variants |= {
        "sp1 as Algorithm 1": ["method.births=algorithm1"],
        "sp1, moments": ["resampling.kind=moments"],
        "sp1, in a field": [
            "potential=[{kind: gaussian, height: 0.3, width: 1}, {kind: linear, force: 0.001}]"
        ],
        "sp1, environment": ["environment={friction: 0.001, diffusion: 0.0001}"],
    }
    common = "gaussian_barrier", "time.end=5", "time.step=0.25"
    runs = bench.in_turns(
        {name: partial(bench.solver, *common, *changes) for name, changes in variants.items()}
    )
    table(
        " ".join(common) + ", one core",
        ["", "ns a particle", "× sp1", "frozen particles"],
        [
            [
                name,
                f"{run.nanoseconds:.1f}",
                f"{run.nanoseconds / runs['sp1'].nanoseconds:.2f}",
                f"{run.frozen:.2e}",
            ]
            for name, run in runs.items()
        ],
    )


def time_to_accuracy(bench: Bench) -> None:
    """The baseline takes minutes here, so it runs once, and the solver after it."""
    baseline = bench.baseline("helium 1e7 100 80 .25 2")
    (solver,) = bench.in_turns({"": partial(bench.solver, "helium_fast", "time.end=2")}).values()
    baseline = replace(baseline, wigner=baseline.wigner.reshape(50, 2, 40, 2).mean(axis=(1, 3)))  # same bins
    table(
        "Helium at t = 2, one core",
        ["", "seconds", "× baseline", "errors"],
        [
            ["C baseline", f"{baseline.seconds:.1f}", "1", errors(baseline, "helium", "time.end=2")],
            *(
                [
                    name,
                    f"{seconds:.2f}",
                    f"{baseline.seconds / seconds:.0f}",
                    errors(solver, "helium", "time.end=2"),
                ]
                for name, seconds in (("helium_fast", solver.seconds), ("with start-up", solver.wall))
            ),
        ],
    )
