"""The public surface, as data. To record a release, run this file in a checkout of it:

PYTHONPATH=. python path/to/surface.py > path/to/<commit>.json
"""

import dataclasses
import inspect
import json
from importlib import import_module

import yaml

PACKAGES = ("problems", "methods", "harness", "harness.conformance")
OURS = ("problems", "methods", "harness")


def signature(function):
    """Return each parameter as `name`, or `name=default`, with `*` before the keywords."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        is_plain = isinstance(each.default, str | int | float | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=..."
        words.append(("**" if each.kind is each.VAR_KEYWORD else "") + each.name + default)
    return " ".join(words)


def members(cls):
    """Yield what a class and its bases of ours show, with the signature of each method."""
    names = {
        name for base in cls.__mro__ if base.__module__.startswith(OURS) for name in vars(base)
    }
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(cls, name, None)
        is_ours = inspect.isroutine(member) and not inspect.ismethoddescriptor(member)
        yield name, signature(member) if is_ours else ""


def keys(tree, prefix):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")
        elif key != "defaults":
            yield f"{prefix}{key}", value


def surface():
    names = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_ours = inspect.isfunction(value) or inspect.isfunction(value.__init__)
            names[path] = signature(value) if is_ours and name != "Status" else ""
            if inspect.isclass(value):
                names |= {f"{path}.{member}": words for member, words in members(value)}
    root, config = import_module("harness.shipped").CONF, {}
    for file in sorted(root.rglob("*.yaml")):
        name = file.relative_to(root).with_suffix("").as_posix()
        if not name.startswith("hydra/"):
            config |= dict(keys(yaml.safe_load(file.read_text()), f"{name}: "))
    return {"names": names, "config": config}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
