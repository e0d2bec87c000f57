"""Lists of states."""

import re
from collections.abc import Sequence

from problems import limits
from problems.arrays import Matrix, as_integer
from problems.errors import InputError, listed, shown
from problems.files.access import PathLike, named_file, warn
from problems.files.tables.names import fit, numbered, split_unit
from problems.files.tables.sources import read_table
from problems.files.tables.table import Table, counts_rows


def read_states(
    path: PathLike, n: int, names: Sequence[str] | None = None, table: str | None = None
) -> Matrix:
    """Read a table with a state in each row.

    Columns that mention the states' `names`, or else named x_0… or x1…, are the state, whatever
    else the table holds. Without such names, every column is, except a time or an index.

    Args:
        path: A text table, a workbook, or an array from MATLAB or NumPy.
        n: The number of states.
        names: A name for each, such as a plant's `states`.
        table: The sheet or variable, if the file holds several lists.

    Returns:
        The k states, shape (k, n).

    Raises:
        InputError: With the file, the line and the cause.

    Example:
        >>> from pathlib import Path
        >>> from problems import read_states
        >>> _ = Path("starts.csv").write_text("speed (m/s),position (m)\\n0.5,2\\n")
        >>> read_states("starts.csv", 2, names=["position", "speed"])
        array([[2. , 0.5]])
    """
    n = as_integer("n", n, 1, limits.MAX_STATES)
    wanted = list(names or ())
    if wanted and (len(wanted) != n or not all(isinstance(name, str) for name in wanted)):
        raise InputError(f"names: expected {n} name(s), got {shown(names)}")
    with named_file(path) as file:
        found, columns = read_table(
            file, table, wanted, lambda each: _choose(each, n, wanted), is_log=False
        )
        states = found.numbers(columns).reshape(-1, n)
        for note in found.notes:
            warn(file, note)
        return states


def _choose(table: Table, n: int, names: list[str]) -> list[int]:
    mentions = table.find(names, by_mention=True)
    columns = [each[0] for each in mentions if len(each) == 1]
    if len(set(columns)) == n:
        pairs = zip(names, map(table.label, columns), strict=True)
        guesses = [f"{a} from {b}" for a, b in pairs if fit(b, a) < 1 and b != f"x_{a}"[:40]]
        if guesses and len(table.value_columns) > n:
            table.notes.append(f"reads {listed(guesses)}")
        return columns
    is_vector = not table.delimiter and not table.names and table.cells.shape == (n, 1)
    counted = numbered(table.names, "x")
    if not counted and table.variables:
        raise InputError(f"has no variables x1, x2, ... among {listed(table.names)}")
    columns = [0] if is_vector else counted or _unnamed(table, n)
    if len(counted) == n:  # x_1 is no mention of a state named x or x1, but "x1 (speed)" is.
        units = {j: split_unit(table.names[j])[1] for j in counted}
        mentions = [[j for j in counted if len(name) > 2 and fit(units[j], name)] for name in names]
    if _is_out_of_order(table, columns, names, mentions):
        raise InputError(
            f"has the columns {listed(table.names, 30) or shown(table.title)}, which do not give "
            f"each of the states {listed(names, 30)} once; name each column after its state"
        )
    if is_vector:
        return columns
    if len(columns) != n:
        labels = f" ({listed([*map(table.label, columns)])})" if table.names and columns else ""
        is_turned = not table.names and len(table.lines) == n
        hint = "put each state in a row" if is_turned else "name the columns x1, x2, ... to choose"
        raise InputError(
            f"line {table.lines[0]}: has {len(columns)} state value(s){labels}, but the plant "
            f"has {n}{f' ({listed(names)})' if names else ''}; {hint}"
        )
    return columns


def _is_out_of_order(
    table: Table, columns: list[int], names: list[str], mentions: list[list[int]]
) -> bool:
    """Tell whether any text speaks against taking the columns in their order.

    A title, or the v in vinit, is too little to choose columns by, and enough to doubt them.
    """
    bare = [split_unit(name)[0].lower() for name in names]
    labels = {j: table.label(j).lower().rstrip(")]0") for j in columns if table.names}
    affixes = [
        [j for j, label in labels.items() if label.startswith(name) or label.endswith(name)]
        for name in bare
    ]
    for i, found in enumerate(mentions):
        own = columns[i : i + 1]
        if (found and found != own) or (all(affixes) and not {*own} & {*affixes[i]}):
            return True
    found_in_title = (re.search(rf"\b{re.escape(name)}\b", table.title.lower()) for name in bare)
    places = [match.start() for match in found_in_title if match]
    return not any(mentions) and len(places) == len(names) and places != sorted(places)


def _unnamed(table: Table, n: int) -> list[int]:
    columns = table.value_columns
    if not table.names:
        # "0,5" and "1,5" may as well be single values with decimal commas.
        may_be_decimal = n == 1 and table.delimiter == "," and "." not in "".join(table.cells.flat)
        has_index = table.width == n + 1 and counts_rows(table.values[:, 0]) and not may_be_decimal
        return columns[1:] if has_index else columns
    words = [j for j in columns if not any(map(str.isdigit, "".join(table.cells[:, j])))]
    if words and len(columns) - len(words) == n:
        table.notes.append(f"{listed([*map(table.label, words)])} has no numbers, and is left out")
        columns = [j for j in columns if j not in words]
    doubtful = table.doubtful_columns
    quantities = [j for j in doubtful if table.roles[j] and table.names[j] not in ("t", "k")]
    labels = listed([table.names[j] for j in quantities])
    if quantities and len(columns) + len(quantities) == n:
        table.notes.append(f"{labels} is read as a state, though it rises like a time or an index")
        return sorted(columns + quantities)
    if quantities:
        table.notes.append(f"{labels} is left out, since it looks like a time or an index")
    return columns
