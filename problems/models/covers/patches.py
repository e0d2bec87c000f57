"""The zero-order hold of a set of continuous models, bounded patch by patch.

A bound on the hold's curvature grows exponentially with the width of the set. For a fast pole that
is uncertain it is useless, so the patch with the worst bound is halved until all are small.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from problems.arrays import Matrix, Vector
from problems.linalg import sign_patterns
from problems.models.covers.probing import probes
from problems.models.covers.view import View
from problems.models.families import Formulas, Function
from problems.models.sampling import Sensitivity, held, held_derivative

MAX_PATCHES = 256


_Patch = TypeVar("_Patch", "Box", "Simplex")


def whole_patch(view: View) -> "Patch":
    """Return the patch of all models of a plant, without its dA and dB."""
    family = view.dynamics.family
    if isinstance(family, Formulas):
        return Box(view, family, np.ones(len(family.ranges)))
    if isinstance(family, Function):
        corners = family.at(sign_patterns(len(family.ranges)))
        return Samples(view.written(np.concatenate([corners, probes(family)[1]])))
    return Simplex(view.written(family.models), np.eye(len(family.models)))


def refined(whole: _Patch, enough: float, most: int = MAX_PATCHES) -> list[_Patch]:
    """Halve the most doubtful patch until its doubt is small enough, or no longer falls."""
    patches, history = [whole], [_worst(whole)]
    while len(patches) < most and history[-1] > enough:
        if len(patches) >= 16 and 1 > history[-1] > 0.9 * history[len(patches) // 2]:
            break
        patches = sorted(patches[:-1] + patches[-1].halves(), key=_worst)
        history.append(_worst(patches[-1]))
    return patches


def _worst(patch: "Box | Simplex") -> float:
    return float(np.nan_to_num(patch.doubt, nan=np.inf).max())


@dataclass(frozen=True, eq=False)
class Box:
    """A part of the parameters' ranges.

    Attributes:
        steps: The spacing of the grid along each parameter, as a share of half of this part.
    """

    view: View
    family: Formulas
    steps: Vector

    @cached_property
    def _bounds(self) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        value, slope, curvature = self.family.enclosure()
        shifted = value @ self.view.shift
        low, high = shifted.low * self.view.scale, shifted.high * self.view.scale
        steps = self.steps[:, None, None]
        slopes, bends = steps * self.view.bound(slope), steps**2 * self.view.bound(curvature)
        return (low + high) / 2, (high - low) / 2, slopes, bends.sum(axis=0)

    @property
    def box(self) -> tuple[Matrix, Matrix]:
        return self._bounds[:2]

    @cached_property
    def doubt(self) -> Matrix:
        """Bounds how far a sampled model here lies from what the grid interpolates."""
        centre, spread, slopes, bends = self._bounds
        if not self.view.is_continuous or not len(slopes):
            return bends / 8
        hold = Sensitivity(centre, spread)
        return (hold.first(bends) + sum(hold.second(slope, slope) for slope in slopes)) / 8

    def halves(self) -> list[Self]:
        states = self._bounds[2][..., : self.view.dynamics.n]  # Only A is in the exponent.
        effects = states if states.any() else self._bounds[2]
        axis = int(np.argmax(effects.sum(axis=(1, 2)) / self.steps))
        name, (low, high) = list(self.family.ranges.items())[axis]
        steps = self.steps * (1 + (np.arange(len(self.steps)) == axis))
        ends = (low, (low + high) / 2), ((low + high) / 2, high)
        parts = (replace(self.family, parameters={**self.family.parameters, name: e}) for e in ends)
        return [replace(self, family=part, steps=steps) for part in parts]


@dataclass(frozen=True, eq=False)
class Simplex:
    """A part of the hull of some written `models`: that of the points `weights` @ models."""

    models: Matrix
    weights: Matrix

    @cached_property
    def _points(self) -> Matrix:
        return np.tensordot(self.weights, self.models, axes=1)

    @cached_property
    def box(self) -> tuple[Matrix, Matrix]:
        centre = self._points.mean(axis=0)
        return centre, abs(self._points - centre).max(axis=0)

    @cached_property
    def doubt(self) -> Matrix:
        """Bounds how far the hold lies from its tangent at the centre."""
        centre, spread = self.box
        return Sensitivity(centre, spread).second(spread, spread) / 2

    def tangent(self) -> Matrix:
        """Return that tangent at each point."""
        centre = self.box[0]
        return held(centre) + np.array([held_derivative(centre, p - centre) for p in self._points])

    def halves(self) -> list[Self]:
        """Cut a long edge. Every point of the hull can do without one of its two ends."""
        first = abs(self._points - self.box[0]).sum(axis=(1, 2)).argmax()
        second = abs(self._points - self._points[first]).sum(axis=(1, 2)).argmax()
        middle, rows = self.weights[[first, second]].mean(axis=0), np.arange(len(self.weights))
        return [
            replace(self, weights=np.where(rows[:, None] == end, middle, self.weights))
            for end in (first, second)
        ]


@dataclass(frozen=True, eq=False)
class Samples:
    """Some written `models` of a Python function. Their box only estimates its range."""

    models: Matrix

    @cached_property
    def box(self) -> tuple[Matrix, Matrix]:
        low, high = self.models.min(axis=0), self.models.max(axis=0)
        return (low + high) / 2, (high - low) / 2

    def halves(self) -> list[Self]:
        """Cut the widest entry in the middle."""
        centre, spread = self.box
        is_above = (self.models > centre).reshape(len(self.models), -1)[:, spread.argmax()]
        if not is_above.any():
            return [self, self]
        return [replace(self, models=self.models[side]) for side in (is_above, ~is_above)]


Patch = Box | Simplex | Samples
"""Written models within a `box` (centre, spread)."""
