"""Matrices whose entries may be formulas or shares, and the parameters that formulas name."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from problems import limits
from problems.arrays import Matrix, as_array, as_matrix
from problems.errors import InputError, shown
from problems.models.families import bounded
from problems.models.formula import FUNCTIONS, NAME, Formula
from problems.sets.matrix_sets import as_radius
from problems.spec.values import as_cells, as_numbers, parse_number

Parameters: TypeAlias = dict[str, float | tuple[float, float]]


@dataclass(frozen=True)
class Entries:
    """A matrix as written: its numbers, with a zero wherever `texts` holds something else."""

    numbers: Matrix
    texts: Matrix

    @classmethod
    def of(cls, key: str, value: Any) -> "Entries":
        numbers, texts = as_cells(key, value)
        if np.count_nonzero(texts != "") > limits.MAX_FORMULAS:
            raise InputError(f"{key}: is past the limit of {limits.MAX_FORMULAS:,} formulas")
        return cls(numbers, texts)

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
        takes_dict = len(names) == 1 and not wanted and not takes_all
        try:
            return function(plain) if takes_dict else function(**wanted)
        except InputError:
            raise
        except Exception as error:
            where = ", ".join(f"{name} = {value:g}" for name, value in plain.items())
            raise InputError(f"{key}: its function fails at {where}: {error!r}") from error

    return call
