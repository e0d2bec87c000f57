"""Set-membership identification: the smallest box around all models that explain the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from problems import limits, tolerances
from problems.arrays import Matrix, Vector, as_integer, as_matrix, as_vector
from problems.errors import DesignError, InputError
from problems.progress import tracked
from problems.sets.lp import LinearProgram
from problems.sets.matrix_sets import IntervalMatrix

# Columns that agree to six digits differ by the rounding of a log, not by excitation.
_DEPENDENT = 1e-6
_ROUNDING = 1e-13
_SIGNIFICANT = 6
"""Standard errors."""

_CONSTANT = "a constant"
_FIRST_ROWS = 2_000
_PADDING = 100 * tolerances.SOLVER


class Contradiction(InputError):
    """No model explains the data within the given bound."""


class TooPoor(InputError):
    """The data cannot bound every entry of the model."""


def identify(
    states: ArrayLike,
    inputs: ArrayLike,
    w_max: ArrayLike,
    *,
    follows: ArrayLike | None = None,
    names: Sequence[str] | None = None,
) -> IntervalMatrix:
    """Bound every [A B] with |x(k+1) - A x(k) - B u(k)| ≤ w_max at each step of the data.

    Args:
        states: x(0) to x(T), shape (T + 1, n).
        inputs: u(0) to u(T - 1), shape (T, m). A row for u(T) is ignored.
        w_max: The bound on each state's disturbance, or one bound for all.
        follows: Whether x(k+1) results from x(k) and u(k), shape (T,); False between runs.
        names: The n + m names of the states and inputs, for messages.

    Returns:
        The tightest intervals, shape (n, n + m), widened by the solver's tolerance.

    Raises:
        InputError: If the data is too poor to bound every entry, or contradicts `w_max`.

    Example:
        >>> from problems import identify
        >>> found = identify(states=[[1], [0.5], [1.25]], inputs=[[0], [1]], w_max=0.1)
        >>> found.centre.round(3), found.radius.round(3)
        (array([[0.5, 1. ]]), array([[0.1 , 0.15]]))
    """
    x, u = as_matrix("states", states, None, None), as_matrix("inputs", inputs, None, None)
    n, m = x.shape[1], u.shape[1]
    steps = max(len(x) - 1, 0)
    if len(u) not in (steps, len(x)):
        raise InputError(f"inputs: expected {steps} or {len(x)} rows, got {len(u)}")
    kept = np.flatnonzero(
        as_vector("follows", np.ones(steps) if follows is None else follows, steps)
    )
    names = names or [f"x{i + 1}" for i in range(n)] + [f"u{i + 1}" for i in range(m)]
    if len(names) != n + m:
        raise InputError(f"names: expected {n + m}, got {len(names)}")
    return Steps(np.hstack([x[kept], u[kept]]), x[kept + 1], names).models(w_max)


@dataclass(frozen=True, eq=False)
class Steps:
    """Logged steps, one a row: the regressors [x; u], and the state that followed.

    The LPs seek the offset from the least-squares fit, in an orthogonal basis of the regressors
    and in units of the bound. They are then well scaled whatever the units of the data.

    Attributes:
        names: Of the regressors, for messages.
        rounding: Of the numbers that these were computed from.
    """

    regressors: Matrix
    successors: Matrix
    names: Sequence[str]
    rounding: Vector | float = 0.0

    def __post_init__(self) -> None:
        n = as_integer("states: number of columns", self.successors.shape[1], 1, limits.MAX_STATES)
        if self.names[-1] is not _CONSTANT:
            as_integer("inputs: number of columns", len(self.names) - n, 1, limits.MAX_INPUTS)

    def around(self, point: Vector) -> "Steps":
        """Return the steps measured from a point [x; u], with a last regressor that is 1."""
        regressors = np.column_stack([self.regressors - point, np.ones(len(self.regressors))])
        successors = self.successors - point[: self.successors.shape[1]]
        rounding = _ROUNDING * abs(self.successors).max(axis=0, initial=0.0)
        return Steps(regressors, successors, [*self.names, _CONSTANT], rounding)

    @cached_property
    def fit(self) -> Matrix:
        """The model of least squares."""
        basis, to_entries = self._basis
        return (to_entries @ (basis.T @ self.successors)).T / len(basis)

    @property
    def needs_constant(self) -> bool:
        """Whether the states keep away from the origin, and show an offset well above the noise."""
        low, high = self.successors.min(axis=0), self.successors.max(axis=0)
        if ((low <= 0) & (high >= 0)).all():
            return False
        try:
            affine = self.around(np.zeros(len(self.names)))
            basis, to_entries = affine._basis
        except InputError:  # The log cannot tell a constant from its other columns.
            return False
        error = affine._residuals.std(axis=1) * np.linalg.norm(to_entries[-1]) / len(basis) ** 0.5
        doubt = _SIGNIFICANT * error + _DEPENDENT * np.maximum(-low, high)
        return bool((abs(affine.fit[:, -1]) > doubt).any())

    def least_bound(self) -> Vector:
        """Return the least bound on each state's disturbance with which some model fits."""
        residuals = tracked(list(self._residuals), "bounds of the disturbance")
        return np.array([_smallest_bound(self._basis[0], residual) for residual in residuals])

    def models(self, w_max: ArrayLike, T: Matrix | None = None) -> IntervalMatrix:
        """Return the tightest intervals around every model that fits within this bound.

        With a matrix T they are around T·θ, for each row θ of a model.
        """
        bound = as_vector("w_max", w_max, self.successors.shape[1], broadcast=True)
        if (bound < 0).any():
            raise InputError(f"w_max: a bound cannot be negative, got {bound.min():g}")
        (basis, to_entries), fit = self._basis, self.fit
        terms = (abs(self.successors) + abs(self.regressors) @ abs(fit).T).max(axis=0)
        units = np.maximum(bound + _ROUNDING * terms + self.rounding, np.finfo(float).tiny)
        _check_bound(self.least_bound(), units, bound, self.names)
        if T is not None:
            fit, to_entries = fit @ T.T, T @ to_entries
        rows = tracked(list(zip(self._residuals, units, strict=True)), "rows of the model")
        lower, upper = np.stack(
            [unit * _extent(basis, r / unit, to_entries) for r, unit in rows], 1
        )
        return IntervalMatrix(fit + (lower + upper) / 2, (upper - lower) / 2)

    @cached_property
    def _basis(self) -> tuple[Matrix, Matrix]:
        return _orthogonal_basis(self.regressors, self.names)

    @cached_property
    def _residuals(self) -> Matrix:
        return (self.successors - self.regressors @ self.fit.T).T


