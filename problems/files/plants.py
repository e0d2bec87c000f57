"""Loading and saving plants."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from problems import limits
from problems.errors import InputError
from problems.files.access import PathLike, check_limit, create, named_file, read_bytes, shown, warn
from problems.files.documents import plain
from problems.files.keys import make_plant, parse_keys
from problems.files.mat_files import read_mat, write_mat
from problems.files.numpy_files import read_npy_plant, read_npz, write_npy, write_npz
from problems.files.saving import plant_keys
from problems.files.sheet_plants import read_xlsx, write_xlsx
from problems.files.text_formats import read_json, read_yaml, write_json, write_yaml
from problems.files.variables import Variables, as_variables, select
from problems.plant import Plant


class Format(NamedTuple):
    """A kind of plant file. A workspace may hold variables that are not the plant's."""

    read: Callable[..., Any]
    write: Callable[[dict[str, Any]], bytes]
    is_workspace: bool


FORMATS = {
    ".yaml": Format(read_yaml, write_yaml, is_workspace=False),
    ".yml": Format(read_yaml, write_yaml, is_workspace=False),
    ".json": Format(read_json, write_json, is_workspace=False),
    ".mat": Format(read_mat, write_mat, is_workspace=True),
    ".npz": Format(read_npz, write_npz, is_workspace=True),
    ".npy": Format(read_npy_plant, write_npy, is_workspace=True),
    ".xlsx": Format(read_xlsx, write_xlsx, is_workspace=True),
}


def load_plant(
    path: PathLike, variables: Mapping[str, str | None] | None = None, **keys: Any
) -> Plant:
    """Read a .yaml, .yml, .json, .mat, .npz, .npy or .xlsx file. Its stem is the default name.

    Args:
        variables: The variable that holds a key, as in {"A": "Ad", "B": "sys.B"}. None says that
            the variable with the key's name is not that key.
        keys: Plant keys to add, or to use in place of the file's.

    Raises:
        InputError: With the file, the key or line at fault, and the cause.
    """
    chosen, given = as_variables(variables), parse_keys(keys.items())
    with named_file(path) as file:
        return _parse(read_bytes(file), file, chosen, given)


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
        saved = _parse(data, file, {}, {})
        if not create(file, data) and not _holds(file, saved):
            raise InputError("exists with other content; remove it or choose another name")


def _format(file: Path) -> Format:
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"the name of a plant file ends in one of {', '.join(FORMATS)}")
    return FORMATS[file.suffix.lower()]


def _parse(data: bytes, file: Path, variables: Variables, given: dict[str, Any]) -> Plant:
    read, _, is_workspace = _format(file)
    if read is read_xlsx:  # A sheet has no variables until its labels are told from its values.
        read = partial(read, wanted=set(variables.values()), warn=partial(warn, file))
    document = read(data)
    if not isinstance(document, dict):
        raise InputError(f"expected keys such as A and B with their values, got {shown(document)}")
    items, guessed, doubts = select(document, variables, given, is_workspace=is_workspace)
    for doubt in doubts:
        warn(file, doubt)
    try:
        return make_plant(
            **{"name": file.stem[: limits.MAX_NAME_LENGTH]} | parse_keys(items) | given
        )
    except InputError as error:
        if (key := str(error).partition(":")[0]) not in guessed - {"A", "B", "format"}:
            raise
        hint = f"if this variable is not the plant's, say variables={{{key}: null}}"
        raise InputError(f"{error}; {hint}") from None


def _holds(file: Path, plant: Plant) -> bool:
    """Compare values, since equal plants differ in layout, and MAT-files in their date."""
    with suppress(InputError):
        return plain(plant_keys(load_plant(file))) == plain(plant_keys(plant))
    return False
