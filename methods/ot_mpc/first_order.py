"""The term Σ_k g_k Δ ξ_k of a stage's rows, at its worst Δ, and what it adds to the program.

The form is "vertex" or "compact" for one constant Δ, and "varying" for one at each step.
"""

import cvxpy as cp
import numpy as np

from methods.convex.pieces import up_to_sign
from methods.result import Size
from problems import Polytope, Problem
from problems.arrays import Matrix
from problems.linalg import sign_patterns


def first_order(
    problem: Problem,
    rows: cp.Expression,
    region: Polytope,
    g: Matrix,
    pairs: cp.Expression,
    sizes: cp.Expression,
    form: str,
) -> cp.Expression:
    """Add the term to `rows`. With corners listed, the result has a column for each.

    Args:
        g: The g_k of each of the region's directions, shape (steps, directions, n).
        pairs, sizes: ξ_k and a bound on |ξ_k|, in column k. The rows of `sizes` go on with the
            signals of what the corners leave out.
    """
    uncertainty, steps, (f, which) = problem.uncertainty, range(len(g)), up_to_sign(region.A)
    width = problem.n + problem.m
    if uncertainty.is_entrywise:
        if form == "varying":
            return rows + cp.sum([abs(g[k]) @ problem.D @ sizes[:width, k] for k in steps])[which]
        if problem.n_uncertain == 0:
            return rows
        i, j = problem.D.nonzero()
        effect = cp.sum([g[k][:, i] * problem.D[i, j] @ cp.diag(pairs[j, k]) for k in steps])
        if form == "compact":
            return rows + cp.norm1(effect, axis=1)[which]
        return _at_corners(rows, effect[which] @ sign_patterns(problem.n_uncertain).T)

    if len((rest := uncertainty.unlisted).V):
        rows += cp.sum([rest.gain(g[k]) @ sizes[width:, k] for k in steps])[which]
    if (generators := _generators(problem, form)) is not None:
        effects = [_effects(g[k], generators, pairs[:, k]) for k in steps]
        effects = effects if form == "varying" else [cp.sum(effects)]
        return rows + cp.sum([cp.norm1(effect, axis=1) for effect in effects])[which]
    # A list of models need not be symmetric, so opposite rows differ.
    signed = g[:, which] * np.sign((region.A * f[which]).sum(axis=1))[:, None]
    effects = [_effects(signed[k], uncertainty.vertices, pairs[:, k]) for k in steps]
    if form == "varying":
        return rows + cp.sum([cp.max(effect, axis=1) for effect in effects])
    return _at_corners(rows, cp.sum(effects))


def first_order_size(problem: Problem, region: Polytope, steps: int, form: str) -> Size:
    """Count a stage's rows with that term, and the variables that it adds."""
    uncertainty, rows = problem.uncertainty, len(region)
    directions, corners = len(up_to_sign(region.A)[0]), uncertainty.n_corners
    absolute = maxima = 0
    if uncertainty.is_entrywise and form != "vertex":
        absolute += directions * problem.n_uncertain * (form == "compact")
    elif not uncertainty.is_entrywise and (generators := _generators(problem, form)) is not None:
        absolute += directions * len(generators) * (steps if form == "varying" else 1)
    elif form == "varying":
        maxima = rows * steps
    else:
        rows *= corners
    return Size(absolute + maxima, rows + 2 * absolute + maxima * corners)


def _generators(problem: Problem, form: str) -> Matrix | None:
    """Return the generators that spare this form its corners, if there are any."""
    found = problem.uncertainty.generators
    return None if form == "vertex" or found is None or not len(found) else found


def _effects(rows: Matrix, errors: Matrix, pair: cp.Expression) -> cp.Expression:
    """Return f·Δξ, with a row for each f and a column for each Δ."""
    stacked = (rows @ errors).reshape(-1, errors.shape[2])
    return cp.reshape(stacked @ pair, (len(rows), len(errors)), order="F")


def _at_corners(rows: cp.Expression, effects: cp.Expression) -> cp.Expression:
    return rows[:, None] @ np.ones((1, effects.shape[1])) + effects
