"""An invariant set {|Fx| ≤ 1} of few rows, found by turning and moving its facets.

Each vertex is where n facets meet, so its successors are smooth in F and K. A linear program in a
trust region first makes the set invariant, and then enlarges it. The result is a candidate like any
other: only its certificate counts.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import qr
from scipy.spatial import ConvexHull, QhullError

from problems.arrays import Matrix, Vector
from problems.errors import DesignError
from problems.linalg import matrix_powers, spectral_radius
from problems.plant import Plant
from problems.progress import tracked
from problems.proofs.invariance import MAX_VERTEX_STATES
from problems.sets.lp import LinearProgram
from problems.sets.polytope import Polytope
from problems.synthesis.terminal import FAR

MAX_ROWS = 40
_STEPS = 150
_RESPONSE_STEPS = 100
_MARGIN = 1e-3
"""The contraction that is aimed at, unless the loop is too slow for it. Half of it is accepted."""

_PRICES = np.array([1.0, 10.0])
"""Of one margin of excess over invariance, and of the excess over the limits, against the size."""

_WATCHED = 600
_NUDGE = 1e-7


def few_rows(plant: Plant, K: Matrix, rows: int, moves_gain: bool) -> tuple[Matrix, Polytope]:
    """Return a gain and an invariant set of at most `rows` rows, for a plant in `design_units`.

    Args:
        moves_gain: Whether K may change until the set is invariant.
    """
    if plant.n > MAX_VERTEX_STATES:
        raise DesignError(f"a set of few rows is optimised for up to {MAX_VERTEX_STATES} states")
    plant = replace(plant, X=plant.X & Polytope.box(np.full(plant.n, FAR)))
    margin = min(_MARGIN, (1 - spectral_radius(plant.A + plant.B @ K)) / 20)
    try:
        now = _Shape(plant, _first_facets(plant, K, min(rows, MAX_ROWS) // 2), K, margin)
    except (QhullError, np.linalg.LinAlgError):
        raise DesignError("the limits give no first guess at a set of few rows") from None
    best, radius = None, 0.05
    for _ in tracked(range(_STEPS if now.merit < np.inf else 0), "terminal set"):
        tried = now.stepped(radius, moves_gain and best is None)
        now, radius = (tried, 1.5 * radius) if tried.merit < now.merit else (now, radius / 3)
        if (fitted := now.fitted()).excess[0] < 0.5:
            best = fitted if best is None or fitted.size > best.size else best
        if (radius := min(radius, 0.2)) < 1e-5:
            break
    if best is None:
        raise DesignError(f"no invariant set of {rows} rows was found")
    return best.K, Polytope.symmetric(best.F, np.ones(len(best.F))).normalized().minimal()


def _first_facets(plant: Plant, K: Matrix, count: int) -> Matrix:
    """Pick among the limits on the nominal response: n far from parallel, then the deepest cuts."""
    closed_loop = plant.A + plant.B @ K
    walls = np.vstack([plant.X.A, plant.U.A @ K]) / np.append(plant.X.b, plant.U.b)[:, None]
    # Half of the loop's contraction is kept for the uncertainty.
    slowed = closed_loop / np.sqrt(max(spectral_radius(closed_loop), 0.1))
    rows = np.vstack(walls @ matrix_powers(slowed, _RESPONSE_STEPS))
    F = rows[qr(rows.T, mode="r", pivoting=True)[1][: plant.n]]
    while len(F) < count:
        depth = abs(rows @ _vertices(F, _corners(F)).T).max(axis=1)
        if depth.max() < 1.01:
            break
        F = np.vstack([F, rows[depth.argmax()]])
    return F


def _corners(F: Matrix) -> Matrix:
    """Return, for each vertex, the n rows of [F; -F] that meet there: a facet of the polar set."""
    if F.shape[1] == 1:
        return np.array([[abs(F).argmax()], [abs(F).argmax() + len(F)]])
    return ConvexHull(np.vstack([F, -F]), qhull_options="QJ").simplices


def _vertices(F: Matrix, corners: Matrix) -> Matrix:
    return np.linalg.solve(np.vstack([F, -F])[corners], np.ones((*corners.shape, 1)))[..., 0]


@dataclass(frozen=True, eq=False)
class _Shape:
    plant: Plant
    F: Matrix
    K: Matrix
    margin: float

    @cached_property
    def size(self) -> float:
        """The log of the mean radius of the ellipsoid ‖Fx‖ ≤ 1, which lies in the set."""
        return float(-np.linalg.slogdet(self.F.T @ self.F)[1] / (2 * self.plant.n))

    @cached_property
    def excess(self) -> Vector:
        """By how much the worst successor passes the set, and the set its limits."""
        try:
            return np.array([each.max(initial=0.0) for each in self._excesses(_corners(self.F))])
        except (QhullError, np.linalg.LinAlgError):
            return np.full(2, np.inf)

    @property
    def merit(self) -> float:
        return float(_PRICES @ self.excess - self.size)

    def fitted(self) -> "_Shape":
        """Return the set shrunk into its limits."""
        return replace(self, F=self.F * (1 + self.excess[1]) * (1 + 1e-6))

    def stepped(self, radius: float, moves_gain: bool) -> "_Shape":
        """Take the best step of the linearised problem. No entry moves by more than `radius`."""
        corners = _corners(self.F)
        values = self._excesses(corners)
        watched = [np.argsort(-each)[:_WATCHED] for each in values]

        def observed(shape: "_Shape", values: list[Vector]) -> Vector:
            return np.concatenate([[shape.size], *map(np.take, values, watched)])

        here, count = observed(self, values), self.F.size + self.K.size * moves_gain
        nudged = [self._moved(_NUDGE * axis) for axis in np.eye(count)]
        slopes = np.array([observed(each, each._excesses(corners)) - here for each in nudged]).T
        # The unknowns are the step, as a share of the radius, and the two excesses.
        kinds = np.repeat(np.eye(2), [len(each) for each in watched], axis=0)
        slopes, unknowns = slopes * radius / _NUDGE, np.eye(count + 2)
        rows = np.vstack([np.hstack([slopes[1:], -kinds]), unknowns[:count], -unknowns])
        program = LinearProgram(rows, np.r_[-here[1:], np.ones(2 * count), 0, 0])
        step = program.maximize(np.append(slopes[0], -_PRICES)).point
        return self._moved(radius * step[:count]) if len(step) else self

    @cached_property
    def _basis(self) -> Matrix:
        """Rows in which the set is round, so that a step means the same along every axis."""
        return np.linalg.cholesky(self.F.T @ self.F * self.plant.n / len(self.F)).T

    def _moved(self, step: Vector) -> "_Shape":
        change = np.zeros((len(self.F) + self.plant.m, self.plant.n))
        change.flat[: len(step)] = step
        F, K = np.split(np.vstack([self.F, self.K]) + change @ self._basis, [len(self.F)])
        return replace(self, F=F, K=K)

    def _excesses(self, corners: Matrix) -> list[Vector]:
        plant, F, rest = self.plant, self.F, self.plant.uncertainty.rest
        states = _vertices(F, corners).T
        inputs = self.K @ states
        pairs = np.vstack([states, inputs])
        reach = F @ (plant.model.centre + plant.uncertainty.vertices) @ pairs
        reach += rest.gain(F) @ abs(rest.V @ pairs) + rest.noise(F)[:, None]
        walls = [each.A @ y / each.b[:, None] for each, y in ((plant.X, states), (plant.U, inputs))]
        return [(reach - 1).ravel() / self.margin + 1, np.vstack(walls).ravel() - 1]
