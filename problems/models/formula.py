"""Arithmetic in named parameters, read by a closed grammar. No text ever reaches `eval`.

sum     = product, {("+" | "-"), product}
product = signed, {("*" | "/"), signed}
signed  = {"+" | "-"}, atom, ["^", {"+" | "-"}, atom]
atom    = number | name | function, "(", sum, ")" | "(", sum, ")"
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from problems import limits
from problems.errors import InputError, check_limit, suggestion
from problems.models.intervals import Jet, Undefined

FUNCTIONS = ("sqrt", "exp", "sin", "cos")
NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_SPELLING = {"**": "^", "−": "-", "·": "*", "×": "*"}

_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"sqrt": np.sqrt, "exp": np.exp, "sin": np.sin, "cos": np.cos},
}
_ON_JETS: dict[str, Callable[..., Jet]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a + b * Jet.constant(-1.0),
    "*": lambda a, b: a * b,
    "/": lambda a, b: a * b.power(-1),
    "^": lambda a, b: (b * a.log()).exp(),
    "sqrt": lambda a: a.power(0.5),
    "exp": Jet.exp,
    "sin": Jet.sin,
    "cos": lambda a: a.sin(quarter_turns=1),
}


@dataclass(frozen=True)
class Formula:
    """A formula's text, and its numbers, names and operations in postfix order."""

    text: str
    steps: tuple[float | str, ...]

    @classmethod
    def parse(cls, text: str, names: Collection[str]) -> "Formula":
        """Read a formula in these names. `pi` is known unless it is one of them."""
        check_limit(len(text), limits.MAX_FORMULA_LENGTH, "characters")
        return cls(text, _Parser(text, names).formula())

    @property
    def names(self) -> set[str]:
        return {step for step in self.steps if isinstance(step, str) and step not in _ON_NUMBERS}

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Evaluate at numbers, arrays or jets.

        Raises:
            Undefined: At a zero divisor or a negative root; for jets, where one is possible.
        """
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, float):
                    stack.append(step)
                elif step in _ON_NUMBERS:
                    count = 1 if step in FUNCTIONS else 2
                    stack[-count:] = [_apply(step, *stack[-count:])]
                else:
                    stack.append(values[step])
        return stack[0]


def _apply(operation: str, *operands: Any) -> Any:
    first, last = operands[0], operands[-1]
    if operation == "^" and isinstance(first, Jet) and not isinstance(last, Jet):
        return first.power(last)
    if isinstance(first, Jet) or isinstance(last, Jet):
        return _ON_JETS[operation](
            *(y if isinstance(y, Jet) else Jet.constant(y) for y in operands)
        )
    if operation == "/" and not np.all(last):
        raise Undefined("has a divisor that is zero")
    result = _ON_NUMBERS[operation](*operands)
    if not np.isfinite(result).all():
        raise Undefined(
            "takes a root of a negative value" if np.isnan(result).any() else "overflows"
        )
    return result


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self._left = [_SPELLING.get(found[0], found[0]) for found in _TOKEN.finditer(text)][::-1]
        self._names, self._steps = names, list[float | str]()

    def formula(self) -> tuple[float | str, ...]:
        self._sum(depth=0)
        if self._left:
            self._fail("an operator such as *")
        return tuple(self._steps)

    def _sum(self, depth: int) -> None:
        check_limit(depth, limits.MAX_FORMULA_DEPTH, "nested brackets")
        self._product(depth)
        while operation := self._take("+", "-"):
            self._product(depth)
            self._steps.append(operation)

    def _product(self, depth: int) -> None:
        self._signed(depth)
        while operation := self._take("*", "/"):
            self._signed(depth)
            self._steps.append(operation)

    def _signed(self, depth: int, is_exponent: bool = False) -> None:
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign == "-"
        self._atom(depth)
        if self._take("^"):
            if is_exponent:  # MATLAB groups a^b^c from the left, and Python from the right.
                raise InputError("has a power of a power; add brackets to say which comes first")
            self._signed(depth, is_exponent=True)
            self._steps.append("^")
        if is_negative:
            self._steps += [-1.0, "*"]

    def _atom(self, depth: int) -> None:
        token = self._left[-1] if self._left else ""
        if _NUMBER.fullmatch(token):
            if float(token) > limits.MAX_MAGNITUDE:
                raise InputError(f"has a number above the limit of {limits.MAX_MAGNITUDE:g}")
            self._steps.append(float(self._left.pop()))
        elif token in FUNCTIONS:
            self._left.pop()
            self._bracket(depth)
            self._steps.append(token)
        elif NAME.fullmatch(token):
            self._steps.append(self._name(self._left.pop()))
        else:
            self._bracket(depth, "a number, a name or (")

    def _bracket(self, depth: int, expected: str = "(") -> None:
        if not self._take("("):
            self._fail(expected)
        self._sum(depth + 1)
        if not self._take(")"):
            self._fail("an operator or )")

    def _name(self, name: str) -> float | str:
        if name in self._names:
            return name
        if name == "pi":
            return np.pi
        if self._take("("):
            raise InputError(f"{name[:40]} is not a function; choose from {', '.join(FUNCTIONS)}")
        hint = suggestion(name[:40], self._names) if self._names else "give it under parameters"
        raise InputError(f"{name[:40]} is not a parameter; {hint}")

    def _take(self, *tokens: str) -> str | None:
        return self._left.pop() if self._left and self._left[-1] in tokens else None

    def _fail(self, expected: str) -> NoReturn:
        where = f"at {self._left[-1][:20]!r}" if self._left else "at its end"
        raise InputError(f"expected {expected} {where}")
