"""YAML text to plain data, with the line of every key.

PyYAML only parses here. Its own reading of scalars has traps (``1e7`` is a string, ``12:00:00`` is 43200,
``010`` is 8, ``no`` is False), so every scalar stays text until the key that takes it says what it is.
"""

from collections.abc import Iterator
from typing import Any

import yaml

from wbrw_mpi.errors import InputError
from wbrw_mpi.reading.flaws import shown

MAX_DEPTH = 32
MAX_VALUES = 100_000

_NULLS = ("", "~", "null")
_PLAIN_TAGS = (None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map")))


def parse(text: str) -> tuple[Any, dict[str, int]]:
    """Dicts, lists, strings and None; and the line of each dotted key, in lower case.

    An alias shares its anchor's value, so nothing is expanded here. Errors carry a line, and no file.
    """
    if control := yaml.reader.Reader.NON_PRINTABLE.search(text):
        raise InputError(
            f"the control character {control.group()!r} is not allowed",
            remedy="Delete it, or save the file as plain text in UTF-8.",
            line=text.count("\n", 0, control.start()) + 1,
        )
    builder = _Builder(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n")) from None
    except (yaml.YAMLError, ValueError) as error:  # an escape such as "\ud800", which is no character
        raise InputError(f"not valid YAML: {error}", remedy="Put the text in single quotes.") from None


def dump(data: Any) -> str:
    """YAML that ``parse`` reads back, with text of several lines as a block."""

    class Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
        def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
            return super().represent_scalar(tag, value, "|" if "\n" in value else style)

    return yaml.dump(data, Dumper=Dumper, sort_keys=False, default_flow_style=None, width=110)


def join(*parts: object) -> str:
    """A dotted key from its parts, of which some may be empty."""
    return ".".join(str(part) for part in parts if part not in ("", None))


class _Builder:
    """Builds values from the parser's events, so that limits are met before memory or stack run out."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.lines: dict[str, int] = {}
        self.anchors: dict[str, Any] = {}
        self.values = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self.value(next(self.events), "", 0)
                if found is not None and value is not None:
                    raise _error(event, "", "a second document starts here", "Keep one input in a file.")
                found = found if value is None else value
        return found

    def value(self, event: Any, key: str, depth: int) -> Any:
        self.count(event, 1)
        if depth > MAX_DEPTH:
            raise _error(event, "", f"nested more than {MAX_DEPTH} deep", "Check the brackets.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                remedy = f"Define &{event.anchor} before its use, or put the text in quotes."
                raise _error(event, key, f"the alias *{event.anchor} is not defined", remedy)
            return self.anchors[event.anchor]
        if event.tag not in _PLAIN_TAGS:
            raise _error(event, key, f"the tag {shown(event.tag)} is not allowed", "Input is plain data.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value.lower() in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(key, depth)
        else:
            value = self.mapping(key, depth)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def sequence(self, key: str, depth: int) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            inner = join(key, len(items))
            self.lines[inner.lower()] = _line(event)
            items.append(self.value(event, inner, depth + 1))
        return items

    def mapping(self, key: str, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent) or len(event.value) > 200:
                raise _error(event, key, "a key must be a short name", "Write 'key: value'.")
            name, inner = event.value, join(key, event.value)
            if name.lower() in first_lines:
                message = f"duplicate key, first given on line {first_lines[name.lower()]}"
                raise _error(event, inner, message, "Keep one. Each item of a list starts with '- '.")
            first_lines[name.lower()] = self.lines[inner.lower()] = _line(event)
            own[name] = self.value(next(self.events), inner, depth + 1)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise _error(event, key, f"<< cannot merge {shown(other)}", "Give it an alias of keys.")
            self.count(event, len(other))
            own = other | own
        return own

    def count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise _error(event, "", f"more than {MAX_VALUES:,} values", "Put a long table in its own file.")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _error(event: Any, key: str, message: str, remedy: str) -> InputError:
    return InputError(message, remedy=remedy, key=key or None, line=_line(event))


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> InputError:
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    context = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
    if "\t" in lines[line - 1]:
        remedy = "Indent with spaces: YAML does not allow tabs."
    elif "escape" in str(error.problem) or "hexdecimal" in str(error.problem):
        remedy = "Put text that has a backslash in single quotes."
    else:
        remedy = "Check the indentation, brackets and quotes, and that each colon has a space after it."
    return InputError(f"not valid YAML: {error.problem}{context}", remedy=remedy, line=line)
