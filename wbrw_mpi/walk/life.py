"""The time τ to a particle's next event, with P(τ > t) = exp(−∫ γ ds), as in the paper's section 3.2.

A rule fills the LIFE row. Where γ differs among particles, NOTE gets 1/γ, or 0 for a stop that is no event.
"""

from wbrw_mpi.tabulation.tables import Geometry, Profile, Rates
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import uniform
from wbrw_mpi.vector.lanes import LANES, Floats, floor, nearest, where
from wbrw_mpi.vector.maths import least, log
from wbrw_mpi.walk.lookup import total_xi
from wbrw_mpi.walk.queues import AGE, LIFE, NOTE, Queue, Work, get, get_key, put

NEVER = 1e30
_SLACK = 0.01  # of a step: an age that rounding has left just short of a step's end counts as past it


@routine
def exponential(queue: Queue, at: int, mean: Floats | float) -> Floats:
    """−mean · ln u, with u from the first word of each key."""
    return log(uniform(get_key(queue, at)[0])) * (0.0 - mean)


@routine
def constant_rate(work: Work, mean_life: float) -> None:
    """sp1, wp and sp2: τ = −ln u / γ, which is exact."""
    live = work.live
    for at in range(work.batch[0], live.size[0], LANES):
        put(live, LIFE, at, exponential(live, at, mean_life))


@routine
def whole_steps(work: Work, step: float, mean_steps: float) -> None:
    """rc: an event at the end of each step with probability γΔt, so ``mean_steps`` is −1 / ln(1 − γΔt).

    The number of steps to the next event is geometric, and is drawn at once.
    """
    live = work.live
    for at in range(work.batch[0], live.size[0], LANES):
        steps = floor(exponential(live, at, mean_steps)) + 1.0
        left = work.horizon - get(live, AGE, at)
        put(live, LIFE, at, where(steps <= nearest(left / step), least(steps * step, left), NEVER))


@routine
def local_rate(
    work: Work, step: float, longest: float, rates: Rates, profile: Profile, geometry: Geometry
) -> None:
    """sp0 and sp0-i: τ = −ln u / ξ, with ξ as it is where the flight starts, drawn anew at each step.

    The mean life is at most ``longest``.
    """
    live = work.live
    for at in range(work.batch[0], live.size[0], LANES):
        mean_life = least(1.0 / total_xi(rates, profile, geometry, live, at), longest)
        life, age = exponential(live, at, mean_life), get(live, AGE, at)
        step_end = (floor(age / step + _SLACK) + 1.0) * step
        event = age + life < step_end
        rest_of_step = where(step_end > work.horizon - step / 2, NEVER, step_end - age)
        put(live, LIFE, at, where(event, life, rest_of_step))
        put(live, NOTE, at, where(event, mean_life, 0.0))


@routine
def rate_at_event(work: Work, rates: Rates, profile: Profile, geometry: Geometry) -> None:
    """sp0, after the flight: pretend that the life was drawn with ξ as it is here. That is sp0's bias."""
    live = work.live
    for at in range(work.batch[0], live.size[0], LANES):
        mean_life = least(1.0 / total_xi(rates, profile, geometry, live, at), NEVER)
        put(live, NOTE, at, where(get(live, NOTE, at) > 0.0, mean_life, 0.0))
