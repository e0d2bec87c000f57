"""Mehrotra's predictor and corrector with Gondzio's further correctors, for a convex QP.

    minimise ½xᵀPx + q·x   subject to   Ax + s = b,   s ≥ 0,   and s = 0 on the equalities

The multipliers z and the slacks s stay positive, and each step lowers the products s·z together.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from methods.solvers.blockwise.newton import Newton
from methods.solvers.blockwise.structure import Structure
from problems.arrays import Vector

_CORRECTORS = 5
_SPREAD = 3
"""A corrector brings each product s·z to within this factor of the mean that is aimed at."""

_SHARES = (1.0, 0.75, 0.5)
"""Of these shares of a corrector, the one that allows the longest step is kept."""

_LARGE_GAP = 1e-4
"""Above this duality gap a direction needs no refinement."""

_TO_BOUNDARY = 0.99


class Point(NamedTuple):
    """An iterate, or a direction."""

    x: Vector
    s: Vector
    z: Vector

    def plus(self, share: float, other: "Point") -> "Point":
        return Point(*(own + share * more for own, more in zip(self, other, strict=True)))


class Interior:
    """The method on one program. Its vectors are in the order of the `Structure`."""

    def __init__(self, structure: Structure, equalities: int) -> None:
        self._P, self._A, self._newton = structure.P, structure.A, Newton(structure)
        self._is_signed = structure.rows >= equalities
        self._equalities = np.flatnonzero(~self._is_signed)

    def iterates(self, q: Vector, b: Vector) -> Iterator[Point]:
        """Yield ever better points. It is for the caller to judge them, and to stop."""
        point = self._start(q, b)
        while True:
            yield point
            direction = self._direction(point, q, b)
            length = min(1.0, _TO_BOUNDARY * _room(self._rates(point, direction)))
            point = point.plus(length, direction)

    def _start(self, q: Vector, b: Vector) -> Point:
        """Solve with a quadratic penalty in place of the inequalities, and move inside."""
        signed = self._is_signed
        self._newton.factorise(1.0 * signed)
        x, z = self._newton.solve(-q, b)
        low, high = z[signed].min(initial=0.0), z[signed].max(initial=0.0)
        return Point(x, signed * (1 + high - z), z + signed * (1 - low))

    def _direction(self, point: Point, q: Vector, b: Vector) -> Point:
        (x, s, z), P, A, newton = point, self._P, self._A, self._newton
        dual, primal = -(P @ x + q + z @ A), b - A @ x - s
        inverse = np.divide(1.0, z, out=np.zeros(len(z)), where=self._is_signed)
        newton.factorise(s * inverse)

        def toward(change: Vector) -> Point:
            dx, dz = newton.solve(dual, primal - change * inverse)
            return Point(dx, (change - s * dz) * inverse, dz)

        dx, ds, dz = self._corrected(point, toward)
        if s @ z > _LARGE_GAP:
            return Point(dx, ds, dz)
        # One round of refinement makes up for the shifts and the rounding of the factors.
        ex, ez = newton.solve(dual - P @ dx - dz @ A, primal - A @ dx - ds)
        return Point(dx + ex, ds - s * inverse * ez, dz + ez)

    def _corrected(self, point: Point, toward: Callable[[Vector], Point]) -> Point:
        """Choose a direction, given the one that goes with each change of the products s·z."""
        products = point.s * point.z
        best = toward(-products)
        left = (
            _products(point, best, min(1.0, _room(self._rates(point, best)))).sum() / products.sum()
        )
        aim = left**3 * products[self._is_signed].mean()
        change = aim - products - best.s * best.z
        best = toward(change)
        length = _room(self._rates(point, best))
        for _ in range(_CORRECTORS):
            if length > 0.9:
                break
            farther = _products(point, best, min(1.0, 1.5 * length + 0.1))
            push = np.maximum(farther.clip(aim / _SPREAD, aim * _SPREAD) - farther, -aim * _SPREAD)
            corrector = toward(change + push).plus(-1, best)
            now, more = self._rates(point, best), self._rates(point, corrector)
            longer, share = max((_room(now + each * more), each) for each in _SHARES)
            if longer < 1.01 * length:
                break
            best, change, length = best.plus(share, corrector), change + share * push, longer
        return best

    def _rates(self, point: Point, direction: Point) -> Vector:
        """Return how fast a direction changes each positive s and z, as a share of itself."""
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = np.stack([direction.s / point.s, direction.z / point.z])
        rates[:, self._equalities] = 0.0
        return rates


def _room(rates: Vector) -> float:
    """Return how far a direction with these rates keeps s and z positive, up to 2."""
    return -1 / rates.min(initial=-0.5)


def _products(point: Point, direction: Point, length: float) -> Vector:
    return (point.s + length * direction.s) * (point.z + length * direction.z)
