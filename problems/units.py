"""The natural size of each state and input, which frees designs and tolerances from units."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Matrix, Vector
from problems.linalg import spectral_radius
from problems.polytope import Polytope

_REACH_STEPS = 100
_LOOSE = 1e3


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
    """Size each axis by its bound, or by what the inputs can reach where that says more.

    Every step commutes with a change of units, so a rescaled plant gets rescaled sizes.
    """
    inputs, _ = _extent(U)
    inputs = np.where(inputs > 0, inputs, 1.0)
    reach = np.zeros(len(A)) if x0 is None else 2 * abs(x0)
    response, damped, total = B * inputs, A / max(1.0, spectral_radius(A)), np.zeros(len(A))
    for _ in range(_REACH_STEPS):
        total += abs(response).sum(axis=1)
        response = damped @ response
    reach = np.maximum(reach, total)

    bound, is_bounded = _extent(X)
    # A bound far beyond the inputs' reach is a stand-in for "no bound", and no measure of size.
    is_loose = (reach > 0) & (bound > _LOOSE * reach)
    states = np.where(is_loose, reach, np.where(is_bounded, bound, np.maximum(bound, reach)))
    return Units(np.where(states > 0, states, 1.0), inputs)


def _extent(region: Polytope) -> tuple[Vector, Matrix]:
    """Return each axis's largest finite bound, and whether it is bounded on both sides."""
    ends = abs(np.array(region.bounds))
    return np.where(np.isfinite(ends), ends, 0.0).max(axis=0), np.isfinite(ends.max(axis=0))
