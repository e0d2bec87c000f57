"""A point of the program, and our own check of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from methods.lmi_mpc.data import Data
from problems.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver returned.

    Attributes:
        value: γ; or, of the margin program, the multiple of the state that is reached.
        weights: The multipliers of the signals.
        shares: Their multipliers in each limit that they enter, by that limit's row.
    """

    W: Matrix
    Y: Matrix
    value: float
    weights: Vector
    shares: Mapping[int, Vector] = field(default_factory=dict)

    def excess(self, data: Data, x: Vector) -> float:
        """Return the largest share by which it breaks a condition of the program.

        It is measured where the ellipsoid is the unit ball, so a thin axis hides no error.
        """
        axes, directions = np.linalg.eigh(self.W)
        if not (np.r_[axes, self.value, self.weights] > 0).all():
            return np.inf
        to_ball = (directions / np.sqrt(axes)).T
        M = np.vstack([self.W, self.Y]) @ to_ball.T
        signals, spreads = data.signals @ M, to_ball @ data.spreads
        prices = np.r_[np.full(len(data.C), self.value), self.weights]
        spent = np.vstack([data.C @ M, signals]) / np.sqrt(prices)[:, None]
        before = np.eye(len(x)) - spent.T @ spent
        after = np.eye(len(x)) - np.einsum("k,kij,klj->il", self.weights, spreads, spreads)
        falls = [np.block([[before, T.T], [T, after]]) for T in to_ball @ data.models @ M]
        reach = np.linalg.norm(data.limits @ M, axis=1)
        reach += data.gains @ np.linalg.norm(signals, axis=1)
        for i, shares in self.shares.items():
            jointly = _joint_reach(data.limits[i] @ M, data.gains[i], signals, shares)
            reach[i] = min(reach[i], jointly)
        outside = np.r_[np.linalg.norm(to_ball @ x), reach].max() - 1
        return float(max(outside, -np.linalg.eigvalsh(falls).min()))


def _joint_reach(row: Vector, gains: Vector, signals: Matrix, shares: Vector) -> float:
    """Bound |row·y| + gains·|signals y| on the unit ball, whose terms peak at different points.

    By Cauchy and Schwarz, any positive shares with gains²·shares < 1 give a bound.
    """
    prices = np.r_[1 - gains**2 @ shares, shares]
    if not (prices > 0).all():
        return np.inf
    return float(np.linalg.norm(np.vstack([row, signals]) / np.sqrt(prices)[:, None], 2))
