"""The points at which a Python function is evaluated, since it has no formula to bound."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.models.families import Function

_SCATTERED = 512
"""Each has its own value of every parameter, so they see a peak that is too narrow for a grid."""

_SEARCHED_ENTRIES = 4
_EVALUATIONS = 100
"""Of one local search."""


@lru_cache(maxsize=8)
def probes(family: Function) -> tuple[Matrix, Matrix]:
    """Return points θ and their matrices: scattered ones, and those on the way to the worst misfit.

    The misfit of an entry is its distance from a linear fit. For the entries that fit worst,
    Nelder-Mead climbs it in both directions, and then the entry itself.
    """
    k = len(family.ranges)
    if k == 0:
        return np.empty((1, 0)), family.nominal[None]
    points = list(2 * qmc.Halton(k, scramble=False).random(_SCATTERED) - 1)
    models = list(family.at(np.array(points)))
    regressors = np.column_stack([points, np.ones(_SCATTERED)])
    entries = np.reshape(models, (_SCATTERED, -1))
    fit = np.linalg.lstsq(regressors, entries)[0]
    misfits = entries - regressors @ fit
    shares = np.ptp(misfits, axis=0) / (abs(entries).max(axis=0) + np.finfo(float).tiny)

    def highest(entry: int, sign: int, trend: Vector) -> Vector:
        heights = np.reshape(models, (len(models), -1))[:, entry] - np.array(points) @ trend
        return points[int(np.argmax(sign * heights))]

    def climb(entry: int, sign: int, trend: Vector) -> None:
        def loss(theta: Vector) -> float:
            points.append(theta.copy())
            models.append(family.at(theta[None])[0])
            return -sign * float(models[-1].flat[entry] - theta @ trend)

        start = highest(entry, sign, trend)
        simplex = np.vstack([start, start - np.diag(np.copysign(0.05, start))])
        options = {"maxfev": _EVALUATIONS, "initial_simplex": simplex, "xatol": 1e-6}
        minimize(loss, start, method="Nelder-Mead", bounds=[(-1, 1)] * k, options=options)

    for entry in np.argsort(-shares, kind="stable")[:_SEARCHED_ENTRIES]:
        for sign in (1, -1) if shares[entry] > tolerances.ROUNDING else ():
            climb(entry, sign, trend := fit[:-1, entry])
            # A peak along one parameter is highest where the others are at their ends.
            peak, ends = highest(entry, sign, trend), np.sign(sign * trend)
            moved = np.where(np.eye(k, dtype=bool), peak, ends)
            points += list(moved)
            models += list(family.at(moved))
            climb(entry, sign, np.zeros(k))
    return np.array(points), np.array(models)
