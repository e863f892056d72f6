"""The problem: the whole input, read, validated, changed and written."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.draft import Draft
from wbrw_mpi.problem.ensemble import Member, members
from wbrw_mpi.problem.guess import with_rough_settings
from wbrw_mpi.problem.validation.cautions import cautions
from wbrw_mpi.problem.validation.checks import check
from wbrw_mpi.reading import document
from wbrw_mpi.reading.source import Overrides, Source


class Problem(Description):
    """An input of wbrw: a Wigner equation, its initial state, and how to solve it."""

    _source: Source = PrivateAttr(default_factory=Source)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], base: str | PathLike[str] | None = None) -> Self:
        """The problem with the keys of an input file. Tables are found relative to the folder ``base``."""
        return cls._build(data, Source(folder=Path(base or "").absolute()))

    @classmethod
    def from_yaml(cls, text: str) -> Self:
        """The problem in the text of an input file."""
        data, lines = document.parse(text)
        return cls._build(data, Source(lines=lines))

    @classmethod
    def _build(cls, data: Any, source: Source, overrides: Overrides = ()) -> Self:
        return cls.of_input(Draft.of(data, source, overrides))

    @classmethod
    def of_input(cls, draft: Draft) -> Self:
        """Settings are guessed only if the draft asks for that."""
        if draft.data.get("settings") is None:
            return cls.of_draft(draft, {})
        problem = with_rough_settings(draft, partial(cls.of_draft, draft))
        problem._source = replace(draft.source, draft=draft)
        return problem

    @classmethod
    def of_draft(cls, draft: Draft, settings: Mapping[str, Any]) -> Self:
        """With these sections wherever the draft gives nothing."""
        problem = draft.validated(cls, draft.filled(settings))
        with draft.source.placing():
            check(problem)
        problem._source = draft.source
        return problem

    def as_draft(self) -> Draft:
        """Without the settings that were only guessed."""
        return self._source.draft or Draft.of(self._resolved("python"), self._source)

    def updated(self, changes: Overrides) -> Self:
        """A copy with some dotted keys changed, as in ``{"potential.0.height": 0.6}``; None removes one."""
        return self._build(self._resolved("python"), replace(self._source, draft=None), changes)

    def settled(self, **sections: Mapping[str, Any]) -> Self:
        """A copy with the solver's own choices filled in, as in ``method={"kernel": "exact"}``. Unchecked."""
        return self.model_copy(
            update={name: getattr(self, name).model_copy(update=keys) for name, keys in sections.items()}
        )

    def to_yaml(self) -> str:
        """The input with its defaults filled in and its tables embedded."""
        return document.dump(self._resolved("json"))

    def _resolved(self, mode: str) -> dict[str, Any]:
        return self.model_dump(mode=mode, by_alias=True, exclude_none=True)

    def refusal(self, key: str, message: str, remedy: str | None = None) -> InputError:
        """An error about a dotted key, with the file and line at which it was given."""
        return self._source.refusal(key, message, remedy)

    def cautions(self) -> list[str]:
        """Warnings about an input that is valid but probably not what was meant, each with its remedy."""
        return list(cautions(self.whole))

    def first_difference(self, other: "Problem") -> str | None:
        """The first dotted key whose change forbids resuming one problem as the other.

        ``time.end`` and ``checkpoint`` may change, unless the end is all that sets the record interval.
        """
        for key in _differences(self._resolved("python"), other._resolved("python"), ""):
            if key not in ("time.end", "checkpoint.every") and not key.startswith("reference"):
                return key
        by_end = not self.resampling.cancels and self.record_interval != other.record_interval
        return "time.record" if by_end else None

    def ensemble(self) -> list[tuple[float, Member]]:
        """The initial state as normalised members, with probabilities that are positive and sum to 1."""
        return members(self.whole)


def load(path: str | PathLike[str], overrides: Overrides = ()) -> Problem:
    """Read and validate an input file, or raise InputError.

    ``overrides`` holds "KEY=VALUE" strings as ``--set`` takes them, or maps dotted keys to values.
    """
    return Problem.of_input(Draft.read(path, overrides))


def _differences(a: Any, b: Any, key: str) -> Iterator[str]:
    if isinstance(a, dict) and isinstance(b, dict):
        for name in sorted(a | b, key=lambda name: name != "kind"):
            yield from _differences(a.get(name), b.get(name), document.join(key, name))
    elif isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b):
        for i, items in enumerate(zip(a, b, strict=True)):
            yield from _differences(*items, document.join(key, i))
    elif a != b:
        yield key
