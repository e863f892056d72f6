"""The kernel and the epoch, where the input leaves them to the solver.

Neither may depend on ``time.end``, as a run can be extended. They are judged over the *crossing time*
instead: about the time in which the state could cross the grid.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval

from wbrw_mpi.advice.walks import MANY
from wbrw_mpi.errors import InputError
from wbrw_mpi.fitting.kernel import ClassicalKernel, FittedKernel
from wbrw_mpi.fitting.pilot import crossing_time
from wbrw_mpi.kinds import Kind
from wbrw_mpi.problem import Problem
from wbrw_mpi.tabulation.channels import Channels
from wbrw_mpi.tabulation.frame import Frame
from wbrw_mpi.tabulation.placement import divide
from wbrw_mpi.walk.exact import ExactKernel
from wbrw_mpi.walk.kernel import Kernel

_GAIN = 4.5  # in births, that makes a fit worth its bias and its slower flight
_MEAN_GAIN = 6  # the same on average, if the fit needs more births for a while
_GAIN_IN_MANY = 1.5  # on average, where births must cancel with no grid: each then costs much blur
_HOPELESS = 0.5  # of that: after a period that gains less, the later ones are not fitted
_FEW_BIRTHS = 12  # within the crossing time: the exact kernel is then cheap, and no fit is tried

_PULSED = 4  # times the usual rate of births: a higher peak gets short epochs of its own
_BY_STEPS = ("sp0", "sp0-i", "rc")  # the schemes whose epochs must be whole steps
_MOST_RECORDS = 4  # in an epoch: each is another walk
_BARREN = 2  # crossing times in an epoch with no births; what has left must still be dropped now and then
_SETTLING = 2  # memories in which a drive fills damped modes, whose births are foreseen so far
_FURTHEST = 8  # but for no more crossing times than these
_ROUND_LENGTHS = (1, 2, 2.5, 5)


def choose_kernel(problem: Problem, frame: Frame) -> Kernel:
    method, kernel, (own, general) = problem.method, problem.method.kernel, divide(problem, frame)
    can_fit = method.can_fit
    key = "births" if method.scheme == "sp1" else "scheme"
    key, given = f"method.{key}", getattr(method, key)
    if kernel == "fitted" and not can_fit:
        remedy = "Remove this key, or use method.kernel: exact."
        raise problem.refusal(key, f"the fitted kernel has no form for {given}", remedy)
    if general and kernel != "classical" and not can_fit:
        message = f"potential.{general[0].index} needs the general kernel, which has no form for {given}"
        raise problem.refusal(key, message, "Remove this key.")
    try:
        if own and (kernel == "fitted" or (kernel is None and can_fit and problem.modes)):
            return FittedKernel(problem, frame)
        if kernel == "classical" and own + general:
            return ClassicalKernel(problem, frame)
        fitted = functools.cache(lambda: FittedKernel(problem, frame))
        if (
            kernel is None
            and can_fit
            and not general
            and _plainly_better(fitted, problem, Channels(frame, own))
        ):
            return fitted()
        exact = ExactKernel(problem, frame)
    except InputError as error:
        raise problem.refusal(error.key or "grid", error.message, error.remedy or "") from None
    if kernel is None and can_fit and own and (better := _better_fit(fitted, exact, frame)):
        return better
    exact.fits_tried = len(own) * fitted.cache_info().currsize
    return exact


def _plainly_better(fitted: Callable[[], FittedKernel], problem: Problem, channels: Channels) -> bool:
    """Whether `_better_fit` holds even at the least rate that the exact kernel can have, with no spectrum.

    The waves of a polynomial must add up to half its range, and far from it |sin| has the mean 2/π.
    """
    least = 0.0
    for t, part in enumerate(channels.terms):
        if part.coefficients and not part.modulation:
            values = polyval(np.linspace(*channels.span(t, 0)), part.coefficients)
            least += len(part.centres) * float(np.ptp(values)) / (np.pi * problem.hbar)
    if not least or least * (ahead := crossing_time(problem, channels.frame)) < _FEW_BIRTHS:
        return False
    return all(_GAIN * births <= least for _, births in fitted().birth_rates(ahead))


def _better_fit(fit: Callable[[], FittedKernel], exact: ExactKernel, frame: Frame) -> FittedKernel | None:
    """A fit that cuts the births by the gain at all times, or by more on average."""
    ahead = crossing_time(exact.problem, frame)
    rate = exact.birth_rate(0, ahead)
    on_average = _GAIN_IN_MANY if exact.problem.coordinates >= MANY else _MEAN_GAIN
    if (
        rate * ahead < _FEW_BIRTHS
        or min(_GAIN, on_average) * (rate - exact.channels_birth_rate(0, ahead)) > rate
    ):
        return None
    start, borne, always = 0.0, 0.0, True
    for length, births in fit().birth_rates(ahead):  # each is fitted in turn, which can take seconds
        unfitted = exact.birth_profile(start, length).mean()
        start, borne, always = start + length, borne + length * births, always and _GAIN * births <= unfitted
        if not always and (on_average * borne > rate * ahead or _HOPELESS * on_average * births > unfitted):
            return None
    return fit()


def choose_epochs(kind: Kind, kernel: Kernel) -> tuple[float, float]:
    """The longest epoch, and the births at which one ends early, as `Choices` has them."""
    problem, frame = kind.problem, kind.frame
    if problem.resampling.every or not problem.resampling.cancels:
        return problem.epoch, 0.0
    ahead, early = crossing_time(problem, frame), 0.0
    settled = np.nan_to_num(_SETTLING * problem.dynamics.memory, posinf=0)
    rate = max(births for _, births in kernel.birth_rates(min(max(ahead, settled), _FURTHEST * ahead)))
    if any(part.modulation or part.motion for part in problem.parts if not part.linear):
        lengths, rates = zip(*kernel.birth_rates(4 * ahead), strict=True)  # a term may come on later
        rate = max(rate, *rates)
        if problem.method.scheme not in _BY_STEPS and not problem.method.gamma:  # which fixes the rate
            usual = float(np.median(kernel.birth_profile(0, sum(lengths[:-1]) or lengths[0])))
            rate, early = usual if _PULSED * usual < rate else rate, kind.growth_exponent / 2
    if not rate and (record := problem.time.record):  # nothing cancels, and each resampling only blurs
        return _rounded(min(_BARREN * ahead, record), record), early
    return _rounded(min(kind.growth_exponent / (2 * rate or 1e-300), ahead / 8), problem.time.record), early


def _rounded(best: float, record: float | None) -> float:
    """An epoch that divides ``time.record`` or is a multiple of it. Without that key, a round number."""
    if record and best < record:
        return record / round(record / best)
    if record:
        return record * min(int(best / record), _MOST_RECORDS)
    lengths = np.outer(10.0 ** (math.floor(math.log10(best)) + np.arange(2)), _ROUND_LENGTHS).ravel()
    return float(f"{lengths[np.abs(np.log(lengths / best)).argmin()]:.2g}")
