"""Loading and saving plants."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from problems import limits
from problems.errors import InputError
from problems.files.access import PathLike, check_limit, create, named_file, read_bytes, shown
from problems.files.binary_formats import read_mat, read_npz, write_mat, write_npz
from problems.files.keys import make_plant, parse_keys
from problems.files.saving import plant_keys
from problems.files.text_formats import read_json, read_yaml, write_json, write_yaml
from problems.plant import Plant


class _Format(NamedTuple):
    read: Callable[[bytes], Any]
    write: Callable[[dict[str, Any]], bytes]


_FORMATS = {
    ".yaml": _Format(read_yaml, write_yaml),
    ".yml": _Format(read_yaml, write_yaml),
    ".json": _Format(read_json, write_json),
    ".mat": _Format(read_mat, write_mat),
    ".npz": _Format(read_npz, write_npz),
}


def load_plant(path: PathLike) -> Plant:
    """Read a .yaml, .yml, .json, .mat or .npz plant file. Its stem is the default name.

    Raises:
        InputError: With the file, the key or line at fault, and the cause.
    """
    with named_file(path) as file:
        return _parse(read_bytes(file), file)


def save_plant(plant: Plant, path: PathLike) -> None:
    """Write a plant at full precision, in the format of the path's suffix.

    A file that already holds this plant is left as it is.

    Raises:
        InputError: If the file exists with other content, or cannot be written.
    """
    if not isinstance(plant, Plant):
        raise InputError(f"plant: expected a Plant, got {type(plant).__name__}")
    with named_file(path) as file:
        data = _format(file).write(plant_keys(plant))
        # Reading it back keeps a plant past the limits from becoming a file that cannot be loaded.
        check_limit(len(data), limits.MAX_FILE_BYTES, "bytes")
        saved = _parse(data, file)
        if not create(file, data) and not _holds(file, saved):
            raise InputError("exists with other content; remove it or choose another name")


def _format(file: Path) -> _Format:
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"the name of a plant file ends in one of {', '.join(_FORMATS)}")
    return _FORMATS[file.suffix.lower()]


def _parse(data: bytes, file: Path) -> Plant:
    document = _format(file).read(data)
    if not isinstance(document, dict):
        raise InputError(f"expected keys such as A and B with their values, got {shown(document)}")
    items: list[tuple[str, Any]] = []
    for key, value in document.items():
        # MATLAB users keep a plant in a struct, and YAML users under a heading. No other group
        # is opened: the x_max under a heading "terminal" is not the plant's.
        is_plant = _has_model(value) and not _has_model(document)
        items += value.items() if is_plant else [(key, value)]
    return make_plant(**{"name": file.stem[: limits.MAX_NAME_LENGTH]} | parse_keys(items))


def _has_model(value: Any) -> bool:
    return isinstance(value, dict) and any(key.lower() in ("a", "a_min") for key in value)


def _holds(file: Path, plant: Plant) -> bool:
    """Compare values, since equal plants differ in layout, and MAT-files in their date."""
    with suppress(InputError):
        old, new = plant_keys(load_plant(file)), plant_keys(plant)
        return old.keys() == new.keys() and all(np.array_equal(old[k], new[k]) for k in new)
    return False
