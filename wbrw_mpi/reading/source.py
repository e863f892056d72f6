"""An input before validation: its data, the changes made to it, and where each key came from."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.document import MAX_DEPTH, MAX_VALUES, join, parse
from wbrw_mpi.reading.flaws import Flaw, shown
from wbrw_mpi.reading.tables import Table

Overrides = Sequence[str] | Mapping[str, Any]

_ALTERNATIVES = (
    {"gamma", "gamma_factor"},
    {"diffusion", "temperature"},
    {"occupation", "temperature"},
    {"file", "data"},
)
_TABLE_KEYS = ("file", "data", "columns", "units")
_LISTS = ("potential", "packets", "components")


@dataclass(frozen=True)
class Source:
    """Where an input came from. It is no part of the problem, so all sources compare equal."""

    file: Path | None = field(default=None, compare=False)
    folder: Path = field(default=Path(), compare=False)
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)
    changed: Mapping[str, str | Path | None] = field(default_factory=dict, compare=False)
    draft: Any = field(default=None, compare=False)  # the input as written, if settings were guessed for it

    def refusal(self, key: str | None, message: str, remedy: str | None) -> InputError:
        """An error placed at ``key``, or at the nearest section round it that was written."""
        parts = (key or "").lower().split(".")
        around = [".".join(parts[:n]) for n in range(len(parts), 0, -1)]
        for outer in around:
            if outer in self.changed:
                return InputError(message, remedy=remedy, key=key, file=self.changed[outer])
        line = next((self.lines[outer] for outer in around if outer in self.lines), None)
        return InputError(message, remedy=remedy, key=key or None, file=self.file, line=line)

    @contextmanager
    def placing(self) -> Iterator[None]:
        """Give file and line to a Flaw raised inside, whose key is a whole dotted path."""
        try:
            yield
        except Flaw as flaw:
            raise self.refusal(flaw.key, flaw.message, flaw.remedy) from None


def tidy(data: Any, key: str = "") -> Any:
    """A copy of ``data`` in dicts and lists, with aliases expanded, and keys and kinds in lower case."""
    values = count()

    def copy(value: Any, path: tuple[str, ...]) -> Any:
        if next(values) > MAX_VALUES or len(path) > MAX_DEPTH:
            raise Flaw(
                f"the input expands to more than {MAX_VALUES:,} values or {MAX_DEPTH} levels",
                "Use fewer aliases, and put a long table in its own file.",
                path[0],
            )
        if isinstance(value, BaseModel):
            value = value.model_dump(mode="json", by_alias=True)
        elif isinstance(value, np.generic | np.ndarray) and value.ndim < 2:
            value = value.tolist()
        if isinstance(value, list | tuple):
            return [copy(item, (*path, str(i))) for i, item in enumerate(value)]
        if isinstance(value, Mapping):
            copied = {}
            for written, item in value.items():
                if (name := _folded(path, str(written))) in copied:
                    raise Flaw("duplicate key", "Keep one: letter case does not count.", join(*path, name))
                copied[name] = copy(item, (*path, name))
            return copied
        return value.strip().lower() if isinstance(value, str) and path[-1:] == ("kind",) else value

    return copy(data, tuple(key.split(".")) if key else ())


def override(data: dict[str, Any], source: Source, overrides: Overrides) -> Source:
    """Change tidy ``data`` in place, and return a source that knows which keys were changed."""
    if isinstance(overrides, Mapping):
        label, pairs = source.file, list(overrides.items())
    else:
        label, pairs = None, [_split(text) for text in overrides]
    changed: dict[str, str | Path | None] = {}
    for key, value in pairs:
        path: tuple[str, ...] = ()
        for part in str(key).split("."):
            path += (_folded(path, part),)
        changed[".".join(path).lower()] = label if isinstance(overrides, Mapping) else "--set"
        with replace(source, changed=changed).placing():
            if not all(path) or len(path) > MAX_DEPTH:
                raise Flaw("not a dotted path", "Write one such as potential.0.height.", ".".join(path))
            _assign(data, path, tidy(value, join(*path)), changed)
    return replace(source, changed={**source.changed, **changed})


def _folded(path: tuple[str, ...], name: str) -> str:
    """Keys are taken in any letter case, but an observable's name is the user's own."""
    return name.strip() if path == ("observables",) else name.strip().lower()


def _split(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    if not key.strip() or not value.strip():
        raise InputError(
            f"{shown(text)} is not KEY=VALUE",
            remedy="Write, for example, --set method.samples=1e7. The value null removes a key.",
            file="--set",
        )
    try:
        return key, parse(value)[0]
    except InputError as error:
        raise InputError(error.message, remedy=error.remedy, key=key, file="--set") from None


def _assign(data: Any, path: tuple[str, ...], value: Any, changed: Mapping[str, object]) -> None:
    """Set one value, making the sections that lead to it. None removes an item of a list."""
    for depth in range(len(path) - 1):
        slot = _slot(data, path, depth)
        if data[slot] is None:
            data[slot] = [] if slot in _LISTS and path[0] != "observables" else {}
        elif isinstance(data[slot], dict) and slot in _LISTS and path[depth + 1].isdecimal():
            data[slot] = [data[slot]]  # a single item, written without its brackets
        data = data[slot]
    if path[-1] in _TABLE_KEYS and isinstance(data, dict) and isinstance(data.get("data"), Table):
        data.update(tidy(data["data"].keys))  # so that it is read again, by the keys that still hold
    slot = _slot(data, path, len(path) - 1)
    data[slot] = value
    if value is None and (isinstance(data, list) or path[:-1] == ("observables",)):
        del data[slot]
    elif value is not None and path[0] != "observables":
        for rival in (name for pair in _ALTERNATIVES if slot in pair for name in pair - {slot}):
            if join(*path[:-1], rival) not in changed:
                data.pop(rival, None)


def _slot(data: Any, path: tuple[str, ...], depth: int) -> Any:
    """The key or index in ``data`` that ``path[depth]`` names. It is added if it is new."""
    part, outer = path[depth], join(*path[:depth])
    if isinstance(data, dict):
        data.setdefault(part, None)
        return part
    if not isinstance(data, list):
        raise Flaw(f"{outer} is a single value, with no parts", f"Set {outer} as a whole.", join(*path))
    if not part.lstrip("-").isdecimal():
        remedy = f"Say which item, counting from 0, as in {join(outer, 0, *path[depth:])}."
        raise Flaw(f"{outer} is a list", remedy, join(*path))
    if part not in map(str, range(len(data) + 1)):
        raise Flaw(
            f"{outer} is a list of {len(data)}, with no item {shown(part)}",
            f"Items are numbered from 0, and {outer}.{len(data)} adds one.",
            join(*path),
        )
    if int(part) == len(data):
        data.append(None)
    return int(part)
