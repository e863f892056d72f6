"""What a reader or a model raises when it knows what is wrong, but not in which file."""

import difflib
from collections.abc import Iterable

from wbrw_mpi.errors import InputError


class Flaw(InputError, ValueError):
    """Bad input, whose key is relative to the value that is being validated.

    It is a ValueError so that pydantic adds the path to that value.
    """

    def __init__(self, message: str, remedy: str | None = None, key: str | None = None) -> None:
        message = message.encode(errors="backslashreplace").decode()  # a path may not be valid UTF-8
        super().__init__(message, remedy=remedy, key=key)


def shown(value: object) -> str:
    """A value as a message quotes it: short, and in the input's own words."""
    if value is None:
        return "nothing"
    if isinstance(value, dict):
        return "a set of keys"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def choose_from(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, if any is near, and all of them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(shown(word).strip("'").lower(), choices, n=1)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Choose from: {', '.join(choices)}."
