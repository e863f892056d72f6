"""The stepped walk beside truncated Wigner, both against true answers: docs/many.md."""

import time
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

import wbrw_mpi
from benchmarks.contestants import INPUTS, Bench, table
from benchmarks.many_problems import FAMILIES, problems
from benchmarks.tuning import solved
from wbrw_mpi import Problem, Result, tuning
from wbrw_mpi.advice import assess

TUNED_ON, NUMBERS = range(12), range(100, 140)
CLASSICAL = {"method.kernel": "classical"}
TOLERANCE = 0.01  # of the references


class Verdict(NamedTuple):
    family: str
    coordinates: int
    damping: float
    growth: float
    errors: np.ndarray  # [auto or classical, record], as is the next
    stated: np.ndarray
    seconds: tuple[float, ...]


def judge(number: int, bench: Bench) -> Verdict:
    family, problem, smaller = problems(number)
    true, results, seconds = solved(smaller, bench.scratch, TOLERANCE), [], []
    for one in (problem, problem.updated(CLASSICAL)):
        started = time.process_time()
        results.append(wbrw_mpi.run(one, threads=1))
        seconds.append(time.process_time() - started)
    errors = np.array([wbrw_mpi.compare(result, true)["err_wf"][1:] for result in results])
    stated, growth = (
        np.array([result.health["error"][1:] for result in results]),
        results[0].health["births"][-1],
    )
    damping = float(problem.dynamics.damping[0])
    return Verdict(family, problem.coordinates, damping, np.exp(2 * growth), errors, stated, tuple(seconds))


def sweep(bench: Bench, numbers: Iterable[int] = NUMBERS) -> None:
    warnings.simplefilter("ignore")
    verdicts = []
    for number in numbers:
        verdicts.append(one := judge(number, bench))
        print(number, *(np.round(v, 3).tolist() if i else v for i, v in enumerate(one)), flush=True)

    def row(name: str, chosen: list[Verdict]) -> list[object]:
        worst = np.array([one.errors.max(axis=1) for one in chosen])
        gains = worst[:, 1] / worst[:, 0]
        medians = (f"{value:.3f}" for value in np.median(worst, axis=0))
        return [
            name,
            len(chosen),
            *medians,
            f"{np.median(gains):.1f} ({gains.min():.1f} to {gains.max():.1f})",
        ]

    groups = {family: [one for one in verdicts if one.family == family] for family in FAMILIES}
    groups["damping under 0.1"] = [one for one in verdicts if 0 < one.damping < 0.1]
    groups["damping over 0.3"] = [one for one in verdicts if one.damping > 0.3]
    header = ["", "problems", "auto", "classical", "gain"]
    table("Medians of the worst err_wf", header, [row(name, some) for name, some in groups.items() if some])
    errors, stated = (np.array([getattr(one, name) for one in verdicts]) for name in ("errors", "stated"))
    honest = (np.abs(np.log2(stated / errors)) < 1).all(axis=2).sum(axis=0)
    rows = [
        ["auto over classical, at the worst record of all", f"{(errors[:, 0] / errors[:, 1]).max():.2f}"],
        ["auto's own estimate is within a factor of 2 at every record", f"{honest[0]} of {len(verdicts)}"],
        ["classical's is", f"{honest[1]} of {len(verdicts)}"],
    ]
    table("The sweep", ["", ""], rows)


def refit(bench: Bench) -> None:
    """`tuning.STEPPED_SHARE`, from the classical kernel's true bias on other problems than the sweep's."""
    warnings.simplefilter("ignore")
    ratios = []
    for _, problem, smaller in map(problems, TUNED_ON):
        result = wbrw_mpi.run(problem := problem.updated(CLASSICAL | {"method.samples": 3e5}), threads=1)
        errors = wbrw_mpi.compare(result, solved(smaller, bench.scratch, TOLERANCE))["err_wf"]
        bias = np.sqrt(np.maximum(errors**2 - result.health["noise"] ** 2, 1e-6))
        ratios += list(bias[1:] / assess(problem).model.budget.classical.bias[1:])
    share = tuning.STEPPED_SHARE * np.quantile(ratios, [0.1, 0.5, 0.9])
    table("STEPPED_SHARE", ["in use", "tenth", "median", "ninth"], [[tuning.STEPPED_SHARE, *share.round(2)]])


def _sites(problem: Problem, count: int) -> Problem:
    return problem.updated({"bodies.count": count, "initial.packets.1.count": count - 1})


def _timed(bench: Bench, name: str, problem: Problem, true: Result) -> list[object]:
    """By the command on two threads, with the time and the memory of the whole process."""
    (path := bench.scratch / "many.yaml").write_text(problem.to_yaml(), encoding="utf-8")
    run, result = bench.solver(path, threads=2), Result.open(bench.scratch / "run")
    errors = wbrw_mpi.compare(result, true)["err_wf"], result.health["error"]
    row = [name, problem.method.samples, f"{run.wall:.0f}", f"{run.memory / 2**30:.2f}"]
    row += [", ".join(f"{value:.3f}" for value in values[1:]) for values in errors]
    print(*row, flush=True)
    return row


def chains(bench: Bench) -> None:
    warm = wbrw_mpi.load(INPUTS / "warm_chain.yaml")
    closed = _sites(warm, 12).updated({"environment": None, "time": {"end": 12, "record": 4}})
    few = warm.updated({"method.samples": warm.method.samples // 4})
    of_warm, of_closed = (
        solved(_sites(one, n), bench.scratch, TOLERANCE) for one, n in ((warm, 3), (closed, 5))
    )
    rows = [
        _timed(bench, f"{name}{', classical' if changes else ''}", problem.updated(changes), true)
        for name, problem, true in (("warm, 64", warm, of_warm), ("closed, 12", closed, of_closed))
        for changes in ({}, CLASSICAL)
    ]
    rows += [_timed(bench, f"warm, {count}", _sites(few, count), of_warm) for count in (64, 1000)]
    table("Chains", ["", "samples", "seconds", "GiB", "err_wf", "its own estimate"], rows)
