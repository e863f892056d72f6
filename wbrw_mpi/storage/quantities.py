"""What each dataset of a result means: its dimensions, units and long name, which follow from its name."""

import re
from dataclasses import dataclass, replace

from wbrw_mpi.problem import Problem

_TALLIES = {
    "mass": "signed weight on the grid",
    "lost_x": "signed weight that has left the grid through x",
    "lost_k": "signed weight that has left the grid through k",
    "particles": "particles after the latest resampling",
    "frozen": "particles alive at epochs' ends, summed so far",
    "cancellation_cell": "size of the cells in which particles cancelled",
    "estimated_err_wf": "estimated relative L2 error of the worst observed Wigner function",
}

HEALTH_NAMES = {
    "error": "estimated relative L2 error of the Wigner function",
    "noise": "the part of that error which is sampling noise",
    "blur": "the part which is the blur of resampling",
    "fit": "the part which the fitted or classical kernel makes",
    "blur_rate": "the blur that one epoch adds",
    "fit_bound": "bound on the error of the fitted or classical kernel",
    "fit_excess": "the kernel's error on the run's own state, over that foreseen",
    "births": "pairs that a particle has borne so far",
    "purity": "2π ∫ W² of the first coordinate, without the noise",
    "peak": "greatest |W|, in units of its bound 1/π",
}
STREAMED_HEALTH = {"classical": "the error that truncated Wigner makes, without its noise"}


@dataclass(frozen=True)
class Quantity:
    """A dataset's description. ``units`` is "1" for a pure number, and empty where we cannot know."""

    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = ("time",)


def describe(problem: Problem, name: str) -> Quantity:
    """The description of the dataset ``name``; KeyError if no result of this problem can hold it."""
    if axes := problem.joints.get(name):
        return Quantity(name, _density_units(problem, *axes), ("time", *axes))
    if name in problem.observables:
        return _observable(problem, name)
    if name in _TALLIES:
        return Quantity(_TALLIES[name])
    if name == "time":
        return Quantity("time", problem.unit_names.time)
    if name == "energy":
        return Quantity("energy", problem.unit_names.energy)
    if name.endswith("_error"):
        estimate = describe(problem, name.removesuffix("_error"))
        return replace(estimate, long_name=f"estimated error of {estimate.long_name}")
    if name.endswith("_stderr"):
        estimate = describe(problem, name.removesuffix("_stderr"))
        return replace(estimate, long_name=f"standard error of {estimate.long_name}")
    if name.endswith("_classical"):
        estimate = describe(problem, name.removesuffix("_classical"))
        return replace(estimate, long_name=f"{estimate.long_name}, by truncated Wigner")
    if match := re.fullmatch(r"wigner(\d+)", name):
        x, k = f"x{match[1]}", f"k{match[1]}"
        return Quantity(f"Wigner function W({x}, {k})", "1", ("time", x, k))
    if match := re.fullmatch(r"(|mean_|density_)([xk]\d+)", name):
        return _of_axis(problem, match[1], match[2])
    if problem.modes and (match := re.fullmatch(r"(mean_n|g2_)(\d*)", name)):
        what = "⟨a†a⟩" if match[1] == "mean_n" else "⟨a†²a²⟩ / ⟨a†a⟩²"
        return Quantity(f"{what} of mode {match[2]}" if match[2] else f"{what}, averaged over the modes")
    raise KeyError(name)


def error_name(problem: Problem, name: str) -> str | None:
    """The dataset of a quantity's estimated error, or None if an observable of the input has that name."""
    return None if f"{name}_error" in problem.observables else f"{name}_error"


def _of_axis(problem: Problem, prefix: str, axis: str) -> Quantity:
    if prefix == "density_":
        return Quantity(f"density in {axis}", _density_units(problem, axis), ("time", axis))
    position = axis.startswith("x")
    units = problem.unit_names.length if position else problem.unit_names.wavevector
    if prefix == "mean_":
        return Quantity(f"mean of {axis}", units)
    return Quantity(f"{'position' if position else 'wavevector'} {axis}", units, (axis,))


def _observable(problem: Problem, name: str) -> Quantity:
    wanted = problem.observables[name]
    if wanted.kind == "current":
        return Quantity(name, f"1/{problem.unit_names.time}", ("time", f"x{wanted.coordinate}"))
    return Quantity(name, "" if wanted.kind == "formula" else "1")


def _density_units(problem: Problem, *axes: str) -> str:
    power = sum(1 if axis.startswith("k") else -1 for axis in axes)
    length = problem.unit_names.length
    return (
        "1"
        if problem.modes
        else {-2: f"1/{length}^2", -1: f"1/{length}", 0: "1", 1: length, 2: f"{length}^2"}[power]
    )
