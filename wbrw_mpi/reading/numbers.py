"""Numbers, counts and durations as people write them."""

import math
import re
from decimal import Decimal
from numbers import Integral, Real

from wbrw_mpi.reading.flaws import Flaw, shown

LARGEST = 1e30
"""No number is larger, nor a positive one below its inverse, so that squares and ratios stay finite."""

NUMBER = r"[-+]?([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]{1,4})?"
CLOCK = r"(?:([0-9]{1,6})-)?([0-9]{1,6}):([0-5]?[0-9]):([0-5]?[0-9])"
SPELLED = r"([0-9.]+) *(s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?)"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def as_decimal(text: str) -> str | None:
    """``text`` as ``float`` reads it, or None if it is no finite decimal number.

    Fortran's ``1.0D-3`` and a typeset minus sign are numbers; a leading zero does not mean octal.
    """
    text = text.strip().lower().replace("d", "e").replace("−", "-").replace("–", "-")
    return text if len(text) <= 400 and re.fullmatch(NUMBER, text) else None


def parse_number(value: object) -> float:
    """A finite float from a number or its text."""
    return float(_exact(value)) + 0.0  # −0 and 0 are the same input


def parse_count(value: object) -> int:
    """An exact integer from a number or its text, which may be ``1e7``."""
    number = _exact(value)
    if number != int(number):
        raise Flaw(f"{shown(value)} is not a whole number", "Write a count such as 200 or 1e7.")
    return int(number)


def parse_duration(text: object) -> float:
    """Seconds from a number of seconds, one with a unit as in ``2h``, ``HH:MM:SS`` or SLURM's ``D-HH:MM:SS``.

    ``12:30`` is refused: SLURM reads it as minutes and seconds, and most people as hours and minutes.
    """
    if isinstance(text, str) and (clock := re.fullmatch(CLOCK, text.strip())):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return float(((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    spelled = re.fullmatch(SPELLED, text.strip().lower()) if isinstance(text, str) else None
    try:
        if (duration := parse_number(spelled[1] if spelled else text)) >= 0:
            return duration * (_SECONDS[spelled[2][0]] if spelled else 1)
    except Flaw:
        pass
    raise Flaw(f"{shown(text)} is not a duration", "Write seconds, as in 600; or 10min, 2h or HH:MM:SS.")


def _exact(value: object) -> Decimal:
    if isinstance(value, str) and (text := as_decimal(value)):
        number = Decimal(text)
    elif isinstance(value, Integral) and not isinstance(value, bool):
        number = Decimal(int(value))
    elif isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = Decimal(float(value))
    else:
        raise Flaw(f"expected a finite number, found {shown(value)}", _how_to_write(value))
    if abs(number) > LARGEST:
        raise Flaw(f"{shown(value)} is too large", f"Numbers may reach {LARGEST:g}. Check the units.")
    return number


def _how_to_write(value: object) -> str:
    if isinstance(value, str) and re.fullmatch(r"[-+0-9.eE]+([, '][-+0-9.eE]+)+", value):
        return "Use a point for decimals and no thousands separator. A vector is written [1, 2, 3]."
    return "Write a plain number such as 0.3 or 1e7, with no arithmetic. Only a dimension takes a unit."
