"""The keys of a study file. The values that it gives to input keys are left for the input to validate."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading import document
from wbrw_mpi.reading.flaws import Flaw, choose_from, shown
from wbrw_mpi.reading.numbers import as_decimal
from wbrw_mpi.reading.source import Source, tidy
from wbrw_mpi.reading.text import read_text

KEYS = ("input", "set", "sweep", "cases", "seeds", "reference", "keep")
SEED = "method.seed"
TRUTH = {"true": True, "yes": True, "false": False, "no": False}

Value = float | str
"""A swept value as tables and figures show it."""


class Given(NamedTuple):
    """A value, and its dotted place in the study file."""

    data: Any
    place: str


class Case(NamedTuple):
    """Changes to input keys, and lists that replace those of the sweep."""

    changes: dict[str, Given]
    sweep: dict[str, list[Given]]


@dataclass(frozen=True)
class StudyFile:
    """A study file's content. With no cases written, there is one, which has no name."""

    input: str
    changes: dict[str, Given]
    sweep: dict[str, list[Given]]
    cases: dict[str, Case]
    seeds: list[Given]
    reference: bool
    keep: bool

    def fixed(self, case: str) -> dict[str, Given]:
        """The changes that all points of a case share."""
        return self.changes | self.cases[case].changes

    def axes(self, case: str) -> dict[str, list[Given]]:
        """The lists whose product gives a case's points."""
        changes, sweep = self.cases[case]
        axes = {key: values for key, values in (self.sweep | sweep).items() if key not in changes}
        return axes | ({SEED: self.seeds} if self.seeds else {})


def read_study_file(path: Path) -> tuple[StudyFile, Source]:
    """The content of a study file, and the lines that it came from."""
    try:
        data, lines = document.parse(read_text(path))
    except InputError as error:
        error.file = path
        raise
    source = Source(path, path.parent, lines)
    with source.placing():
        return _study_file({key.lower(): value for key, value in _mapping(data, "").items()}), source


def to_value(data: Any) -> Value:
    """A number if the data is one, and otherwise its text on one line."""
    if isinstance(data, str):
        return float(number) if (number := as_decimal(data)) else data
    if isinstance(data, Mapping):
        return "{" + ", ".join(f"{key}: {_text(item)}" for key, item in data.items()) + "}"
    return "null" if data is None else f"[{', '.join(map(_text, data))}]"


def _text(data: Any) -> str:
    return data if isinstance(data, str) else str(to_value(data))


def _study_file(data: dict[str, Any]) -> StudyFile:
    if "input" not in data and "initial" in data:
        raise Flaw("this is an input, not a study", "Write a study file that names it as `input`.")
    for key in data:
        if key not in KEYS:
            raise Flaw("unknown key", choose_from(key, KEYS), key)
    if not isinstance(data.get("input"), str):
        raise Flaw("this key needs a path", "Name the input file that the points start from.", "input")
    sweep = _sweep(data.get("sweep"), "sweep")
    cases = _mapping(data.get("cases"), "cases") or {"": None}
    return StudyFile(
        input=data["input"],
        changes=_changes(data.get("set"), "set"),
        sweep=sweep,
        cases={name: _case(case, f"cases.{name}", sweep) for name, case in cases.items()},
        seeds=[] if data.get("seeds") is None else _values(data["seeds"], "seeds"),
        reference=_truth(data, "reference", default="true"),
        keep=_truth(data, "keep", default="false"),
    )


def _case(data: Any, place: str, swept: Mapping[str, object]) -> Case:
    changes = _changes(data, place)
    own = changes.pop("sweep", Given(None, place))
    sweep = _sweep(own.data, own.place)
    for key in sweep:
        if key not in swept or key in changes:
            remedy = "A case's sweep gives other values to keys of the study's sweep that it does not fix."
            raise Flaw("this key cannot be swept here", remedy, f"{own.place}.{key}")
    return Case(changes, sweep)


def _sweep(data: Any, place: str) -> dict[str, list[Given]]:
    axes = _changes(data, place)
    if SEED in axes:
        raise Flaw("seeds are averaged over, not swept", "List them under `seeds`.", axes[SEED].place)
    if "time" in axes:
        raise Flaw("a study's tables have a column of this name", "Sweep time.end.", axes["time"].place)
    return {key: _values(*given) for key, given in axes.items()}


def _changes(data: Any, place: str) -> dict[str, Given]:
    """Keys are taken in any letter case, but an observable's name is the user's own."""
    return {
        key if key.startswith("observables.") else key.lower(): Given(value, f"{place}.{key}")
        for key, value in _mapping(data, place).items()
    }


def _values(data: Any, place: str) -> list[Given]:
    if not isinstance(data, list) or not data:
        found = "an empty list" if data == [] else shown(data)
        raise Flaw(f"expected a list of values, found {found}", "Write them out, as in [1, 2, 3].", place)
    tidy(data, place)  # refuses aliases that expand without bound
    seen: dict[Value, Given] = {}
    for index, item in enumerate(data):
        if (value := to_value(item)) in seen:
            raise Flaw(f"{shown(item)} is listed twice", "Keep one.", f"{place}.{index}")
        seen[value] = Given(item, f"{place}.{index}")
    return list(seen.values())


def _mapping(data: Any, place: str) -> dict[str, Any]:
    if not isinstance(data, dict | None):
        remedy = "Write 'key: value', with a space after the colon."
        raise Flaw(f"expected keys with values, found {shown(data)}", remedy, place)
    return data or {}


def _truth(data: Mapping[str, Any], key: str, default: str) -> bool:
    word = default if data.get(key) is None else data[key]
    if not isinstance(word, str) or word.lower() not in TRUTH:
        raise Flaw(f"expected true or false, found {shown(word)}", "Write one of the two.", key)
    return TRUTH[word.lower()]
