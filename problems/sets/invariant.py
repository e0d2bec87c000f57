"""The least and the largest robust positively invariant (RPI) set of x⁺ = Ax + w, with w in W."""

import numpy as np
from numpy.typing import ArrayLike

from problems import limits, tolerances
from problems.arrays import Matrix, Vector, as_matrix, as_positive
from problems.errors import DesignError, InputError
from problems.linalg import spectral_radius
from problems.sets.polytope import Polytope
from problems.sets.sums import ConvexSet, MinkowskiSum, Term

MAX_STEPS = 5_000

_THINNEST = 1e-6
"""An axis that no disturbance reaches counts as this share of the widest."""


def minimal_rpi_set(A: ArrayLike, W: ConvexSet, accuracy: float = 0.01) -> MinkowskiSum:
    """Return an RPI set just outside the least one, F = W ⊕ AW ⊕ A²W ⊕ … (Raković et al. 2005).

    If AˢW lies in αW, then the first s terms, divided by 1 - α, are RPI. That needs facets of W
    around the origin. Any other W, such as a flat one, is first widened by a small box.

    Args:
        A: A stable matrix, shape (n, n).
        W: A bounded set that holds the origin.
        accuracy: The result lies within (1 + accuracy)·F. If W is widened, it reaches no
            further along any axis than that set does on its longer side.

    Returns:
        A `MinkowskiSum` S that holds AS ⊕ W.

    Raises:
        InputError: If W is unbounded, or does not hold the origin.
        DesignError: If A is not stable, or takes over 5,000 steps to settle.

    Example:
        >>> from problems import Polytope, minimal_rpi_set
        >>> minimal_rpi_set([[0.5]], Polytope.box([1])).bounds[1].round(3)
        array([2.])
    """
    _check_set("W", W)
    n, accuracy = W.dimension, as_positive("accuracy", accuracy)
    A = as_matrix("A", A, n, n)
    if not (W.is_bounded and MinkowskiSum(W.terms).contains(np.zeros(n))):
        raise InputError("W: must be bounded, and hold the origin")
    if (radius := spectral_radius(A)) >= 1:
        raise DesignError(f"A has a spectral radius of {radius:.4g}, so no bounded set is least")
    if not np.any(W.bounds):
        return MinkowskiSum(W.terms)
    if isinstance(W, Polytope) and W.b.min() > 0:
        core = W
    else:
        accuracy = np.sqrt(1 + accuracy) - 1  # The box takes one half, and α the other.
        core = Polytope.box(accuracy * _small_box(A, W))
        W = W + core
    powers = [np.eye(n)]
    while (alpha := ((A @ powers[-1] @ W).support(core.A) / core.b).max()) > accuracy / (
        1 + accuracy
    ):
        _check_steps(len(powers))
        powers.append(A @ powers[-1])
    terms = (Term(power @ M / (1 - alpha), base) for power in powers for M, base in W.terms)
    return MinkowskiSum(tuple(terms))


def maximal_rpi_set(A: ArrayLike, X: Polytope, W: ConvexSet | None = None) -> Polytope:
    """Return the states that stay in X for ever (Gilbert and Tan 1991). The set may be empty.

    Each row that a successor could pass gives a new row, until none is left.

    Args:
        A: The map of x⁺ = Ax + w, shape (n, n).
        X: The `Polytope` in which the state must stay.
        W: The set of w, of either kind. By default there is no disturbance.

    Returns:
        A `Polytope`, which may have redundant rows.

    Raises:
        InputError: If X is no `Polytope`, or the dimensions differ.
        DesignError: If that does not end within 5,000 steps and 20,000 rows, or shrinks the set
            toward a flat one.

    Example:
        >>> from problems import Polytope, maximal_rpi_set
        >>> maximal_rpi_set([[0, 2], [0, 0]], Polytope.box([1, 1])).bounds[1]
        array([1. , 0.5])
    """
    if not isinstance(X, Polytope):
        raise InputError("X: expected a Polytope; as_polytope makes one of a sum")
    if W is not None:
        _check_set("W", W)
    A = as_matrix("A", A, X.dimension, X.dimension)
    region = latest = X.normalized()
    nearest = abs(region.b).min(initial=np.inf)
    for steps in range(MAX_STEPS + 1):
        if not len(latest) or region.is_empty:
            break
        _check_steps(steps if len(region) <= limits.MAX_SET_ROWS else MAX_STEPS)
        before = (latest if W is None else latest - W).preimage(A)
        is_passed = region.support(before.A) > before.b + tolerances.GEOMETRY * abs(before.b)
        latest = Polytope(before.A[is_passed], before.b[is_passed]).normalized()
        region &= latest
        if 0 < latest.b.min(initial=np.inf) < tolerances.ROUNDING * nearest:
            raise DesignError("the invariant set collapses, since A is not stable")
    return region


def _small_box(A: Matrix, W: ConvexSet) -> Vector:
    """Return the half-widths of a box whose least RPI set lies within the box around W's."""
    powers = [np.eye(len(A))]
    reached = np.array(W.bounds)
    while len(powers) < len(A) or spectral_radius(abs(powers[-1])) > 0.01:
        _check_steps(len(powers))
        powers.append(A @ powers[-1])
        reached += (powers[-1] @ W).bounds
    size = abs(reached).max(axis=0)
    size = np.where(size > 0, size, _THINNEST * size.max())
    # All powers together are below those listed times a geometric series in the last.
    total = abs(np.array(powers[:-1] or powers)).sum(axis=0)
    spread = total @ np.linalg.solve(np.eye(len(A)) - abs(powers[-1]), size)
    return size / (spread / size).max()


def _check_set(key: str, value: object) -> None:
    if not isinstance(value, ConvexSet):
        raise InputError(f"{key}: expected a Polytope or a sum, such as Polytope.box([1, 1])")


def _check_steps(steps: int) -> None:
    if steps >= MAX_STEPS:
        raise DesignError("the invariant set has not converged, since A settles too slowly")
