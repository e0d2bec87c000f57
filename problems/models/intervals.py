"""Interval arithmetic on arrays, and on a function's first two derivatives.

It serves only to bound curvature and to keep divisors from zero, so crude bounds are enough.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from problems import tolerances
from problems.arrays import Matrix


class Undefined(ArithmeticError):
    """An operation meets, or may meet, a value outside its domain."""


@dataclass(frozen=True)
class Interval:
    """The numbers from `low` to `high`, entry by entry."""

    low: Matrix
    high: Matrix

    @classmethod
    def spanning(cls, *values: Any) -> Interval:
        stacked = np.array(np.broadcast_arrays(*values))
        return cls(stacked.min(axis=0), stacked.max(axis=0))

    @property
    def magnitude(self) -> Matrix:
        return np.maximum(abs(self.low), abs(self.high))

    def __add__(self, other: Interval) -> Interval:
        return Interval(self.low + other.low, self.high + other.high)

    def __mul__(self, other: Interval | float) -> Interval:
        ends = (other.low, other.high) if isinstance(other, Interval) else (other,)
        return Interval.spanning(*(a * b for a in (self.low, self.high) for b in ends))

    def __matmul__(self, matrix: Matrix) -> Interval:
        centre, radius = (self.high + self.low) / 2 @ matrix, (self.high - self.low) / 2
        return Interval(centre - radius @ abs(matrix), centre + radius @ abs(matrix))

    def power(self, exponent: float) -> Interval:
        """Raise to a power that is defined on the whole interval."""
        ends = Interval.spanning(self.low**exponent, self.high**exponent)
        if exponent > 0 and exponent % 2 == 0:
            return Interval(np.where(self.low * self.high < 0, 0.0, ends.low), ends.high)
        return ends

    def sin(self, quarter_turns: int = 0) -> Interval:
        """Return sin(y + quarter_turns·π/2), which is that derivative of the sine."""
        low, high = (end + quarter_turns * np.pi / 2 for end in (self.low, self.high))
        ends = Interval.spanning(np.sin(low), np.sin(high))

        def passes(angle: float) -> Matrix:
            return (angle - low) % (2 * np.pi) <= high - low

        return Interval(
            np.where(passes(-np.pi / 2), -1.0, ends.low),
            np.where(passes(np.pi / 2), 1.0, ends.high),
        )

    def may_be_zero(self) -> bool:
        doubt = tolerances.ROUNDING * self.magnitude
        return bool(((self.low <= doubt) & (self.high >= -doubt)).any())


@dataclass(frozen=True)
class Jet:
    """Bounds on f, shape (cells,), and on each ∂f/∂θ_k and ∂²f/∂θ_k², shape (k, cells)."""

    value: Interval
    slope: Interval
    curvature: Interval

    @classmethod
    def constant(cls, value: float) -> Jet:
        zero = Interval.spanning(0.0)
        return cls(Interval.spanning(value), zero, zero)

    def __add__(self, other: Jet) -> Jet:
        return Jet(
            self.value + other.value, self.slope + other.slope, self.curvature + other.curvature
        )

    def __mul__(self, other: Jet) -> Jet:
        return Jet(
            self.value * other.value,
            self.slope * other.value + self.value * other.slope,
            self.curvature * other.value
            + self.slope * other.slope * 2
            + self.value * other.curvature,
        )

    def power(self, p: float) -> Jet:
        if p in (0, 1):
            return self if p else Jet.constant(1.0)
        y = self.value
        if p % 1 and ((y.low < 0).any() or (p < 2 and y.may_be_zero())):
            raise Undefined("takes a root of a value that can be zero or negative")
        if p < 0 and y.may_be_zero():
            raise Undefined("has a divisor that can be zero")
        return self._chain(y.power(p), y.power(p - 1) * p, y.power(p - 2) * (p * (p - 1)))

    def exp(self) -> Jet:
        grown = Interval(np.exp(self.value.low), np.exp(self.value.high))
        return self._chain(grown, grown, grown)

    def log(self) -> Jet:
        y = self.value
        if (y.low <= 0).any():
            raise Undefined("has an uncertain exponent on a base that can be zero or negative")
        return self._chain(Interval(np.log(y.low), np.log(y.high)), y.power(-1), y.power(-2) * -1)

    def sin(self, quarter_turns: int = 0) -> Jet:
        return self._chain(*(self.value.sin(quarter_turns + order) for order in range(3)))

    def _chain(self, g: Interval, dg: Interval, ddg: Interval) -> Jet:
        """Return the jet of g(f), from bounds on g and its derivatives over the values of f."""
        return Jet(g, dg * self.slope, ddg * self.slope.power(2) + dg * self.curvature)
