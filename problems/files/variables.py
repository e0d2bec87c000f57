"""Which variables of a file are which plant keys."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from problems.errors import InputError, suggestion
from problems.files.access import listed, shown
from problems.files.documents import Unreadable, as_numeric, leaves, needed
from problems.files.keys import KEYS, standard_key

Variables: TypeAlias = dict[str, str | None]

_MODEL = ("a", "a_min", "models")
# These keys take text, so numbers under their names are the signals of a simulation.
_SIGNALS = ("time", "states", "inputs")
_OTHER_MODEL = re.compile(r"([AB])([a-z\d]|_\w+|nom)")
_LIKE_A_BOUND = re.compile(
    r"[xuyw]_?(max|min|lim(it)?s?|bounds?|[lu]b)|(max|min)_?[xuyw]|[lu]b", re.IGNORECASE
)


class Selection(NamedTuple):
    """The plant's part of a file.

    Attributes:
        items: Each key with its value.
        guessed: The keys that were taken by their names from among unrelated variables.
        doubts: What to tell the user of ignored variables that may have been meant as keys.
    """

    items: list[tuple[str, Any]]
    guessed: set[str]
    doubts: list[str]


def as_variables(variables: Any) -> Variables:
    """Return the user's choice of a variable for each key, with the keys in standard spelling."""
    if not isinstance(variables, Mapping | None):
        raise InputError(f"variables: expected keys with names, as A: Ad, got {shown(variables)}")
    chosen: Variables = {}
    for word, name in (variables or {}).items():
        key = standard_key(str(word))
        if key is None:
            hint = suggestion(str(word)[:40], KEYS)
            raise InputError(f"variables: {shown(word)} is not a plant key; {hint}")
        if key in chosen or not isinstance(name, str | None):
            raise InputError(f"variables: expected one name for {key}, got {shown(name)}")
        chosen[key] = name
    return chosen


def select(
    document: dict[str, Any], variables: Variables, given: Collection[str], *, is_workspace: bool
) -> Selection:
    """Return the plant's keys, except those that are `given` from outside the file.

    Args:
        is_workspace: Whether the file may hold other variables. If not, every one is passed on.
    """
    scope = list(_scope(document, variables.get("A")))
    chosen = [
        (key, _look_up(document | dict(scope), key, name))
        for key, name in variables.items()
        if name is not None and key not in given
    ]
    settled = {*variables, *given}
    used = {name.partition(".")[0] for name in variables.values() if name} | {*variables.values()}
    rest = [(n, value) for n, value in scope if n not in used and standard_key(n) not in settled]
    rest = [(name, value) for name, value in rest if value is not None]
    ignored = _unrelated(rest, "A" in variables) if is_workspace else []
    kept = {name for name, _ in rest}.difference(ignored)
    rest = [(name, value) for name, value in rest if name in kept]
    keys = {standard_key(name) or name for name, _ in rest}
    if is_workspace and not any(key.lower() in _MODEL for key in keys | settled):
        _explain_missing_model(document)
    return Selection(
        [(key, needed(value)) for key, value in chosen + rest],
        keys if ignored else set(),
        [doubt for name in ignored if (doubt := _doubt(name, keys, settled))],
    )


def _scope(document: dict[str, Any], model: str | None) -> Iterator[tuple[str, Any]]:
    """Yield the variables, with the content of the plant's group in place of the group.

    MATLAB users keep a plant in a struct, and YAML users under a heading. No other group is
    opened: the x_max under a heading "terminal" is not the plant's.
    """

    def has_model(group: Any) -> bool:
        is_group = isinstance(group, dict)
        return is_group and (model in group if model else any(n.lower() in _MODEL for n in group))

    groups = [] if has_model(document) else [n for n, value in document.items() if has_model(value)]
    if model and model.count(".") == 1 and isinstance(document.get(model.split(".")[0]), dict):
        groups = model.split(".")[:1]
    if len(groups) > 1:
        raise InputError(
            f"holds {len(groups)} plants ({listed(groups)}); "
            f"choose one, as in variables={{A: {groups[0][:40]}.A}}"
        )
    for name, value in document.items():
        yield from value.items() if name in groups else [(name, value)]


def _look_up(scope: dict[str, Any], key: str, name: str) -> Any:
    value: Any = scope
    for step in [name] if name in scope else name.split("."):
        if isinstance(value, Unreadable):
            break
        if not isinstance(value, dict) or step not in value:
            known = list(value)[:20] if isinstance(value, dict) else []
            hint = f"; {suggestion(step[:40], known)}" if known else ""
            raise InputError(f"{key}: the file has no variable {shown(name)}{hint}")
        value = value[step]
    return value


def _unrelated(items: list[tuple[str, Any]], is_renamed: bool) -> list[str]:
    """Return the names that are no keys, or that spell one by accident."""
    names = dict(items)
    strangers = [
        name
        for name, value in items
        if standard_key(name) is None
        or (name.lower() in _SIGNALS and any(map(_is_numbers, leaves(value))))
        or (name != standard_key(name) and standard_key(name) in names)
    ]
    # Among other variables, k and r beside a capital A are a stiffness and a radius.
    if is_renamed or (strangers and "A" in names):
        letters = [n for n in names if len(n) == 1 and n.islower() and n not in ("a", "b")]
        strangers = list(dict.fromkeys(strangers + letters))
    return strangers


def _is_numbers(value: Any) -> bool:
    return as_numeric(value) is not None


def _doubt(name: str, taken: set[str], settled: set[str]) -> str | None:
    """Say why ignoring a variable may be wrong, if it may."""
    spellings = {key.lower(): key for key in KEYS}
    close = difflib.get_close_matches(name.lower(), spellings, n=1, cutoff=0.8)
    other_model = _OTHER_MODEL.fullmatch(name)
    key = spellings[close[0]] if close else other_model[1] if other_model else None
    if key is None and _LIKE_A_BOUND.fullmatch(name):
        return f"{name} is ignored; if it is a bound, say which, as in variables={{u_max: {name}}}"
    is_accident = name.lower() in _SIGNALS or (len(name) == 1 and key in taken)
    if key is None or key in settled or is_accident:
        return None
    return f"{name} is ignored; if it is the plant's {key}, say variables={{{key}: {name}}}"


def _explain_missing_model(document: dict[str, Any]) -> None:
    for leaf in leaves(document):
        if isinstance(leaf, Unreadable) and leaf.is_model:
            raise InputError(leaf.message)
    if len(document) == 1:
        needed(document)
    raise InputError(
        f"A: is missing among the variables ({listed(document) or 'none'}); "
        "say which is which, as in variables={A: Ad, B: Bd}"
    )
