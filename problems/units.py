"""The natural size of each state and input, which frees designs and tolerances from units."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Matrix, Vector
from problems.linalg import spectral_radius
from problems.polytope import Polytope

_REACH_STEPS = 100
_LOOSE = 1e3
_MAX_WALL_RATIO = 50


@dataclass(frozen=True, eq=False)
class Units:
    """One unit for each state and each input, in the plant's own units."""

    state: Vector
    input: Vector

    @property
    def working(self) -> "Units":
        """The units in which tolerances apply: the plant's own, if they are fit for a solver."""
        sizes = np.concatenate([self.state, self.input])
        if sizes.min() >= 0.05 and sizes.max() <= 100:
            return Units(np.ones_like(self.state), np.ones_like(self.input))
        return self


def natural_units(A: Matrix, B: Matrix, X: Polytope, U: Polytope, x0: Vector | None) -> Units:
    """Size each axis by its bound, or, where that says little, by the other side of B.

    Every step commutes with a change of units, so a rescaled plant gets rescaled sizes.
    """
    bound = _extent(X)[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        # The least input that carries some state across its bound in one step.
        crossing = np.where(bound[:, None] > 0, bound[:, None] / abs(B), np.inf).min(axis=0)
    inputs = _sizes(U, np.where(np.isfinite(crossing), crossing, 0.0))

    response, damped, reach = B * inputs, A / max(1.0, spectral_radius(A)), np.zeros(len(A))
    for _ in range(_REACH_STEPS):
        reach += abs(response).sum(axis=1)
        response = damped @ response
    return Units(_sizes(X, reach if x0 is None else np.maximum(reach, 2 * abs(x0))), inputs)


def _sizes(region: Polytope, estimate: Vector) -> Vector:
    """Return each axis's bound, or its positive `estimate` where the bound is absent or loose."""
    bound, is_bounded = _extent(region)
    # A bound far beyond the estimate is a stand-in for "no bound", and no measure of size.
    is_loose = (estimate > 0) & (bound > _LOOSE * estimate)
    sizes = np.where(is_loose, estimate, np.where(is_bounded, bound, np.maximum(bound, estimate)))
    sizes = np.where(sizes > 0, sizes, 1.0)
    # Tolerances scale with the sizes, so no size may dwarf the distance to the nearest wall.
    walls = region.b > 0
    nearness = (abs(region.A[walls]) / region.b[walls, None]).max(axis=0, initial=0.0)
    return sizes / np.clip(sizes * nearness / _MAX_WALL_RATIO, 1.0, 1e6)


def _extent(region: Polytope) -> tuple[Vector, Matrix]:
    """Return each axis's largest finite bound, and whether it is bounded on both sides."""
    ends = abs(np.array(region.bounds))
    return np.where(np.isfinite(ends), ends, 0.0).max(axis=0), np.isfinite(ends.max(axis=0))
