"""How the linear loop answers an error, at every lag up to infinity.

The rows f are the signals V of the channels and then the limits F. An error of one unit in a
channel moves a row by at most R_j = |fMΦʲP| after j more steps.

Lags from J on are bounded by a geometric series: with Ψ = |Φᴶ|, |fMΦ^(j + kJ)| ≤ |fMΦʲ|Ψᵏ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import spectral_radius
from problems.tracking.loop import Loop

_MAX_LAGS = 2**15
_MAX_ENTRIES = 2e7

HOLDING = 1.02
"""A holdable reference has so many times the tightening at rest, so that plans can reach it."""


class Holdable(NamedTuple):
    """The references r with rows·r + weights·|signals·r + offset| ≤ bounds."""

    rows: Matrix
    weights: Matrix
    bounds: Vector
    signals: Matrix
    offset: Vector


@dataclass(frozen=True, eq=False)
class Response:
    """The response of one loop.

    Attributes:
        free: fMΦʲ for each j < J, shape (J, rows, length of e).
        later: Σ Ψᵏ over k ≥ 1.
    """

    loop: Loop
    free: Matrix
    later: Matrix

    @classmethod
    def of(cls, loop: Loop, negligible: float = 1e-7, most: int = _MAX_LAGS) -> "Response | None":
        """List the lags until Ψ is negligible. Return None if the loop is too slow for that."""
        rows = np.vstack([loop.errors.V, loop.model.limits.F, loop.model.H])
        free, power = rows @ loop.M, loop.Phi
        with np.errstate(over="ignore", invalid="ignore"):
            while not (norm := abs(power).sum(axis=1).max()) <= negligible:
                if len(free) >= most * len(rows) or free.size > _MAX_ENTRIES or not norm < 1e30:
                    return None
                free, power = np.vstack([free, free @ power]), power @ power
        later = abs(np.linalg.solve(np.eye(len(power)) - abs(power), abs(power)))
        return cls(loop, free.reshape(-1, len(rows), len(power)), later)

    @property
    def signals(self) -> slice:
        return slice(len(self.loop.errors.V))

    @property
    def limits(self) -> slice:
        return slice(self.signals.stop, self.signals.stop + len(self.loop.model.limits.F))

    def listed(self, lags: int) -> Matrix:
        """Return `free` for at least so many lags. A fast loop lists fewer than a horizon has."""
        free = self.free
        while len(free) < lags:
            free = np.concatenate([free, free @ np.linalg.matrix_power(self.loop.Phi, len(free))])
        return free

    @cached_property
    def R(self) -> Matrix:
        """Shape (J, rows, channels)."""
        flat = self.free.reshape(-1, self.free.shape[2]) @ self.loop.errors.P
        return abs(flat).reshape(*self.free.shape[:2], -1)

    @cached_property
    def beyond(self) -> Matrix:
        """Bounds Σ R_j over j ≥ J."""
        return self._magnitudes.sum(axis=0) @ self.later @ abs(self.loop.errors.P)

    @cached_property
    def total(self) -> Matrix:
        """Bounds Σ R_j over all j."""
        return self.total_from(0)

    def total_from(self, lag: int) -> Matrix:
        """Bound Σ R_j over j ≥ lag."""
        return self.R[lag:].sum(axis=0) + self.beyond

    @cached_property
    def peak(self) -> Matrix:
        """Bounds |fMΦʲ| at every j."""
        listed = self._magnitudes.max(axis=0)
        return listed + listed @ self.later

    @cached_property
    def radius(self) -> float:
        """The small-gain radius. Below 1 the loop is stable even under a changing model."""
        return spectral_radius(self._gain)

    @cached_property
    def contracts(self) -> bool:
        """Whether the radius is proven below 1, by a positive vector that the gain shrinks."""
        if not self.radius < 1:
            return False
        witness = self.amplified.sum(axis=1)
        shrinks = self._gain @ witness < (1 - tolerances.ROUNDING) * witness
        return bool((witness > 0).all() and shrinks.all())

    @cached_property
    def amplified(self) -> Matrix:
        """The map from the channels' bounds without errors to those with all the errors at rest."""
        return np.linalg.inv(np.eye(len(self._gain)) - self._gain)

    def at_rest(self, reference: Vector) -> Vector:
        """Return the bound on each channel that a loop at rest never passes, if radius < 1."""
        return self.amplified @ self.loop.errors.bound(self.loop.model.steady @ reference)

    def tightening(self, reference: Vector) -> Vector:
        """Return what the errors take of each limit at rest."""
        return self.total[self.limits] @ self.at_rest(reference)

    def room(self, reference: Vector) -> Matrix:
        """Return what the errors leave of each limit at a reference, in the shape of its bounds."""
        model = self.loop.model
        return model.limits.room(model.steady @ reference) - self.tightening(reference)

    def holdable(self, times: float = HOLDING) -> Holdable:
        """Return the references at which each limit has so many times its tightening left."""
        model, errors = self.loop.model, self.loop.errors
        effect = np.tile(times * self.total[self.limits] @ self.amplified, (2, 1))
        rows = model.limits.F @ model.steady
        bounds = (model.limits.bounds - 4 * model.limits.margins.usual).ravel() - effect @ errors.w
        counts = np.isfinite(bounds)
        rows, weights = np.vstack([rows, -rows])[counts], effect[counts] @ errors.D
        return Holdable(rows, weights, bounds[counts], errors.V @ model.steady, errors.v)

    @cached_property
    def _magnitudes(self) -> Matrix:
        return abs(self.free)

    @cached_property
    def _gain(self) -> Matrix:
        return self.loop.errors.D @ self.total[self.signals]
