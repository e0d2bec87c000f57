"""The offline bounds on products of uncertain matrices."""

import numpy as np

from methods.convex.controller import TooLarge
from problems import DesignError, Problem
from problems.arrays import Matrix, Vector
from problems.linalg import box_corners
from problems.sets.hulls import convex_hull, distinct_rows

MAX_CANDIDATES = 2**20
_MAX_HULL_STATES = 4


def product_bounds(problem: Problem, f: Vector, horizon: int) -> Matrix:
    """Return t_0, t_3 and t_w for the row f at the stages 1 to N, shape (N, 3).

    They sum, over j below the stage, the largest ‖f(G - Aʲ)‖₁, ‖f(G - Aʲ)B‖₁ and fGw, for G a
    product of j corners of A + Δ_A. The rows fG are built one factor at a time.
    """
    reached = problem.uncertainty.reached
    nominal = f
    terms = [np.array([0, 0, _pushed(problem, f[None], 0 * f)])]
    candidates, doubt = f[None], np.zeros(problem.n)
    for _ in range(1, horizon):
        candidates, doubt = _times_corners(problem, _extreme(candidates), doubt)
        nominal = nominal @ problem.A
        error = candidates - nominal
        t_0 = _largest(error[:, reached]) + doubt[reached].sum()
        t_3 = _largest(error @ problem.B) + (doubt @ abs(problem.B)).sum()
        terms.append(np.array([t_0, t_3, _pushed(problem, candidates, doubt)]))
    return np.cumsum(terms, axis=0)


def _pushed(problem: Problem, rows: Matrix, doubt: Vector) -> float:
    """Bound g·w for these rows: by one σ for all states, as published, unless w has directions."""
    uncertainty = problem.uncertainty
    if uncertainty.is_box:
        return _largest(rows[:, uncertainty.reached]) * problem.w_max.max()
    return uncertainty.noise(rows).max() + doubt @ problem.w_max


def _times_corners(problem: Problem, rows: Matrix, doubt: Vector) -> tuple[Matrix, Vector]:
    """Multiply rows, each known to within `doubt`, by every corner. A cover's rest adds doubt."""
    uncertainty, n = problem.uncertainty, problem.n
    if uncertainty.is_entrywise:
        signs = _signs(problem.dA.max(axis=0))
        _require_few(len(rows) * len(signs))
        spread = (abs(rows) @ problem.dA)[:, None] * signs
        return ((rows @ problem.A)[:, None] + spread).reshape(-1, n), doubt
    corners, rest = np.unique(uncertainty.vertices[..., :n], axis=0), uncertainty.unlisted
    _require_few(len(rows) * len(corners))
    added = (rest.gain(rows) @ abs(rest.V[:, :n])).max(axis=0)
    doubt = doubt @ (abs(problem.A) + problem.dA) + added
    return (rows @ (problem.A + corners)).reshape(-1, n), doubt


def input_error_bound(problem: Problem, g: Matrix, is_varying: bool) -> float:
    """Return t_B: the largest Σ_k ‖g_k Δ_B‖₁, over one constant Δ_B or over one for each step."""
    uncertainty, n = problem.uncertainty, problem.n
    if not uncertainty.is_entrywise:
        norms, rest = abs(g @ uncertainty.vertices[..., n:]).sum(axis=2), uncertainty.unlisted
        listed = norms.max(axis=0).sum() if is_varying else norms.sum(axis=1).max()
        return float(listed + (rest.gain(g) @ abs(rest.V[:, n:])).sum())
    if is_varying:
        return float((abs(g) @ problem.dB).sum())
    # Each column of Δ_B has its own signs, so each is maximised alone.
    return sum(_largest(_signs(column) * column @ g.T) for column in problem.dB.T if column.any())


def _signs(radii: Vector) -> Matrix:
    _require_few(2 ** int(np.count_nonzero(radii)))
    return box_corners(np.sign(radii))


def _require_few(count: int) -> None:
    if count > MAX_CANDIDATES:
        raise TooLarge(f"its offline bounds range over more than {MAX_CANDIDATES} corner products")


def _largest(rows: Matrix) -> float:
    return float(abs(rows).sum(axis=1).max())


def _extreme(rows: Matrix) -> Matrix:
    """Drop rows inside the hull of the others: every later maximum is of a convex function."""
    if rows.shape[1] <= _MAX_HULL_STATES and len(rows) > 16:
        try:
            return rows[convex_hull(rows).extreme]
        except DesignError:
            pass  # The rows lie in a plane, so Qhull has no hull of them.
    return distinct_rows(rows)
