"""Elementary functions on lanes, as polynomials. Each states its accuracy, which the tests hold it to."""

import math

from wbrw_mpi.vector import lanes
from wbrw_mpi.vector.jit import routine
from wbrw_mpi.vector.keys import uniform
from wbrw_mpi.vector.lanes import Floats, Ints, as_float, as_int, fma, spread, where

# Chebyshev interpolants, highest power first.
_LOG = (-0.140216233, 0.219657085, -0.254333564, 0.332659058, -0.499894802, 1.00000374)
_SIN = (0.0776559122, -0.598290411, 2.55007739, -5.16771008, 3.14159264)
_DECAY = tuple((-1) ** n / math.factorial(n) for n in reversed(range(10)))


@routine
def _polynomial(coefficients: tuple[float, ...], x: Floats) -> Floats:
    value = spread(coefficients[0])
    for coefficient in coefficients[1:]:
        value = fma(value, x, coefficient)
    return value


@routine
def least(a: Floats, b: Floats | float) -> Floats:
    """The smaller of two, and ``b`` if ``a`` is NaN."""
    return where(a < b, a, b)


@routine
def clamp(x: Floats, low: float, high: float) -> Floats:
    """The nearest number in [low, high]. NaN gives ``low``, so the result is always safe as an index."""
    return least(where(x > low, x, low), high)


@routine
def log(x: Floats) -> Floats:
    """ln x for a positive normal number, to a relative 1e-5."""
    shifted = as_int(x) + (0x3F800000 - 0x3F3504F3)  # x = 2^e (1 + f), with 1 + f in [√½, √2)
    f = as_float((shifted & 0x007FFFFF) + 0x3F3504F3) - 1.0
    return fma(lanes.to_float((shifted >> 23) - 127), math.log(2), f * _polynomial(_LOG, f))


@routine
def sin_pi(x: Floats) -> Floats:
    """sin(πx) for |x| < 2^30, to an absolute 3e-7."""
    whole = lanes.nearest(x)
    f = x - whole
    return as_float(as_int(f * _polynomial(_SIN, f * f)) ^ (lanes.to_int(whole) << 31))


@routine
def decay(x: Floats) -> Floats:
    """exp(−x) for x in [0, 1], to an absolute 5e-7."""
    return _polynomial(_DECAY, x)


@routine
def normal_pair(first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """Two independent standard normal numbers from two draws (Box and Muller), cut off at 5.8."""
    radius, angle = lanes.sqrt(log(uniform(first)) * -2.0), uniform(second) * 2.0
    return radius * sin_pi(angle), radius * sin_pi(angle + 0.5)
