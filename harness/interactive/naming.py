"""Names for controllers that were built in Python, as close as can be to the command line's."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from harness import shipped
from methods import Controller

_WORD_START = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=MPC|[A-Z][a-z])")


def method_name(controller: Controller, others: Sequence[Controller] = ()) -> str:
    """Return its config choice, with the options in which `others` of that choice differ."""
    name, own = _choice(controller), options_of(controller)
    rivals = [options_of(other) for other in others if _choice(other) == name]
    differing = (key for key in own if any(rival.get(key) != own[key] for rival in rivals))
    return ", ".join([name, *(f"{key}={own[key]}" for key in differing)])


def solver_name(controller: Controller) -> str:
    solver = getattr(controller.unwrapped, "solver", "auto")
    name = getattr(solver, "name", solver)
    return name if isinstance(name, str) else "auto"


def options_of(controller: Controller) -> dict[str, Any]:
    """Return the options that are single words or numbers."""
    method = controller.unwrapped
    options = {key.name: getattr(method, key.name) for key in fields(method) if key.init}
    if "solver" in options:
        options["solver"] = solver_name(controller)
    return {key: value for key, value in options.items() if isinstance(value, str | int | float)}


def problem_names(plants: Sequence[dict[str, str]]) -> list[str]:
    """Return each plant's name, with its hash if a plant or a design of that name differs."""
    versions = Counter(name for name, _ in {(p["plant"], p["plant_hash"]) for p in plants})
    return [
        f"{p['plant']} #{p['plant_hash'][:6]}" if versions[p["plant"]] > 1 else p["plant"]
        for p in plants
    ]


def told_apart(methods: Sequence[str], problems: Sequence[str]) -> list[str]:
    """Number the methods that still share a name on one problem."""
    pairs, names = list(zip(methods, problems, strict=True)), []
    for i, pair in enumerate(pairs):
        number = pairs[: i + 1].count(pair)
        names.append(f"{pair[0]}, no. {number}" if pairs.count(pair) > 1 else pair[0])
    return names


def _choice(controller: Controller) -> str:
    """Spell the class as a config choice, or return the variant of it that has its options."""
    name = _WORD_START.sub("_", type(controller.unwrapped).__name__).lower()
    for variant, options in _variants(name).items():
        if options.items() <= options_of(controller).items():
            return variant
    return name


def _variants(name: str) -> dict[str, dict[str, Any]]:
    """Return the shipped choices that extend this one, with what each changes."""
    return {
        variant: {key: value for key, value in options.items() if key != "defaults"}
        for variant, options in shipped.choices("method").items()
        if name in options.get("defaults", ())
    }
