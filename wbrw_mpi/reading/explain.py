"""A pydantic validation error in the words of the input."""

from typing import Any

from pydantic import ValidationError

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.document import join
from wbrw_mpi.reading.flaws import Flaw, choose_from, shown


def explain(error: ValidationError, data: Any) -> Flaw:
    """The first thing wrong with ``data``, under its whole dotted key."""
    first = error.errors(include_url=False)[0]
    key, found, context = _key(first["loc"], data), first["input"], first.get("ctx", {})
    if isinstance(cause := context.get("error"), InputError):
        return Flaw(cause.message, cause.remedy, join(key, cause.key))
    if first["type"] == "union_tag_invalid":
        kinds = context["expected_tags"].replace("'", "").split(", ")
        kind = found["kind"]
        return Flaw(f"{shown(kind)} is not known", choose_from(kind, kinds), join(key, "kind"))
    if first["type"] == "union_tag_not_found" and isinstance(found, dict):
        remedy = f"Add it, or mend its spelling. The keys found here: {', '.join(found) or 'none'}."
        return Flaw("this key needs a value", remedy, join(key, "kind"))
    if first["type"] in ("union_tag_not_found", "model_attributes_type", "dict_type"):
        remedy = "Write 'key: value', with a space after the colon."
        return Flaw(f"expected keys with values, found {shown(found)}", remedy, key)
    return Flaw(f"{first['msg'].lower()}, but is {shown(found)}", "See the input reference.", key)


def _key(location: tuple[int | str, ...], data: Any) -> str:
    """The location without the steps that pydantic adds: a union's tag, and the index of a bare item."""
    parts, tagged = [], False
    for part in location:
        if isinstance(data, dict) and not tagged and part == data.get("kind"):
            tagged = True
        elif (isinstance(data, dict) and part in data) or (isinstance(data, list) and isinstance(part, int)):
            parts.append(part)
            data, tagged = data[part], False  # type: ignore[index]
    return join(*parts)
