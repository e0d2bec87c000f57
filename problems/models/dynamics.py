"""The true plant. Simulations draw from it, and never from its cover."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Matrix, Vector
from problems.errors import InputError
from problems.limits import MAX_MAGNITUDE
from problems.models.families import Family
from problems.models.sampling import held

OVERFLOW = "dt: the model overflows within one period; choose a shorter one"


@dataclass(frozen=True, eq=False)
class Dynamics:
    """x⁺ - x_op, or dx/dt, is W[x - x_op; u - u_op; w; 1], for some W = [A B E offset].

    Attributes:
        family, radius: W is a member of the family, give or take the radius in each entry.
        period: The sampling period of a continuous model, and None for a discrete one.
        operating_point: [x_op; u_op].
    """

    family: Family
    radius: Matrix
    period: float | None
    operating_point: Vector

    @property
    def n(self) -> int:
        return len(self.radius)

    @property
    def disturbances(self) -> int:
        """The columns of E. With none, the disturbance is added to the state at each step."""
        return self.radius.shape[1] - len(self.operating_point) - 1

    def nominal_step(self) -> Matrix:
        """Return the model of one step at the middle of every range, around the operating point."""
        step = self.stepped(self.family.nominal, self.operating_point)
        if not (abs(step) <= MAX_MAGNITUDE).all():
            raise InputError(OVERFLOW)
        return step

    def sample(self, rng: np.random.Generator) -> Matrix:
        """Draw a model M uniformly, with x⁺ = M[x; u; w; 1] in the user's coordinates."""
        spread = self.radius * rng.uniform(-1, 1, self.radius.shape)
        return self.stepped(self.family.sample(rng) + spread)

    def sample_corner(self, rng: np.random.Generator) -> Matrix:
        """Draw such a model with every parameter at an end of its range."""
        spread = self.radius * rng.choice([-1.0, 1.0], self.radius.shape)
        return self.stepped(self.family.sample_corner(rng) + spread)

    def stepped(self, W: Matrix, origin: Vector | None = None) -> Matrix:
        """Return the M of x⁺ = M[x; u; w; 1], with x and u measured from `origin`, or from 0."""
        origin = 0 * self.operating_point if origin is None else origin
        shifted = W @ self.shift(origin)
        if self.period is not None:
            return held(self.period * shifted)
        shifted[..., -1] += (self.operating_point - origin)[: self.n]
        return shifted

    def shift(self, origin: Vector) -> Matrix:
        """Return the map from [x; u; w; 1], measured from `origin`, to what W multiplies."""
        shift = np.eye(self.radius.shape[1])
        shift[: len(origin), -1] = origin - self.operating_point
        return shift
