"""The base of every section of the input, and the types of their values."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainValidator, WithJsonSchema
from pydantic.fields import FieldInfo
from pydantic.json_schema import JsonSchemaValue

from wbrw_mpi.formula.formula import Formula
from wbrw_mpi.formula.operators import Operator
from wbrw_mpi.reading import units
from wbrw_mpi.reading.flaws import Flaw, choose_from, shown
from wbrw_mpi.reading.numbers import CLOCK, LARGEST, NUMBER, parse_count, parse_duration, parse_number


class Setting(NamedTuple):
    """What a value must know of the whole input in order to be read: the context of validation."""

    folder: Path = Path()
    units: str = "atomic"
    dimension: int = 1
    coordinates: int = 1
    modes: bool = False

    @classmethod
    def of(cls, data: dict[str, Any], folder: Path) -> "Setting":
        """A faulty key is taken for anything here. It is reported before those that depend on it."""

        def of_bodies(key: str) -> int:
            try:
                return parse_count(bodies.get(key)) if isinstance(bodies := data.get("bodies"), dict) else 1
            except Flaw:
                return 1

        dimension = of_bodies("dimension")
        atomic = str(data.get("units")).strip().lower() == "atomic"
        system, modes = "atomic" if atomic else "nm-fs-eV", data.get("modes") is not None
        return cls(folder, system, dimension, dimension * of_bodies("count"), modes)


class Section(pydantic.BaseModel):
    """An immutable set of keys. An unknown key is refused, and a key with no value counts as absent."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def fields_by_key(cls) -> dict[str, FieldInfo]:
        """The fields under the names that the input gives them."""
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        fields = cls.fields_by_key()
        if not isinstance(data, dict):
            remedy = f"Write 'key: value', with a space after the colon. The keys here: {', '.join(fields)}."
            raise Flaw(f"expected keys with values, found {shown(data)}", remedy)
        for key, value in data.items():
            if key not in fields:
                raise Flaw("unknown key", _stray(key, value) or cls._remedy_for_unknown(key), key)
        for key, field in fields.items():
            if field.is_required() and data.get(key) is None:
                raise Flaw("this key needs a value", f"Add it. {field.description}", key)
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def _remedy_for_unknown(cls, key: str) -> str:
        for name, field in cls.model_fields.items():
            for inner in (field.annotation, *get_args(field.annotation)):
                if key != "kind" and key in getattr(inner, "model_fields", ()):
                    return f"Indent it under the section that has it, such as '{name}'."
        return choose_from(key, cls.fields_by_key())


def _stray(key: str, value: object) -> str | None:
    """The remedy for a key that YAML made out of a piece of a value, or that belongs to a study."""
    if key in ("input", "sweep"):
        return "If this file is a study, run it with `wbrw study`."
    if value is None and re.search("[:=]", key):
        return "Write 'key: value', with a space after the colon."
    if value is None and not key.isidentifier():
        return "Inside { } a comma ends a value: use a point for decimals, and put a formula in quotes."
    return None


def _number_schema(kind: str = "number", pattern: str = NUMBER, **limits: float) -> WithJsonSchema:
    """Numbers may be strings too, because YAML 1.1 reads ``1e7`` as one."""
    return WithJsonSchema({"type": [kind, "string"], "pattern": f"^({pattern})$", **limits})


def _positive(value: float) -> float:
    if value <= 0:
        raise Flaw(f"must be positive, not {value:g}", "Give a value above 0.")
    if value < 1 / LARGEST:
        raise Flaw(f"{value:g} is too small", f"Give at least {1 / LARGEST:g}. Check the units.")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise Flaw(f"must not be negative, but is {value:g}", "Give 0 or more.")
    return value and _positive(value)


def whole(least: int, most: int) -> Any:
    """The annotation of an integer from ``least`` to ``most``."""

    def parse(value: object) -> int:
        if not least <= (count := parse_count(value)) <= most:
            raise Flaw(f"{count} is out of range", f"Give a whole number from {least} to {most:,}.")
        return count

    return _Parsed(parse, _number_schema("integer", minimum=least, maximum=most))


def named(names: Any) -> BeforeValidator:
    """The annotation of a ``Literal`` of names, which are taken in any letter case."""

    def parse(value: object) -> str:
        for name in get_args(names):
            if isinstance(value, str) and value.strip().lower() == name.lower():
                return name
        raise Flaw(f"{shown(value)} is not known", choose_from(value, get_args(names)))

    return BeforeValidator(parse)


class _Parsed:
    """An annotation that parses a value by a function and describes it by a fixed schema."""

    def __init__(self, parse: Callable[[object], object], schema: WithJsonSchema) -> None:
        self.__get_pydantic_core_schema__ = BeforeValidator(parse).__get_pydantic_core_schema__
        self.__get_pydantic_json_schema__ = schema.__get_pydantic_json_schema__


