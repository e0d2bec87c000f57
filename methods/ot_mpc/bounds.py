"""The offline bounds on products of uncertain matrices."""

import numpy as np

from methods.convex_mpc import TooLarge
from problems import DesignError, Problem
from problems.arrays import Matrix, Vector
from problems.hulls import convex_hull, distinct_rows
from problems.linalg import box_corners

MAX_CANDIDATES = 2**20
_MAX_HULL_STATES = 4


def product_bounds(problem: Problem, f: Vector, horizon: int) -> Matrix:
    """Return t_0, t_3 and t_w for the row f at the stages 1 to N, shape (N, 3).

    They sum, over j below the stage, the largest ‖f(G - Aʲ)‖₁, ‖f(G - Aʲ)B‖₁ and ‖fG‖₁ for G a
    product of j corners of A + Δ_A. The rows fG are built one factor at a time.
    """
    signs = _signs(problem.dA.max(axis=0)) if horizon > 1 else np.empty(0)
    candidates, nominal, terms = f[None], f, [np.zeros(3)]
    for _ in range(1, horizon):
        candidates = _extreme(candidates)
        _require_few(len(candidates) * len(signs))
        spread = (abs(candidates) @ problem.dA)[:, None] * signs
        candidates = ((candidates @ problem.A)[:, None] + spread).reshape(-1, problem.n)
        nominal = nominal @ problem.A
        error = candidates - nominal
        terms.append(np.array([_largest(rows) for rows in (error, error @ problem.B, candidates)]))
    return np.cumsum(terms, axis=0)


def input_error_bound(problem: Problem, g: Matrix) -> float:
    """Return t_B: the largest Σ_k ‖g_k Δ_B‖₁ over the corners of one constant Δ_B.

    Each column of Δ_B has its own signs, so each is maximised alone.
    """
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
