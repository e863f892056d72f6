"""The accuracy that is asked: of the Wigner functions, of some numbers, or of both."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.flaws import Flaw, choose_from, shown
from wbrw_mpi.reading.numbers import parse_number

WIGNER = "err_wf"
USUAL = 0.05

_REMEDY = "Give a relative error below 1, as in 0.05; or a name and an absolute one, as in mean_x1=0.01."


class Aims(dict[str, float]):
    """For `WIGNER` a relative error, and for a dataset an absolute one, at every record."""

    @classmethod
    def of(cls, accuracy: Mapping[str, Any] | Sequence[Any] | float | str | None) -> Self:
        """From a number, a mapping, or the words of ``--accuracy``."""
        if isinstance(accuracy, Mapping):
            pairs = list(accuracy.items())
        else:
            words = accuracy if isinstance(accuracy, list | tuple) else [] if accuracy is None else [accuracy]
            pairs = [(name or WIGNER, aim) for name, _, aim in (str(word).rpartition("=") for word in words)]
        aims = cls()
        for name, written in ((str(name).strip(), written) for name, written in pairs or [(WIGNER, USUAL)]):
            try:
                aim = parse_number(written)
            except Flaw:
                raise InputError(
                    f"{shown(written)} is not a number", key="accuracy", remedy=_REMEDY
                ) from None
            if aim <= 0 or (name == WIGNER and aim >= 1):
                raise InputError(f"{aim:g} is out of range", key="accuracy", remedy=_REMEDY)
            if aims.setdefault(name, aim) != aim:
                raise InputError(f"{name} is given twice", key="accuracy", remedy="Keep one.")
        return aims

    @property
    def named(self) -> list[str]:
        return [name for name in self if name != WIGNER]

    @property
    def of_wigner(self) -> float:
        """That which sets the first ranges and bins, even if W need not be accurate."""
        return self.get(WIGNER, USUAL)

    def check(self, numbers: Sequence[str]) -> None:
        """Refuse a name that is not among these."""
        for name in self.named:
            if name not in numbers:
                message = f"{shown(name)} is no mean or scalar observable of this input"
                raise InputError(message, key="accuracy", remedy=choose_from(name, numbers))

    def __str__(self) -> str:
        return ", ".join(f"{name} {aim:g}" for name, aim in self.items())
