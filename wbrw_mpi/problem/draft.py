"""An input that need hold only its physics. With settings that a solver chooses, it makes a `Problem`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import ValidationError

from wbrw_mpi.errors import InputError
from wbrw_mpi.problem import functions
from wbrw_mpi.problem.description import Description
from wbrw_mpi.problem.sections.fields import Setting
from wbrw_mpi.problem.validation.checks import check_physics
from wbrw_mpi.reading import document
from wbrw_mpi.reading.explain import explain
from wbrw_mpi.reading.flaws import Flaw, shown
from wbrw_mpi.reading.source import Overrides, Source, override, tidy
from wbrw_mpi.reading.text import read_text

D = TypeVar("D", bound=Description)

SETTINGS = ("grid", "domain", "method", "resampling", "reference", "checkpoint", "settings")
"""The sections that say how to solve, and not what."""


@dataclass(frozen=True)
class Draft:
    data: dict[str, Any]
    source: Source

    @classmethod
    def of(cls, data: Any, source: Source, overrides: Overrides = ()) -> Self:
        with source.placing():
            if not isinstance(data, Mapping):
                remedy = "Write 'key: value' lines. The command 'wbrw init' writes an input to start from."
                raise Flaw(f"expected the sections of an input, found {shown(data)}", remedy)
            data = tidy(data)
        draft = cls(data, override(data, source, overrides))
        if "initial" in data:
            with draft.source.placing():
                data["initial"] = functions.wavefunction_state(data["initial"], draft._setting.coordinates)
        return draft

    @classmethod
    def read(cls, path: str | PathLike[str], overrides: Overrides = ()) -> Self:
        file = Path(path)
        try:
            data, lines = document.parse(read_text(file))
        except InputError as error:
            error.file = file
            raise
        return cls.of(data, Source(file, file.absolute().parent, lines), overrides)

    def with_functions(self, potential: Callable | None, wavefunction: Callable | None) -> Self:
        """With one more term, and another initial state."""
        terms = self.data.get("potential") or []
        added = (
            {"potential": [*(terms if isinstance(terms, list) else [terms]), potential]} if potential else {}
        )
        return self.of(self.data | added | ({"initial": wavefunction} if wavefunction else {}), self.source)

    @property
    def _setting(self) -> Setting:
        return Setting.of(self.data, self.source.folder)

    def given(self, key: str) -> Any:
        """What is written at a dotted key; None if nothing is, or ``auto``."""
        value: Any = self.data
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        return None if isinstance(value, str) and value.strip().lower() == "auto" else value

    @property
    def is_runnable(self) -> bool:
        """Whether it gives the sections that `run` needs, or asks for them to be guessed."""
        return self.data.get("settings") is not None or None not in (self.given("grid"), self.given("method"))

    def physics(self) -> "Draft":
        """Without any settings."""
        return Draft({key: value for key, value in self.data.items() if key not in SETTINGS}, self.source)

    def validated(self, kind: type[D], data: dict[str, Any]) -> D:
        """Each section by itself."""
        with self.source.placing():
            try:
                return kind.model_validate(data, context=self._setting)
            except ValidationError as error:
                raise explain(error, data) from None

    def filled(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The data, with these sections wherever it gives nothing, and with tables for Python functions."""
        data = _merged(self.data, {**settings})
        if self.given("settings") is None:  # or it is refused
            data.pop("settings", None)
        terms = data.get("potential")
        terms = terms if isinstance(terms, list) else [terms]
        if any(map(functions.is_function, terms)):
            axes = self._bare(data.get("domain") or data.get("grid"), potential=None).x_axes
            with self.source.placing():
                ranges = [(axis.min, axis.max) for axis in axes]
                data["potential"] = [
                    functions.potential_term(term, ranges, f"potential.{i}") for i, term in enumerate(terms)
                ]
        return data

    def described(self, grid: Mapping[str, Any]) -> Description:
        """The physics on this grid, checked as far as that needs no true ranges."""
        return self._bare(grid, potential=self.physics().filled({"grid": grid}).get("potential"))

    def _bare(self, grid: Any, potential: Any) -> Description:
        stand_ins = {"grid": grid, "method": {"samples": 1}, "potential": potential}
        described = self.validated(Description, self.physics().data | stand_ins)
        with self.source.placing(), np.errstate(all="ignore"):
            check_physics(described)
        return described


def _merged(given: Any, chosen: Any) -> Any:
    """What is given wins. One axis stands for a list of them."""
    if given is None or (isinstance(given, str) and given.strip().lower() == "auto" and chosen is not None):
        return chosen
    if isinstance(given, dict) and isinstance(chosen, dict):
        return {key: _merged(given.get(key), chosen.get(key)) for key in given | chosen}
    if isinstance(given, dict) and isinstance(chosen, list) and chosen[0].keys() - given.keys():
        return [_merged(given, one) for one in chosen]
    return given
