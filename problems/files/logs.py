"""From a log of states and inputs to a plant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems import limits
from problems.errors import InputError
from problems.files.access import PathLike, named_file
from problems.files.keys import MODEL_KEYS, make_plant, parse_keys
from problems.files.log_columns import Columns, choose_columns
from problems.files.table import read_table
from problems.files.transitions import find_transitions
from problems.identification import identify
from problems.plant import Plant


def plant_from_log(
    path: PathLike, w_max: ArrayLike, states: Columns = None, inputs: Columns = None, **keys: Any
) -> Plant:
    """Identify a plant from a table with x(k) and u(k) in each row.

    Args:
        w_max: The bound on each state's disturbance, or one bound for all.
        states, inputs: The names of the columns, by default those that begin with x and u. Or
            two counts, for a table that lists the states and then the inputs.
        keys: Further plant keys, such as `x_max`. The file's stem is the default name.

    Raises:
        InputError: Also if the data is too poor, or contradicts `w_max`.
    """
    given = parse_keys([*keys.items(), ("w_max", w_max)])
    if "w_max" not in given:
        raise InputError("w_max: is missing; identification needs a bound on the disturbance")
    for key in MODEL_KEYS:
        if key in given:
            raise InputError(f"{key}: cannot be given, since the model comes from the log")
    with named_file(path) as file:
        table = read_table(file, short_last_row=True)
        x, u = choose_columns(table, states, inputs)
        follows = find_transitions(table, x + u)
        # The last input of a run leads to no logged state, so it may be blank.
        applied = np.zeros((len(follows), len(u)))
        applied[follows] = table.numbers(u, np.flatnonzero(follows).tolist())
        names = [table.label(column) for column in x + u]
        model = identify(table.numbers(x), applied, given["w_max"], follows=follows, names=names)
    (A, B), (dA, dB) = np.hsplit(model.centre, [len(x)]), np.hsplit(model.radius, [len(x)])
    given.setdefault("name", file.stem[: limits.MAX_NAME_LENGTH])
    return make_plant(A=A, B=B, dA=dA, dB=dB, **given)
