"""Loading and saving plants."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from problems import limits
from problems.errors import InputError, check_limit, listed, shown
from problems.files.access import PathLike, create, named_file, read_bytes, warn
from problems.files.documents import Unreadable, needed, plain
from problems.files.mat_files import read_mat, write_mat
from problems.files.numpy_files import read_npy_plant, read_npz, write_npy, write_npz
from problems.files.sheet_plants import read_xlsx, write_xlsx
from problems.files.text_formats import read_json, read_yaml, write_json, write_yaml
from problems.files.variables import Variables, as_variables, check_model, select
from problems.plant import Plant
from problems.plant_parts import as_model
from problems.spec.entries import Entries
from problems.spec.keys import (
    LIMIT_OUTPUTS,
    make_plant,
    parse_keys,
    standard_key,
    unused_outputs,
)
from problems.spec.model_keys import looks_continuous
from problems.spec.saving import plant_keys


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
        path: The file. Its suffix gives its format.
        variables: The variable that holds a key, as in {"A": "Ad", "B": "sys.B"}. None says that
            the variable with the key's name is not that key.
        keys: Plant keys to add, or to use in place of the file's. `parameters` replaces only
            those that it names.

    Returns:
        A `Plant`, which `design` takes.

    Raises:
        InputError: With the file, the key or line at fault, and the cause.

    Example:
        >>> from pathlib import Path
        >>> from problems import load_plant
        >>> _ = Path("lag.yaml").write_text("{A: 0.9, B: 0.1, dB: 10%, u_max: 1}")
        >>> plant = load_plant("lag.yaml", horizon=20)
        >>> plant.name, plant.dB, plant.horizon
        ('lag', array([[0.01]]), 20)
    """
    chosen, given = as_variables(variables), parse_keys(keys.items())
    with named_file(path) as file:
        return _parse(read_bytes(file), file, chosen, given)


def save_plant(plant: Plant, path: PathLike) -> None:
    """Write a plant at full precision, in the format of the path's suffix.

    A file that already holds this plant is left as it is.

    Args:
        plant: A plant, or a problem, whose gain and terminal set are then saved too.
        path: A .yaml, .yml, .json, .mat, .npz, .npy or .xlsx file.

    Raises:
        InputError: If the file exists with other content or cannot be written, or the model is a
            Python function.

    Example:
        >>> from problems import double_integrator, load_plant, save_plant
        >>> save_plant(double_integrator(), "designed.mat")
        >>> load_plant("designed.mat").K
        array([[-0.47, -1.48]])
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
    # A sheet has no variables until its labels are told from its values.
    document = read(data, set(variables.values())) if read is read_xlsx else read(data)
    if not isinstance(document, dict):
        raise InputError(f"expected keys such as A and B with their values, got {shown(document)}")
    items, unused = select(document, variables, is_workspace=is_workspace)
    if is_workspace and not given.keys() & {"A", "A_min", "models", "transfer"}:
        check_model(items, unused)
    present = {standard_key(word) or word for word, value in items if value is not None}
    outputs = unused_outputs(present | given.keys())
    replaced = (given.keys() - {"dt", "parameters"}) | {*outputs}
    try:
        own = parse_keys((k, needed(v)) for k, v in items if standard_key(k) not in replaced)
        keys = {"name": file.stem[: limits.MAX_NAME_LENGTH]} | _merged(own, given)
        if read is read_mat and "dt" in own and "Ts" in dict(items) and "time" not in keys:
            keys["time"] = "discrete" if _is_sampled(keys, unused) else None
        plant = make_plant(**keys)
    except InputError as error:
        key = str(error).partition(":")[0]
        if not unused or key not in present - {"A", "B", *variables, *replaced}:
            raise
        hint = f"if this variable is not the plant's, say variables={{{key}: null}}"
        raise InputError(f"{error}; {hint}") from None
    if names := [*unused, *(key for key in outputs if key not in given)]:
        hint = "if one is a plant key, say which, as in variables={w_max: wbar}"
        warn(file, f"not used: {listed(names, len(names))}; {hint if unused else LIMIT_OUTPUTS}")
    return plant


def _merged(own: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return a file's keys under those given from outside it."""
    keys = own | given
    if "parameters" in own:
        keys["parameters"] = own["parameters"] | given.get("parameters", {})
    is_relabelled = "dt" in own and not np.isclose(own["dt"], keys["dt"], atol=0)
    if is_relabelled and "time" not in given and own.get("time") != "continuous":
        raise InputError(
            f"dt: is {keys['dt']:g}, but the file has {own['dt']:g}, and only a model with "
            "time: continuous can be sampled anew"
        )
    return keys


def _is_sampled(keys: dict[str, Any], unused: dict[str, Any]) -> bool:
    """Tell whether MATLAB's Ts is the period of A. A script also keeps one to sample A later."""
    if not all(isinstance(keys.get(key), Entries) for key in "AB"):
        return False
    A, _ = as_model(keys["A"].numbers, keys["B"].numbers)
    for value in unused.values():
        is_object = isinstance(value, Unreadable) and value.may_be_model
        if is_object or getattr(value, "shape", None) == A.shape:
            return False  # Ts may belong to this other model.
    return bool(A.any()) and not looks_continuous(A)


def _holds(file: Path, plant: Plant) -> bool:
    """Compare values, since equal plants differ in layout, and MAT-files in their date."""
    with suppress(InputError):
        return plain(plant_keys(load_plant(file))) == plain(plant_keys(plant))
    return False
