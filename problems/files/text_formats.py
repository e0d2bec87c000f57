"""Plant files in YAML and JSON."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from problems import limits
from problems.errors import InputError
from problems.files.access import check_limit, decode, shown
from problems.files.documents import plain

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_DATA_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "null", "seq", "map")}
_NULLS = ("", "~", "null", "Null", "NULL")


def read_yaml(data: bytes) -> Any:
    """Return the document as dicts, lists, strings and None."""
    events = yaml.parse(_text(data), _LOADER)
    builder = _Builder(events)
    try:
        documents = [
            builder.build(next(events))
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        marks = [mark for mark in (error.context_mark, error.problem_mark) if mark]
        lines = " to ".join(dict.fromkeys(str(mark.line + 1) for mark in marks))
        cause = " ".join(filter(None, (error.problem, error.context)))
        raise InputError(f"line {lines}: is not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise InputError(f"is not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError(f"holds {len(documents)} YAML documents; keep one plant in a file")
    return documents[0] if documents else None


def read_json(data: bytes) -> Any:
    """Return the document. Integers stay text, as in YAML, so that any length is safe."""
    try:
        return json.loads(_text(data), object_pairs_hook=unique, parse_int=str)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        found = shown(error.doc[error.pos : error.pos + 12])
        raise InputError(f"{where}: is not valid JSON at {found}: {error.msg}") from None
    except RecursionError:
        raise InputError(f"is past the limit of {limits.MAX_NESTING} levels of nesting") from None


def write_yaml(keys: dict[str, Any]) -> bytes:
    """Return YAML with a matrix row on each line."""
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    style: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "width": 10**6}
    return yaml.dump(plain(keys), Dumper=dumper, allow_unicode=True, **style).encode()


def write_json(keys: dict[str, Any]) -> bytes:
    """Return standard JSON with a key on each line."""
    lines = [f"  {json.dumps(key)}: {as_json(value)}" for key, value in keys.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def as_json(value: Any) -> str:
    """Return a value as standard JSON. It has no infinity, so that becomes text."""
    return json.dumps(plain(value, lambda number: number if math.isfinite(number) else str(number)))


def unique(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Return a dict, and refuse a repeated key instead of keeping its last value."""
    mapping = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise InputError("has a key that is not a name")
        if key in mapping:
            raise InputError(f"{shown(key)} is given twice")
        mapping[key] = value
    return mapping


def _text(data: bytes) -> str:
    text = decode(data)
    if not text.strip():
        raise InputError("is empty")
    check_limit(text.count(","), limits.MAX_ENTRIES, "entries")
    return text


class _Builder:
    """Builds values from YAML's events.

    PyYAML's own constructor would read 010 as 8, 1:30 as 90 and 1e-3 as text, and it offers no
    way to stop at a limit before the whole document is in memory.
    """

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._entries = self._characters = self._repeated = 0

    def build(self, event: Any, depth: int = 0) -> Any:
        """Return the value that begins with `event`."""
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag and event.tag not in _DATA_TAGS:
            line = event.start_mark.line + 1
            raise InputError(f"line {line}: has a YAML tag, but a plant file is plain data")
        start = self._characters
        self._characters += 1
        self._entries += 1
        check_limit(self._entries, limits.MAX_ENTRIES, "entries")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            self._characters += len(event.value)
            value = None if event.value in _NULLS and not event.style else event.value
        else:
            check_limit(depth + 1, limits.MAX_NESTING, "levels of nesting")
            value = []
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                value.append(self.build(inner, depth + 1))
            if isinstance(event, yaml.MappingStartEvent):
                value = unique(zip(value[::2], value[1::2], strict=True))
        if event.anchor:
            self._anchors[event.anchor] = value, self._characters - start
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            line = event.start_mark.line + 1
            raise InputError(f"line {line}: the alias {shown(event.anchor)} has no earlier anchor")
        value, size = self._anchors[event.anchor]
        self._characters += size
        self._repeated += size
        check_limit(self._repeated, limits.MAX_ALIAS_CHARACTERS, "characters repeated by aliases")
        return value
