"""``wbrw run``: solve an input."""

import argparse
import gc
import sys
import time
from typing import TYPE_CHECKING

from wbrw_mpi.cli.options import add_input, add_output, add_threads, add_walltime
from wbrw_mpi.errors import STOPPED_EARLY
from wbrw_mpi.parallel import StopRequest, World
from wbrw_mpi.phrases import duration, number

if TYPE_CHECKING:
    from wbrw_mpi.simulation import Outcome
    from wbrw_mpi.storage import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_output(parser)
    add_threads(parser)
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument(
        "--resume", action="store_true", help="continue the run in DIR, or start it if there is none"
    )
    existing.add_argument("--overwrite", action="store_true", help="replace the run in DIR")
    add_walltime(parser)


def main(args: argparse.Namespace) -> int:
    started = time.monotonic()
    with StopRequest(args.walltime) as stop:
        # Imported once the wall time is counted, as this takes a second. None of it will ever be garbage.
        gc.disable()
        from wbrw_mpi.problem import load
        from wbrw_mpi.reporting import Console
        from wbrw_mpi.simulation import simulate

        gc.freeze()
        gc.enable()
        world = World.detect()
        with world.guarded():
            with world.together():
                problem = load(args.input, args.overrides)
            outcome = simulate(
                problem,
                world,
                args.output,
                threads=args.threads,
                resume=args.resume,
                overwrite=args.overwrite,
                stop=stop,
                reporter=Console(),
            )
            if world.is_root:
                print(_summary(outcome, args, time.monotonic() - started), flush=True)
                _repeat_warnings(outcome)
    return 1 if outcome.diverged else STOPPED_EARLY if outcome.stopped else 0


def _repeat_warnings(outcome: "Outcome") -> None:
    """They are part of the summary, and would else be lost among the epochs."""
    for text in outcome.result.attributes["warnings"].splitlines() if outcome.result else ():
        if text == outcome.diverged:
            print(f"error: {text}", file=sys.stderr, flush=True)
        else:
            print(f"warning: {text}", flush=True)


def _summary(outcome: "Outcome", args: argparse.Namespace, seconds: float) -> str:
    result = outcome.result
    if result is None:
        return f"Stopped ({outcome.stopped}) during the set-up. Start again with --resume."
    if outcome.diverged:
        return f"Stopped at t = {outcome.reached:g}. Result: {args.output / 'result.h5'}"
    if outcome.stopped and result.attributes["walk"] == "steps":
        return f"Stopped ({outcome.stopped}) with a checkpoint of the samples so far. Continue with --resume."
    if outcome.stopped:
        reached = f"t = {outcome.reached:g}"
        return f"Stopped ({outcome.stopped}) with a checkpoint at {reached}. Continue with --resume."
    phases = ", ".join(
        f"{name} {duration(result.timing[name].sum())}"
        for name in ("setup", "sample", "walk", "reduce", "record")
    )
    lines = [f"Finished in {duration(seconds)}: {number(result['frozen'][-1])} frozen particles ({phases})."]
    first = result.problem.observed[0] + 1
    quanta = (f"mean_n{first}", f"g2_{first}", "mean_n") if result.problem.modes else ()
    of_modes = [name for name in quanta if name in result]
    wanted = [name for name in result.problem.observables if result[name].ndim == 1]
    for name in (
        "mass",
        "energy",
        *(f"mean_{axis}{first}" for axis in "xk"),
        *of_modes,
        *wanted,
    ):
        lines.append(f"  {name:<12} {result[name][0]:10.5g} → {_last_value(result, name)}")
    last = {name: values[-1] for name, values in result.health.items()}
    parts = ", ".join(f"{name} {last[name]:.2g}" for name in ("noise", "blur", "fit") if last[name])
    lines.append(
        f"  The Wigner function's error is roughly {last['error']:.2g}" + f" ({parts})" * bool(parts)
    )
    if "classical" in last:
        lines.append(
            f"  Truncated Wigner alone is off by up to about {result.health['classical'].max():.2g}."
        )
        if of_modes and result.attributes["kernel"] != "classical":
            ends = (f"{name} = {result[f'{name}_classical'][-1]:.5g}" for name in of_modes)
            lines.append(f"  It ends at {', '.join(ends)}.")
        if unfitted := result.attributes["classical_coordinates"]:
            lines.append(f"  Coordinates with no births or jumps, which are classical: {unfitted}.")
    return "\n".join([*lines, f"Result: {args.output / 'result.h5'}"])


def _last_value(result: "Result", name: str) -> str:
    """With the replicas' standard error after ±, its units, and its estimated error."""
    from wbrw_mpi.storage.quantities import error_name

    words = [f"{result[name][-1]:.5g}"]
    if f"{name}_stderr" in result:
        words.append(f"± {result[f'{name}_stderr'][-1]:.2g}")
    if result.units(name) not in ("", "1"):
        words.append(result.units(name))
    if (error := error_name(result.problem, name)) and error in result:
        words.append(f"(error about {result[error][-1]:.2g})")
    return " ".join(words)
