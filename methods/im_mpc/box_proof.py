"""A proof that a horizon has no plan, by descent on the inputs within their bounds.

Any multipliers λ ≥ 0 and signs fold the limits into one inequality w·ξ ≤ λ·b. It is linear in the
inputs, so its least value over their box is a sum. If even that breaks it, there is no plan.

The least squared violation over the box has such multipliers: the violations themselves. On the
way there a step costs two products with the limits, where a QP over a thousand cuts costs a
thousand. The descent only proposes λ, so it decides how soon a proof is found, and nothing else.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from methods.im_mpc.condensed import Condensed, Cuts
from problems import Polytope, Problem, tolerances
from problems.arrays import Matrix, Vector


class _Proven(Exception):
    """Ends the descent."""


class BoxProof:
    """The descent for one horizon and one state. Each attempt goes on where the last one ended.

    Args:
        box: The lower and upper bounds on an input, from `input_box`.
        start: The signals ξ of a plan, whose inputs the descent begins with.
        slack: The most that a plan may take.

    Attributes:
        has_found_plan: The descent ended without any violation.
    """

    def __init__(
        self,
        problem: Problem,
        box: Matrix,
        limits: Condensed,
        x: Vector,
        start: Vector,
        slack: float,
    ) -> None:
        self._model, self._V = problem.model.centre, problem.uncertainty.channels.V
        self._limits, self._x, self._slack = limits, x, slack
        inputs = start.reshape(-1, len(self._V))[:, problem.n : problem.n + problem.m]
        self._lower, self._upper = (np.tile(end, len(inputs)) for end in box)
        self._inputs = inputs.ravel().clip(self._lower, self._upper)
        self._has_ended = self.has_found_plan = False

    @np.errstate(over="ignore", invalid="ignore")  # An unstable plant's open loop can overflow.
    def is_given_by(self, cuts: Cuts, multipliers: Vector) -> bool:
        """Tell whether these multipliers of some cuts are a proof."""
        weights, b = multipliers.clip(min=0), self._limits.b[cuts.rows] + self._slack
        w, farthest = weights @ cuts.W, np.maximum(-self._lower, self._upper)
        best = np.where(_on_inputs(self._model, self._V, w) > 0, self._lower, self._upper)
        least = w @ _signals(self._model, self._V, self._x, best) - weights @ b
        largest = _signals(abs(self._model), abs(self._V), abs(self._x), farthest)
        return bool(least > tolerances.ROUNDING * (weights @ (abs(cuts.W) @ largest + abs(b))))

    @np.errstate(over="ignore", invalid="ignore")
    def is_found_within(self, steps: int) -> bool:
        """Tell whether this many more steps of the descent lead to a proof."""
        if self._has_ended:
            return False
        box, options = Bounds(self._lower, self._upper), {"maxfun": steps, "ftol": 0, "gtol": 0}
        try:
            end = minimize(
                self._violation,
                self._inputs,
                method="L-BFGS-B",
                jac=True,
                bounds=box,
                options=options,
            )
        except _Proven:
            return True
        self._inputs, self._has_ended, self.has_found_plan = end.x, end.nfev < steps, end.fun == 0
        return False

    def _violation(self, inputs: Vector) -> tuple[float, Vector]:
        """Return half the squared violation and its slope, unless they are a proof."""
        limits, xi = self._limits, _signals(self._model, self._V, self._x, inputs)
        weights = np.maximum(limits.excess(xi) - self._slack, 0.0)
        w = weights @ limits.F + (weights @ limits.T) * np.sign(xi)
        slope = _on_inputs(self._model, self._V, w)
        if weights @ weights > slope @ (inputs - np.where(slope > 0, self._lower, self._upper)):
            rows = np.flatnonzero(weights)
            if self.is_given_by(Cuts(limits.cuts(rows, xi), rows), weights[rows]):
                raise _Proven
        return weights @ weights / 2, slope


def input_box(U: Polytope) -> Matrix | None:
    """Return bounds on the input of any plan, its slack included, or None if it has none."""
    # Twice the slack also covers the error of the LPs that find the bounds.
    widened = Polytope(U.A, U.b + 2 * tolerances.MAX_SLACK * U.room(np.ones(U.dimension)))
    return np.array(widened.bounds) if np.isfinite(widened.bounds).all() else None


def _signals(model: Matrix, V: Matrix, x: Vector, inputs: Vector) -> Vector:
    """Return ξ for inputs that are stacked by step."""
    pairs = []
    for v in inputs.reshape(-1, model.shape[1] - len(x)):
        pairs.append(np.append(x, v))
        x = model @ pairs[-1]
    return (np.array(pairs) @ V.T).ravel()


def _on_inputs(model: Matrix, V: Matrix, w: Vector) -> Vector:
    """Return the slope of w·ξ in the inputs, from the last step back to the first."""
    n, slopes = len(model), w.reshape(-1, len(V)) @ V
    for j in reversed(range(len(slopes) - 1)):
        slopes[j] += slopes[j + 1, :n] @ model
    return slopes[:, n:].ravel()
