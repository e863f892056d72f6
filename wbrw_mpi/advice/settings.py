"""The advice of docs/choosing.md, where it applies to a problem."""

from collections.abc import Iterator

from wbrw_mpi.advice.plan import Plan
from wbrw_mpi.problem import Problem

_COARSE_BIN = 0.15  # of a packet's deviation
_TOO_MUCH_GROWTH = 8


def hints(problem: Problem, plan: Plan) -> Iterator[str]:
    kind, scheme = problem.resampling.kind, problem.method.scheme
    if kind == "histogram" and _coarseness(problem) > _COARSE_BIN:
        yield "The bins are coarse beside the packets, which will blur: use resampling.kind: moments."
    if kind == "adaptive" and problem.coordinates <= 2:
        yield "Up to two coordinates, resampling.kind: moments is several times quicker than adaptive."
    if problem.resampling.binned and problem.coordinates > 2:
        yield "Beyond two coordinates, a grid that fits is too coarse: use resampling.kind: adaptive."
    if kind != "none" and plan.growth > _TOO_MUCH_GROWTH:
        yield f"Particles multiply by up to {plan.growth:.0f} in an epoch. {plan.epoch_advice}"
    if kind == "none" and plan.growth > 100:
        yield "With no resampling, noise grows exponentially: use it only to check the bias at early times."
    if scheme in ("sp0", "rc"):
        yield f"{scheme} has a time-step error. It is here for comparison: sp1 has none."
    if problem.method.replicas == 1:
        yield "For error bars, set method.replicas to 8 or more."


def _coarseness(problem: Problem) -> float:
    """The widest bin, in deviations of the initial packets."""
    x_bins, k_bins = ([axis.width for axis in axes] for axes in (problem.x_axes, problem.k_axes))
    widths = [member.width for _, member in problem.ensemble() if hasattr(member, "width")]
    return max((max((x_bins / width).max(), (2 * width * k_bins).max()) for width in widths), default=0.0)
