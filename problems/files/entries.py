"""Matrices whose entries may be formulas or shares, and the parameters that formulas name."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from problems import limits
from problems.arrays import Matrix, as_array, as_matrix
from problems.errors import InputError
from problems.files.access import shown
from problems.files.values import as_numbers, parse_number
from problems.matrix_sets import as_radius
from problems.models.families import bounded
from problems.models.formula import FUNCTIONS, NAME, Formula

Parameters: TypeAlias = dict[str, float | tuple[float, float]]

# As in MATLAB, a space parts two entries unless an operator beside it joins them: "a -b" is two.
_BETWEEN_ENTRIES = re.compile(r"\s*,\s*|(?<=[\w.)%])\s+(?=[-+−]?[\w.(])")


@dataclass(frozen=True)
class Entries:
    """A matrix as written: its numbers, with a zero wherever `texts` holds something else."""

    numbers: Matrix
    texts: Matrix

    @classmethod
    def of(cls, key: str, value: Any) -> "Entries":
        try:
            numbers = as_numbers(key, value)
        except InputError:
            texts: list[str] = []
            with suppress(RecursionError, TypeError):
                cells = np.array(_cells(value, texts), dtype=object)
                if texts:
                    return cls._split(key, cells, len(texts))
            raise
        return cls(numbers, np.full(numbers.shape, "", dtype=object))

    @classmethod
    def _split(cls, key: str, cells: Matrix, count: int) -> "Entries":
        if count > limits.MAX_FORMULAS:
            raise InputError(f"{key}: is past the limit of {limits.MAX_FORMULAS:,} formulas")
        is_text = np.vectorize(lambda cell: isinstance(cell, str), otypes=[bool])(cells)
        numbers = as_numbers(key, np.where(is_text, 0.0, cells).tolist())
        return cls(numbers, np.where(is_text, cells, ""))

    def shaped(self, key: str, rows: int | None, columns: int | None) -> "Entries":
        numbers = as_matrix(key, self.numbers, rows, columns)
        return Entries(numbers, self.texts.reshape(numbers.shape))

    def formulas(self, key: str, parameters: Parameters) -> dict[tuple[int, int], Formula]:
        """Return a matrix's formulas by place, each defined over the whole of its ranges."""
        found, known = {}, dict[str, Formula]()
        for i, j in np.argwhere(self.texts != "").tolist():
            text = self.texts[i, j]
            try:
                if text not in known:
                    known[text] = Formula.parse(text, parameters)
                    bounded(known[text], parameters)
            except InputError as error:
                raise InputError(
                    f"{key}: entry ({i + 1}, {j + 1}), {shown(text)}: {error}"
                ) from None
            found[i, j] = known[text]
        return found

    def constant(self, key: str, parameters: Parameters) -> Matrix:
        """Return a matrix in whose formulas nothing is uncertain."""
        numbers = self.numbers.copy()
        for place, formula in self.formulas(key, parameters).items():
            if varying := [name for name in formula.names if isinstance(parameters[name], tuple)]:
                raise InputError(f"{key}: cannot depend on {min(varying)}, which is uncertain")
            numbers[place] = formula(parameters)
        return numbers

    def radius(self, key: str, nominal: Matrix) -> Matrix:
        """Return a radius in which an entry such as 5% is that share of the nominal entry."""
        shares = np.zeros(self.texts.size)
        for i in np.flatnonzero(self.texts != ""):
            text = self.texts.flat[i]
            share = parse_number(text[:-1]) if text.endswith("%") else None
            if share is None or not 0 <= share < np.inf:
                raise InputError(
                    f"{key}: expected a number or a share such as 5%, got {shown(text)}"
                )
            shares[i] = share / 100
        share_of = as_radius(key, shares.reshape(self.texts.shape), *nominal.shape)
        return as_radius(key, self.numbers, *nominal.shape) + share_of * abs(nominal)


def _cells(value: Any, texts: list[str], is_entry: bool = False) -> Any:
    """Return nested lists of numbers and text, and note the text in `texts`."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        if (number := parse_number(value)) is not None:
            return number
        if value.lstrip().startswith("[") or not (is_entry or ";" not in value):
            return _literal(value, texts)
        texts.append(value.strip() or "''")
        return texts[-1]
    if not isinstance(value, Sequence) or isinstance(value, bytes):
        return value
    # YAML cuts MATLAB's [0, 1; -k, 0] at the commas, and takes [-k 0] for a list of one string.
    if all(isinstance(item, str) for item in value) and (len(value) == 1 or ";" in "".join(value)):
        return _literal(",".join(value), texts)
    return [_cells(item, texts, is_entry=True) for item in value]


def _literal(text: str, texts: list[str]) -> Any:
    body = text.strip().removesuffix(";").removeprefix("[").removesuffix("]")
    if "[" in body or len(body) > limits.MAX_FORMULAS * limits.MAX_FORMULA_LENGTH:
        raise TypeError("no matrix of formulas")
    lines = [line.strip(" \t,") for line in re.split(r"[;\n]", body)]
    rows = [[_cells(word, texts, True) for word in _words(line)] for line in lines if line]
    return rows[0] if len(rows) == 1 else rows


def _words(line: str) -> list[str]:
    """Split a row into its entries, but never inside brackets."""
    words: list[list[str]] = []
    depth = 0
    for piece in _BETWEEN_ENTRIES.split(line):
        words += [] if depth > 0 else [[]]
        words[-1].append(piece)
        depth += piece.count("(") - piece.count(")")
    return [" ".join(pieces) for pieces in words]


def as_parameters(value: Any) -> Parameters:
    """Return each parameter's value, or its range (low, high)."""
    if not isinstance(value, Mapping):
        raise InputError(
            f"parameters: expected names with ranges, as k: [1, 2], got {shown(value)}"
        )
    parameters: Parameters = {}
    for name, given in value.items():
        if not isinstance(name, str) or not NAME.fullmatch(name) or name in FUNCTIONS:
            raise InputError(f"parameters: {shown(name)} cannot be a name in a formula")
        key = f"parameters: {name[:40]}"
        ends = as_array(key, as_numbers(key, given)).ravel().tolist()
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise InputError(f"{key}: expected a number or [low, high], got {shown(ends)}")
        parameters[name] = ends[0] if ends[0] == ends[-1] else (ends[0], ends[1])
    if (count := sum(isinstance(v, tuple) for v in parameters.values())) > limits.MAX_PARAMETERS:
        raise InputError(
            f"parameters: {count} are uncertain, past the limit of {limits.MAX_PARAMETERS}; "
            "fix some, or write their effect as dA and dB"
        )
    return parameters


def called(key: str, function: Callable[..., Any]) -> Callable[[Mapping[str, Any]], Any]:
    """Wrap a user's function, which takes the parameters that it names, or a dict of all."""
    arguments = inspect.signature(function).parameters.values()
    takes_all = any(each.kind is each.VAR_KEYWORD for each in arguments)
    names = {each.name for each in arguments}

    def call(values: Mapping[str, Any]) -> Any:
        plain = {name: float(value) for name, value in values.items()}
        wanted = {name: value for name, value in plain.items() if takes_all or name in names}
        try:
            return (
                function(plain)
                if len(names) == 1 and not wanted and not takes_all
                else function(**wanted)
            )
        except InputError:
            raise
        except Exception as error:
            where = ", ".join(f"{name} = {value:g}" for name, value in plain.items())
            raise InputError(f"{key}: its function fails at {where}: {error!r}") from error

    return call