def _orthogonal_basis(regressors: Matrix, names: Sequence[str]) -> tuple[Matrix, Matrix]:
    """Return regressors · M, whose columns are orthogonal with a mean square of 1, and M."""
    count, size = regressors.shape
    if count < size:
        raise TooPoor(
            f"the data is too poor: {count} transition(s) cannot bound the {size} entries in a "
            "row of [A B]; log more steps"
        )
    scale = abs(regressors).max(axis=0)
    scale[scale < np.finfo(float).tiny] = 1.0
    left, values, right = np.linalg.svd(regressors / scale, full_matrices=False)
    unseen = right[values <= _DEPENDENT * values[0]]
    if len(unseen):
        culprits = [names[i] for i in np.flatnonzero(abs(unseen).max(axis=0) > 1e-3).tolist()]
        still = (
            "is the same at every step that is used" if names[-1] is _CONSTANT else "stays at zero"
        )
        fault = still if len(culprits) == 1 else "do not vary independently"
        raise TooPoor(
            f"the data is too poor: {', '.join(culprits)} {fault}; excite the plant, "
            "for example with a random signal added to each input"
        )
    return left * np.sqrt(count), right.T / values / scale[:, None] * np.sqrt(count)


def _smallest_bound(basis: Matrix, residual: Vector) -> float:
    """Return the minimum over y of max |residual - basis · y|."""
    size = float(abs(residual).max()) or 1.0
    rows = np.column_stack([np.vstack([basis, -basis]), -np.ones(2 * len(basis))])
    objective = -np.eye(rows.shape[1])[-1:]
    return -size * _maxima(rows, np.concatenate([residual, -residual]) / size, objective).item()


def _check_bound(smallest: Vector, allowed: Vector, bound: Vector, names: Sequence[str]) -> None:
    broken = sorted(np.flatnonzero(smallest > allowed).tolist(), key=lambda i: -smallest[i])
    if broken:
        # Rounded up, so that the figure in the message does fit.
        ceiling = Context(prec=3, rounding=ROUND_CEILING).create_decimal_from_float
        needs = [
            f"{names[i]} needs at least {float(ceiling(smallest[i])):g}, not {bound[i]:g}"
            for i in broken[:5]
        ]
        more = f"; and {len(broken) - 5} more" if len(broken) > 5 else ""
        raise Contradiction(f"w_max: the data contradicts this bound: {'; '.join(needs)}{more}")


def _extent(basis: Matrix, residual: Vector, directions: Matrix) -> Matrix:
    """Return the least and greatest of each direction · y over |residual - basis · y| ≤ 1."""
    room = 1 + _PADDING + np.concatenate([residual, -residual])
    reach = _maxima(np.vstack([basis, -basis]), room, np.vstack([-directions, directions]))
    reach = reach.reshape(2, -1)
    if not np.isfinite(reach).all():
        raise DesignError("HiGHS could not bound the models that explain the data")
    return (reach + _PADDING * abs(directions).sum(axis=1)) * [[-1], [1]]


def _maxima(rows: Matrix, bounds: Vector, objectives: Matrix) -> Vector:
    """Return the maximum of each objective · y over rows · y ≤ bounds.

    Few rows of a long log ever bind. So this starts from the tightest ones, and adds those that a
    maximiser breaks until it breaks none.
    """
    is_kept = np.zeros(len(rows), dtype=bool)
    is_kept[np.argsort(bounds)[:_FIRST_ROWS]] = True
    program, maxima = LinearProgram(rows[is_kept], bounds[is_kept]), list[float]()
    while len(maxima) < len(objectives):
        best = program.maximize(objectives[len(maxima)])
        excess = rows @ best.point - bounds if np.isfinite(best.value) else np.ones(len(rows))
        broken = np.flatnonzero((excess > tolerances.SOLVER) & ~is_kept)
        if len(broken):
            is_kept[broken[np.argsort(-excess[broken])[: is_kept.sum()]]] = True
            program = LinearProgram(rows[is_kept], bounds[is_kept])
        else:
            maxima.append(best.value)
    return np.array(maxima)
