"""The related runs: for each cause of bias, the input with far less of it.

Each is run twice, with different seeds and a share of the samples, to tell its noise from the bias.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from wbrw_mpi.accuracy.model import Model
from wbrw_mpi.advice import assess
from wbrw_mpi.errors import InputError
from wbrw_mpi.health.means import noise_leaving
from wbrw_mpi.parallel import World
from wbrw_mpi.problem import Problem
from wbrw_mpi.problem.changes import Changes, resized, wider
from wbrw_mpi.storage import Result

_BUDGET = 3.0  # for all the variants, in units of the input's own cost
_TRIFLE = 2.0  # seconds, which are allowed whatever that cost
_SHARES = 0.5, 0.25, 0.1  # of the samples: with fewer, a variant would show only its noise
_NEGLIGIBLE_FIT, _NEGLIGIBLE_LOSS = 0.1, 0.005  # of the error; of the weight


class Variant(NamedTuple):
    cause: str
    pair: tuple[Problem, Problem] | None  # None if it would cost too much


def reseeded(problem: Problem, turn: int) -> Problem:
    """With a seed that a user is unlikely to have tried."""
    return problem.updated({"method.seed": (problem.method.seed + turn * 1_000_003) % 2**63})


def variants(base: Result, world: World) -> list[Variant]:
    """Those that the result ``base`` calls for."""
    problem, model = base.problem, assess(base.problem, world).model
    wanted = dict(_changes(base, model))
    same = {"method.kernel": base.attributes["kernel"]}
    if not problem.time.record:  # the records must not move with the epoch
        same["time.record"] = problem.epoch
    budget, found = max(_BUDGET * model.seconds(), _TRIFLE), []
    for turn, (cause, changes) in enumerate(wanted.items()):
        allowed = budget / (len(wanted) - turn)
        for share in _SHARES:
            try:
                variant = (whole := problem.updated(same | changes)).updated(resized(whole, share))
                cost = 2 * assess(variant, world).model.seconds()
            except InputError:  # it would not fit in memory, say
                continue
            if cost <= allowed or (share == _SHARES[-1] and cost <= budget):
                found.append(
                    Variant(cause, (reseeded(variant, 2 * turn + 2), reseeded(variant, 2 * turn + 3)))
                )
                budget -= cost
                break
        else:
            found.append(Variant(cause, None))
    return found


def _losing_axes(result: Result) -> list[str]:
    """Those of x and k through which more has left than noise explains, or beyond which the state began."""
    least = max(_NEGLIGIBLE_LOSS, noise_leaving(result.problem, result["frozen"][-1]))
    axes = [name for name in "xk" if result[f"lost_{name}"].max() > least]
    if not axes and result["mass"][0] < 1 - _NEGLIGIBLE_LOSS:
        edges = {name: result[f"density_{name}{result.problem.observed[0] + 1}"][0] for name in "xk"}
        return [max(edges, key=lambda name: edges[name][[0, -1]].max() / edges[name].max())]
    return axes


def widened(result: Result) -> Changes:
    """The grid's changes that would keep the weight which it has lost."""
    return wider(result.problem, "".join(_losing_axes(result)))


def _changes(base: Result, model: Model) -> Iterator[tuple[str, Changes]]:
    problem, health = base.problem, {name: values[-1] for name, values in base.health.items()}
    epochs = problem.time.end / base.attributes["epoch"]
    alike = math.isclose(epochs, round(epochs)) and not base.attributes.get("epoch_births")
    same_blur = {"resampling.every": base.attributes["epoch"]} if alike else {}
    if widening := widened(base):
        yield "lost", same_blur | widening
    if health["fit"] > _NEGLIGIBLE_FIT * health["error"]:
        yield "fit", same_blur | model.control("fit", health)
    if sharper := model.control("blur", health):
        yield "blur", sharper
