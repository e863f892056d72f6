"""The failures that are reported as one message, without a traceback."""

from os import PathLike
from typing import Any

FELL_SHORT = 3
"""Exit status of a solve that has a whole result, but not of the accuracy that was asked."""

STOPPED_EARLY = 75
"""Exit status of a command that was stopped with nothing lost, and can be given again (EX_TEMPFAIL)."""


class WbrwError(Exception):
    """A failure whose message tells the user all that there is to know."""

    exit_status = 1


class InputError(WbrwError):
    """Bad input or usage, found before any work starts."""

    exit_status = 2

    def __init__(
        self,
        message: str,
        *,
        remedy: str | None = None,
        key: str | None = None,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(message)
        self.message, self.remedy, self.key, self.file, self.line = message, remedy, key, file, line

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        text = ": ".join(str(part) for part in (place, self.key, self.message) if part)
        return f"{text}\n  {self.remedy}" if self.remedy else text


class Diverged(WbrwError):
    """A run has ended as its weights ceased to mean anything. ``result`` holds its records."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class LockLost(WbrwError):
    """Another run has taken over the directory, so this one may write no more."""


class Stopped(Exception):
    """Raised on every rank, inside an epoch, once they have agreed to stop. Its text is the reason."""
