"""Writing C: the files that are copied, the templates, and numbers and users' text in them."""

import math
import re
import unicodedata
from functools import partial
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from problems import InputError, Plant
from problems.proofs.certificate import Certificate

_LINE = 88
_MAX_NAME = 30
_FLOAT = np.finfo(np.float32)


def copied_files(package: str, name: str) -> dict[str, str]:
    """Return the files in a method's c/ and in the shared one, by their paths in an export."""
    texts = {}
    for folder in (files(package) / "c", files(__package__) / "c"):
        for file in folder.iterdir():
            if file.name.endswith(".c"):
                texts[f"{name}_{file.name}"] = file.read_text("utf-8")
        for file in (folder / "private").iterdir():
            texts[f"private/{file.name}"] = file.read_text("utf-8")
    return dict(sorted(texts.items()))


def data_file(data: dict[str, Any], is_single: bool = False) -> str:
    """Return the file that fills each field of a method's `Data`."""
    return environment(__package__, is_single).get_template("data.c.jinja").render(data=data)


def about(plant: Plant, certificate: Certificate, name: str) -> dict[str, Any]:
    """Return what any template may say of an export and its plant."""
    return {
        "name": as_identifier(name),
        "NAME": name.upper(),
        "plant": plant.name,
        "verdict": certificate.verdict,
        "between_samples": certificate.between_samples,
        "last_input": plant.frame and plant.frame.last_input_note,
        "reason": certificate.reason,
        "states": plant.states or [""] * plant.n,
        "inputs": plant.inputs or [""] * plant.m,
        "dt": plant.dt,
    }


def environment(package: str, is_single: bool = False) -> jinja2.Environment:
    """Return the templates of a package and the shared ones, with the filters that write C."""
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(list(map(jinja2.PackageLoader, (package, __package__)))),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    numbers = {each.__name__: partial(each, is_single=is_single) for each in (literal, initialiser)}
    templates.filters |= numbers | {"quoted": quoted}
    return templates


# Users' text


def as_identifier(name: Any) -> str:
    """Check a controller's name. Capitals are left to its macros, so that no two names clash."""
    if not isinstance(name, str) or not re.fullmatch(rf"[a-z][a-z0-9_]{{0,{_MAX_NAME - 1}}}", name):
        raise InputError(
            f"name: expected up to {_MAX_NAME} lower-case letters, digits and underscores that "
            f"begin with a letter, got {name!r}"
        )
    return name


def identifier_for(text: str) -> str:
    """Return a controller's name that resembles any text."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    words = "_".join(re.findall(r"[a-z0-9]+", plain))
    return (words if words[:1].isalpha() else f"plant_{words}")[:_MAX_NAME].rstrip("_")


def quoted(text: str) -> str:
    """Quote text for a comment. It cannot end the comment, begin one, or continue a line."""
    shown = "".join(character if character.isprintable() else " " for character in text)
    return '"' + re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", shown) + '"'


# Numbers


def literal(value: float, is_single: bool = False) -> str:
    """Write a number so that a compiler reads back the same bits, or those of the nearest float."""
    if isinstance(value, int):
        return str(value)
    if math.isnan(value):
        raise ValueError("NAN is no constant to MSVC, so no table may hold it")
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    if not is_single:
        return repr(float(value))
    # Subnormal numbers are slow on some processors, and far below every bound on rounding.
    value = 0.0 if abs(value) < _FLOAT.tiny else np.clip(value, _FLOAT.min, _FLOAT.max)
    return str(np.float32(value)) + "f"


def initialiser(value: Any, is_single: bool = False) -> str:
    """Write a number, an array, or a list or tuple of those."""
    if isinstance(value, list | tuple):
        lines = [initialiser(item, is_single) for item in value]
    elif np.ndim(value) == 0:
        return literal(value.item() if isinstance(value, np.generic) else value, is_single)
    elif not value.any():
        return "{" * value.ndim + "0" + "}" * value.ndim
    elif value.ndim > 1:
        lines = [initialiser(item, is_single) for item in value]
    else:
        numbers = [literal(each, is_single) for each in value.tolist()]
        count = _LINE // (max(map(len, numbers)) + 2)
        lines = [", ".join(numbers[i : i + count]) for i in range(0, len(numbers), count)]
    return "{" + ",\n".join(lines).replace("\n", "\n ") + "}"
