"""From a log of states and inputs to a plant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems import limits
from problems.errors import InputError
from problems.files.access import PathLike, named_file
from problems.files.keys import MODEL_KEYS, make_plant, parse_keys
from problems.files.log_columns import Columns
from problems.files.log_reading import read_log
from problems.identification import identify
from problems.plant import Plant


def plant_from_log(
    path: PathLike, w_max: ArrayLike, states: Columns = None, inputs: Columns = None, **keys: Any
) -> Plant:
    """Identify a plant from a table with x(k) and u(k) in each row.

    Args:
        w_max: The bound on each state's disturbance, or one bound for all.
        states, inputs: The names of the columns or their positions from 1, by default the names
            that begin with x and u. Or two counts, for the states and then the inputs.
        keys: Further plant keys, such as `x_max`. The file's stem is the default name. `table`
            names the sheet or variable, if the file holds several logs.

    Raises:
        InputError: Also if the data is too poor, or contradicts `w_max`.
    """
    table = keys.pop("table", None)
    given = parse_keys([*keys.items(), ("w_max", w_max)])
    if "w_max" not in given:
        raise InputError("w_max: is missing; identification needs a bound on the disturbance")
    for key in MODEL_KEYS:
        if key in given:
            raise InputError(f"{key}: cannot be given, since the model comes from the log")
    log = read_log(path, states, inputs, table)
    with named_file(path) as file:
        x, u = np.nan_to_num(log.states), np.nan_to_num(log.inputs)
        names = [name[:40] for name in log.state_names + log.input_names]
        model = identify(x, u, given["w_max"], follows=log.follows, names=names)
    (A, B), (dA, dB) = (np.hsplit(part, [x.shape[1]]) for part in (model.centre, model.radius))
    given.setdefault("name", file.stem[: limits.MAX_NAME_LENGTH])
    return make_plant(A=A, B=B, dA=dA, dB=dB, **given)