class Measured:
    """The annotation of a number that may be written with a unit of this dimension."""

    def __init__(self, dimension: units.Dimension) -> None:
        def parse(value: object, info: pydantic.ValidationInfo) -> object:
            setting = info.context or Setting()  # modes have no units
            return value if setting.modes else units.parse_quantity(value, dimension, setting.units)

        self.__get_pydantic_core_schema__ = BeforeValidator(parse).__get_pydantic_core_schema__

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> JsonSchemaValue:
        return handler(core) | {"pattern": f"^({NUMBER}|{units.QUANTITY})$"}


class _BareOrListed:
    """The schema of a list whose single item may stand without brackets."""

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> JsonSchemaValue:
        listed = handler(core)
        return {"anyOf": [listed["items"], listed]}


class _Automatic:
    """An annotation that reads ``auto`` as no value, which leaves the choice to the solver."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        def parse(value: object) -> object:
            return None if isinstance(value, str) and value.strip().lower() == "auto" else value

        return BeforeValidator(parse).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> JsonSchemaValue:
        return {"anyOf": [*handler(core)["anyOf"], {"const": "auto"}]}


AUTOMATIC = _Automatic()


def _listed(value: object) -> object:
    if value == []:
        raise Flaw("the list is empty", "Give at least one item.")
    return value if isinstance(value, list | tuple) else [value]


def _bare(value: tuple, dump: Callable[[tuple], tuple]) -> Any:
    items = dump(value)
    return items[0] if len(items) == 1 else items


T = TypeVar("T")

Number = Annotated[float, _Parsed(parse_number, _number_schema())]
Positive = Annotated[Number, AfterValidator(_positive), _number_schema(exclusiveMinimum=0)]
NotNegative = Annotated[Number, AfterValidator(_not_negative), _number_schema(minimum=0)]
Duration = Annotated[float, _Parsed(parse_duration, _number_schema(pattern=f"{NUMBER}|{CLOCK}", minimum=0))]

Length = Annotated[Number, Measured(units.LENGTH)]
Width = Annotated[Positive, Measured(units.LENGTH)]
Wavevector = Annotated[Number, Measured(units.WAVEVECTOR)]
Energy = Annotated[Number, Measured(units.ENERGY)]
Force = Annotated[Number, Measured(units.FORCE)]
Interval = Annotated[Positive, Measured(units.TIME)]
Rate = Annotated[NotNegative, Measured(units.RATE)]
Temperature = Annotated[NotNegative, Measured(units.TEMPERATURE)]

Items = Annotated[tuple[T, ...], BeforeValidator(_listed), _BareOrListed()]
"""A list of at least one item. A single item needs no brackets."""

Each = Annotated[Items[T], pydantic.WrapSerializer(_bare)]
"""One value, or one for each axis, body or coordinate. It is held as a tuple, and written back as given."""

ORIGIN = (0.0,)
"""A bare 0, which stands for the zero vector in any dimension."""


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise Flaw(f"expected a formula, found {shown(value)}", "Put the formula in quotes.")
    return str(value)


def _parser(pattern: str, described: str) -> Callable[[object], Formula]:
    """Of a formula whose variables must match ``pattern``."""

    def parse(value: object) -> Formula:
        formula = value if isinstance(value, Formula) else Formula(_text(value))
        for name in formula.names:
            if not re.fullmatch(pattern, name):
                remedy = f"This formula may use {described}, pi and e. Write any other quantity as a number."
                raise Flaw(f"the formula uses the unknown name {shown(name)}", remedy)
        return formula

    return parse


_TEXT = WithJsonSchema({"type": ["string", "number"]})
_WRITTEN = pydantic.PlainSerializer(lambda formula: formula.text, when_used="json")
InTime = Annotated[Formula, PlainValidator(_parser("t", "t")), _WRITTEN, _TEXT]
_SPACE_AND_TIME = PlainValidator(_parser("[xyzt]|x[1-9][0-9]{0,3}", "x, y, z, x1, x2, ..., t"))
InSpaceAndTime = Annotated[Formula, _SPACE_AND_TIME, _WRITTEN, _TEXT]
_in_phase_space = _parser("[xk]([1-9][0-9]*)?", "x, k, x1, k1, x2, ...")


def _operator(value: object) -> Operator:
    return value if isinstance(value, Operator) else Operator(_text(value))


def _formula_or_operator(value: object, info: pydantic.ValidationInfo) -> object:
    ladders = re.search(r"(?i)\b(ad?|bd?|n)[0-9]*\b", str(getattr(value, "text", value)))
    return _operator(value) if ladders and info.context and info.context.modes else _in_phase_space(value)


InLadders = Annotated[Operator, PlainValidator(_operator), _WRITTEN, _TEXT]
InPhaseSpace = Annotated[Formula | Operator, PlainValidator(_formula_or_operator), _WRITTEN, _TEXT]
