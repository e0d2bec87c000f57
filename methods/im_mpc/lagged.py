"""A block-Toeplitz matrix that is held by its last block row."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from problems.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Lagged:
    """The rows of a horizon's steps, whose blocks depend only on how far back they look.

    Like an array, it multiplies a vector from either side, and gives chosen rows.

    Attributes:
        last: The rows of the last step, shape (rows, lags, width), with the longest lag first.
        stage: How many of them every step has.
    """

    last: Matrix
    stage: int
    steps: int

    __array_ufunc__ = None  # NumPy then leaves `vector @ self` to this class.

    def __len__(self) -> int:
        return (self.steps - 1) * self.stage + len(self.last)

    @property
    def size(self) -> int:
        return len(self) * self.steps * self.last.shape[2]

    def __matmul__(self, vector: Vector) -> Vector:
        count, lags, width = self.last.shape
        last, padded = self.last.reshape(count, -1), np.pad(vector, ((lags - 1) * width, 0))
        pasts = sliding_window_view(padded, lags * width)[::width].copy()
        return np.append(pasts @ last[: self.stage].T, last[self.stage :] @ pasts[-1])

    def __rmatmul__(self, weights: Vector) -> Vector:
        count, lags, width = self.last.shape
        last = self.last.reshape(count, -1)
        staged, final = np.split(weights, [self.steps * self.stage])
        by_step = staged.reshape(self.steps, self.stage) @ last[: self.stage]
        used = np.flatnonzero(final)
        by_step[-1] += final[used] @ last[self.stage + used]
        total = np.zeros((self.steps + lags - 1) * width)
        for j, part in enumerate(by_step):
            total[j * width : (j + lags) * width] += part
        return total[(lags - 1) * width :]

    def __getitem__(self, rows: Vector) -> Matrix:
        _, lags, width = self.last.shape
        steps = np.searchsorted(self.stage * np.arange(1, self.steps), rows, side="right")
        chosen = np.zeros((len(rows), self.steps, width))
        for j in np.unique(steps):
            seen, own = min(j + 1, lags), steps == j
            chosen[own, j + 1 - seen : j + 1] = self.last[rows[own] - j * self.stage, -seen:]
        return chosen.reshape(len(rows), self.steps * width)
