"""The tables among the variables of a .mat, .npz or .npy file."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from problems.files.documents import as_numeric
from problems.files.layout import Row


class Arrays(NamedTuple):
    """One matrix, or several variables side by side, as the rows of a table.

    Attributes:
        names: The names of the columns, if any.
        is_joined: Whether it has several variables, whose order means nothing.
    """

    names: list[str]
    matrices: list[np.ndarray]
    is_joined: bool

    def rows(self) -> list[Row]:
        """Return the numbers as text that keeps every digit. A short column ends in a blank."""
        columns = [map(str, column.tolist()) for matrix in self.matrices for column in matrix.T]
        return [Row(i, list(row)) for i, row in enumerate(zip_longest(*columns, fillvalue=""), 1)]


def find_arrays(
    variables: dict[str, Any], *, is_log: bool, group: str = ""
) -> Iterator[tuple[str, Arrays]]:
    """Yield the longest variables side by side, then each matrix alone, also within structs."""
    matrices = {n: m for n, v in variables.items() if (m := _matrix(v, is_log)) is not None}
    # A simulation has one input fewer than it has states.
    length = max(map(len, matrices.values()), default=0) - is_log
    longest = {name: matrix for name, matrix in matrices.items() if len(matrix) >= length}
    if len(longest) > 1:
        names = [
            f"{name}_{j + 1}" if matrix.shape[1] > 1 else name
            for name, matrix in longest.items()
            for j in range(matrix.shape[1])
        ]
        yield group, Arrays(names, list(longest.values()), is_joined=True)
    texts = [v for v in variables.values() if isinstance(v, list) and {*map(type, v)} == {str}]
    for name, value in variables.items():
        path = f"{group}.{name}" if group else name
        if isinstance(value, dict):
            yield from find_arrays(value, is_log=is_log, group=path)
        elif name in matrices:
            headers = [text for text in texts if len(text) == matrices[name].shape[1]]
            yield path, Arrays(headers[0] if len(headers) == 1 else [], [matrices[name]], False)


def _matrix(value: Any, is_log: bool) -> np.ndarray | None:
    """Return a variable with a row for each sample, if it has samples."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "M":
        return np.datetime_as_string(value).reshape(-1, 1)
    if isinstance(value, np.ndarray) and value.dtype.kind == "m":
        value = value / np.timedelta64(1, "s")
    array = as_numeric(value)
    if array is None or array.size == 0:
        return None
    if array.ndim > 2:  # Simulink logs a vector signal as n x 1 x samples.
        array = array.squeeze()
    if array.ndim > 2:
        return None
    array = array.reshape(-1, 1) if array.ndim < 2 else array
    array = array.astype(int) if array.dtype == bool else array
    return array.T if is_log and array.shape[1] > len(array) else array
