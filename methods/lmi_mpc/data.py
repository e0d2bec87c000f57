"""The numbers of the semidefinite program, which all act on ξ = [x; u]."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from methods.convex.pieces import up_to_sign
from problems import Polytope, Problem
from problems.arrays import Matrix
from problems.linalg import sign_patterns, square_root
from problems.models.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Data:
    """A plant as the program sees it.

    Attributes:
        models: [A_j B_j] at each corner, shape (J, n, n + m).
        C: The stage cost is ‖Cξ‖².
        limits: Each |row·ξ| must stay within 1. The rows of U come first, and then those of X at
            the next step, once for each corner.
        signals, spreads: What the corners leave out adds Σ_k (signal_k·ξ)·spread_k·θ_k to x⁺, for
            vectors with ‖θ_k‖ ≤ 1.
        gains: What each |signal_k·ξ| adds to each limit.
    """

    models: Matrix
    C: Matrix
    limits: Matrix
    signals: Matrix
    spreads: Matrix
    gains: Matrix

    @classmethod
    def of(cls, problem: Problem) -> "Data":
        rest = problem.uncertainty.unlisted
        models = problem.model.centre + corners(problem.uncertainty)
        on_input = np.pad(_symmetric(problem.U), ((0, 0), (problem.n, 0)))
        limits, gains = [on_input], [np.zeros((len(on_input), len(rest.V)))]
        for f in _symmetric(problem.X):
            limits.append(np.unique(f @ models, axis=0))
            gains.append(np.tile(rest.gain(f), (len(limits[-1]), 1)))
        C = block_diag(square_root(problem.Q), square_root(problem.R))
        # A box of channels lies in an ellipsoid, by the inequality of Cauchy and Schwarz.
        spreads = rest.P * np.sqrt(rest.D * rest.D.sum(axis=0)).T[:, None]
        return cls(models, C[C.any(axis=1)], np.vstack(limits), rest.V, spreads, np.vstack(gains))

    def in_coordinates(self, root: Matrix, inputs: Matrix, gamma: float) -> "Data":
        """Return the plant for x = root·y and u = inputs·v, with its cost divided by gamma."""
        to_pair, inverse = block_diag(root, inputs), np.linalg.inv(root)
        signals, spreads = self.signals @ to_pair, inverse @ self.spreads
        sizes = np.linalg.norm(signals, axis=1)
        # With this split of each term between its two factors, its multiplier is near their size.
        shares = np.sqrt(np.linalg.norm(spreads, axis=(1, 2)) / sizes)
        return replace(
            self,
            models=inverse @ self.models @ to_pair,
            C=self.C @ to_pair / np.sqrt(gamma),
            limits=self.limits @ to_pair,
            signals=signals * shares[:, None],
            spreads=spreads / shares[:, None, None],
            gains=self.gains / shares,
        )


def n_corners(uncertainty: Uncertainty) -> int:
    """Return the number of `corners`, without listing them."""
    if not uncertainty.is_entrywise:
        return uncertainty.n_corners
    lines = sum(int(uncertainty.radius.any(axis=axis).sum()) for axis in (0, 1))
    return min(uncertainty.n_corners, 2 ** max(lines - 1, 0))


def corners(uncertainty: Uncertainty) -> Matrix:
    """Return the model corners that can decide an LMI.

    It sees an error Δ only through products aᵀΔb. Over intervals such a product is largest where
    the signs of Δ are those of abᵀ, so a sign for each row and each column gives enough corners.
    """
    if n_corners(uncertainty) == uncertainty.n_corners:
        return uncertainty.corners()
    radius = uncertainty.radius
    rows, columns = np.flatnonzero(radius.any(axis=1)), np.flatnonzero(radius.any(axis=0))
    signs = np.ones((n_corners(uncertainty), sum(radius.shape)))
    free = np.r_[rows[1:], len(radius) + columns]
    signs[:, free] = sign_patterns(len(free))
    return signs[:, : len(radius), None] * radius * signs[:, None, len(radius) :]


def _symmetric(region: Polytope) -> Matrix:
    """Return rows that are within ±1 on the largest part of a set that is symmetric about 0."""
    directions, which = up_to_sign(region.A)
    nearest = np.full(len(directions), np.inf)
    np.minimum.at(nearest, which, region.b)
    return directions / nearest[:, None]
