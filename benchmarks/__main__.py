"""``python -m benchmarks [PART]...`` prints the tables of the docs."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import (
    averages,
    chain_speed,
    choices,
    close_ratios,
    kernels,
    many,
    modes,
    problems,
    references,
    resources,
    scaling,
    solving,
    speed,
    sweep,
    tuning,
)
from benchmarks.contestants import Bench, machine

PARTS = {
    "baseline": speed.against_the_baseline,
    "cores": close_ratios.two_against_one,
    "schemes": speed.schemes,
    "wp": close_ratios.weighted_against_signed,
    "accuracy": speed.time_to_accuracy,
    "choices": choices.resampling,
    "open": choices.open_systems,
    "gridless": choices.without_a_grid,
    "wells": problems.wells,
    "means": problems.means,
    "energy": averages.energy_drift,
    "errors": averages.stated_errors,
    "leak": averages.slow_leak,
    "large": problems.long_and_large,
    "examples": problems.examples,
    "references": references.everything,
    "sweep": sweep.self_judgement,
    "tuning": tuning.refit,
    "chains": many.chains,
    "chain-speed": chain_speed.side_by_side,
    "many": many.sweep,
    "tuning-many": many.refit,
    "solve-inputs": solving.every_input,
    "solve-sweep": solving.sweep,
    "solve-time": solving.beside_shipped,
    "solve-lattice": solving.lattice,
    "modes": modes.everything,
    "samples": resources.more_samples,
    "memory": resources.large_runs,
    "node": resources.further_ranks,
    "ranks": resources.two_ranks,
    "start": resources.start_up,
    "kernels": kernels.vector_code_and_limit,
    "scaling": scaling.with_resampling,
    "scaling-many": scaling.without_resampling,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
parser.add_argument(
    "--turns", type=int, default=5, help="runs of each contestant (cores and wp take three times as many)"
)
parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the runs in this existing folder")
args = parser.parse_args()
if unknown := set(args.parts) - set(PARTS):
    parser.error(f"no part is called {', '.join(unknown)}")

print(machine())
with tempfile.TemporaryDirectory() as scratch:
    bench = Bench(args.keep or Path(scratch), args.turns)
    for part in args.parts or PARTS:
        PARTS[part](bench)
