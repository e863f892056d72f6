"""``wbrw converge``: estimate an input's own error, with no reference."""

import argparse
import json
import sys
from contextlib import ExitStack
from functools import partial

from wbrw_mpi.analysis.converge.runner import Convergence, converge
from wbrw_mpi.cli.options import add_input, add_output, add_threads, add_walltime
from wbrw_mpi.errors import STOPPED_EARLY, Stopped
from wbrw_mpi.parallel import StopRequest, World
from wbrw_mpi.problem import load
from wbrw_mpi.problem.changes import as_options
from wbrw_mpi.storage.lock import confirm, locked

_CAUSES = {"noise": "noise", "blur": "blur", "fit": "the kernel's", "lost": "lost weight"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_input(parser)
    add_output(parser)
    add_threads(parser)
    add_walltime(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace the run of another input in DIR")
    parser.add_argument("--json", action="store_true", help="print one JSON object, and nothing else")


def main(args: argparse.Namespace) -> int:
    with ExitStack() as lock:
        return _converge(args, lock)


def _converge(args: argparse.Namespace, lock: ExitStack) -> int:
    world = World.detect()
    say = (lambda _: None) if args.json else partial(print, flush=True)
    with StopRequest(args.walltime) as stop, world.guarded():
        with world.together():
            problem = load(args.input, args.overrides)
        lock.enter_context(locked(args.output, world))
        try:
            options = {"threads": args.threads, "overwrite": args.overwrite}
            found = converge(problem, world, args.output, stop=stop, say=say, **options)
        except Stopped as reason:
            if world.is_root:
                print(f"stopped ({reason}); the same command goes on from there", file=sys.stderr)
            return STOPPED_EARLY
    if world.is_root:
        from wbrw_mpi.analysis.converge.drawing import draw  # only this rank pays for Matplotlib

        text = json.dumps({name: values.tolist() for name, values in found.table.items()} | found.notes)
        confirm(args.output)
        (args.output / "converge.json").write_text(text + "\n", encoding="utf-8")
        figure = draw(found.table, problem.unit_names.time, args.output)
        print(text if args.json else f"{_summary(found)}\nResult: {args.output / 'run'}; figure: {figure}")
    return 0


def _summary(found: Convergence) -> str:
    lines = ["".join(f"{name:>10}" for name in found.table)]
    for time, *row in zip(*found.table.values(), strict=True):
        lines.append(f"{time:10g}" + "".join(f"{error:10.3f}" for error in row))
    lines += [f"warning: {text}" for text in found.warnings]
    for cause in found.guessed:
        lines.append(f"The {cause} is the run's own rough estimate: measuring it would cost too much.")
    error, cause = found.table["err_wf"][-1], _CAUSES[found.cause]
    lines.append(f"At the end the Wigner function is off by about {error:.2g}, and most of that is {cause}.")
    return "\n".join([*lines, f"What would help most: {as_options(found.remedy)}"])
