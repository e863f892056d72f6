"""A result's errors against a reference, by the three measures of the paper's section 5."""

import numpy as np

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import Axis
from wbrw_mpi.storage import Result

ERRORS = {"err_wf": "wigner", "err_sm": "density_x", "err_mm": "density_k"}


def compare(result: Result, reference: Result) -> dict[str, np.ndarray]:
    """``time``, and ``err_wf``, ``err_sm`` and ``err_mm`` at each time that both have recorded.

    They are the L2 errors of the bin averages of W(x1, k1), of its x marginal and of its k marginal, each
    relative to the reference's L2 norm. With ``observe``, the first coordinate that both have stands for 1.
    """
    n = _check_comparable(result, reference)
    ours, theirs = _common_records(result["time"], reference["time"])
    errors = {"time": result["time"][ours]}
    for error, name in ERRORS.items():
        errors[error] = np.array(
            list(map(relative_error, result[f"{name}{n}"][ours], reference[f"{name}{n}"][theirs]))
        )
    return errors


def relative_error(found: np.ndarray, exact: np.ndarray) -> float:
    """‖found − exact‖ / ‖exact‖. Against zero, it is 0 or infinite."""
    distance, size = (np.linalg.norm(values.ravel(), axis=0) for values in (found - exact, exact))
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(distance / size) if distance else 0.0


def _check_comparable(result: Result, reference: Result) -> int:
    """Returns the number of the coordinate to compare."""
    both = [d + 1 for d in result.problem.observed if f"wigner{d + 1}" in reference]
    if not both:
        raise _mismatch(
            "no coordinate is observed in both:", *(str(r.problem.observe) for r in (result, reference))
        )
    if result.problem.units != reference.problem.units:
        raise _mismatch("the units differ:", result.problem.units, reference.problem.units)
    for name in (f"x{both[0]}", f"k{both[0]}"):
        ours, theirs = result.problem.axis(name), reference.problem.axis(name)
        if ours.bins != theirs.bins or np.abs(ours.edges - theirs.edges).max() > 1e-6 * ours.width:
            raise _mismatch(f"the grids differ: {name} has", _described(ours), _described(theirs))
    return both[0]


def _mismatch(subject: str, ours: str, theirs: str) -> InputError:
    remedy = "Make the reference from the same input, with the same --set options."
    return InputError(f"{subject} {ours} in the result, and {theirs} in the reference", remedy=remedy)


def _described(axis: Axis) -> str:
    return f"{axis.bins} bins from {axis.min:.10g} to {axis.max:.10g}"


def _common_records(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices into two ascending lists of the times that they share, up to rounding."""
    candidates = np.searchsorted(theirs, ours * (1 - 1e-9)).clip(max=theirs.size - 1)
    shared = np.flatnonzero(np.isclose(ours, theirs[candidates], rtol=1e-9, atol=0))
    # All results share t = 0, which is all there is to compare only while one of them has got no further.
    if shared.size == 0 or (ours[shared[-1]] == 0 and min(ours.size, theirs.size) > 1):
        raise InputError(
            f"there is no common time after the start: the result has {_listed(ours)},"
            f" and the reference {_listed(theirs)}",
            remedy="Make the reference with the same time.record.",
        )
    return shared, candidates[shared]


def _listed(times: np.ndarray) -> str:
    shown = [f"{time:g}" for time in times]
    return "t = " + ", ".join(shown if len(shown) <= 4 else [*shown[:2], "…", shown[-1]])
