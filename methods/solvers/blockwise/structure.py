"""Finding the blocks of a program, once for all its solves.

The variables are [y; t]. Each t is the larger of two terms, such as an absolute value, and so has
a *pair* of rows a₁y - t ≤ b₁ and a₂y - t ≤ b₂. All other rows, Gy + Ct ≤ h, are the *border*. A
*block* is a set of the y that no pair and no term of the cost joins to any other.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

Indices: TypeAlias = NDArray[np.intp]

_REACHES = 10
_MAX_BLOCK = 1_000
_MAX_DENSE = 30_000_000
"""The entries of the largest dense matrix, which then takes 240 MB."""


class Unsuited(RuntimeError):
    """A program's blocks or its border are too large for dense arithmetic."""


class Group(NamedTuple):
    """The blocks of one size. They stand side by side, and are factorised in one call.

    Attributes:
        reach: For each place in a block, how far down the border the variables up to it appear.
    """

    columns: slice
    reach: Indices


class Structure:
    """A program, with its variables sorted into [y; t] and its rows into [first; second; border].

    Attributes:
        columns, rows: Where each of them stands in the program that was given.
        scale: What each row was multiplied by, so that a pair has -1 on its t.
        F: The differences a₁ - a₂.
    """

    def __init__(self, P: sp.csr_array, A: sp.csr_array, equalities: int) -> None:
        t, first, second = _pairs(P, A, equalities)
        y = np.setdiff1d(np.arange(A.shape[1]), t)
        border = np.setdiff1d(np.arange(A.shape[0]), [first, second])
        if len(border) * max(len(y), len(border)) > _MAX_DENSE:
            raise Unsuited(f"{len(border):,} rows join {len(y):,} variables")
        terms = abs(A[first][:, y]) + abs(A[second][:, y])
        _, block = connected_components(abs(P[y][:, y]) + terms.T @ terms)
        touches = abs(A[border][:, y]) + abs(A[border][:, t]) @ terms
        by_block, by_blocks_seen, self.groups = _arranged(block, touches)
        self.reaches = sorted({reach for group in self.groups for reach in group.reach} - {0})

        self.n_y, self.n_t = len(y), len(t)
        self.columns = np.r_[y[by_block], t]
        self.rows = np.r_[first, second, border[by_blocks_seen]]
        self.scale = np.r_[-1 / A[first, t], -1 / A[second, t], np.ones(len(border))]
        self.P = P[self.columns][:, self.columns]
        self.A = sp.csr_array(sp.diags_array(self.scale) @ A[self.rows][:, self.columns])
        on_y, paired = self.A[:, : len(y)], 2 * len(t)
        self.a_2, self.F = on_y[len(t) : paired], on_y[: len(t)] - on_y[len(t) : paired]
        self.G, self.C = on_y[paired:], self.A[paired:, len(y) :]


def _pairs(P: sp.csr_array, A: sp.csr_array, equalities: int) -> Indices:
    """Return the variables t, their first rows and their second rows."""
    below = sp.csc_array(A < 0)
    t = np.flatnonzero((np.diff(below.indptr) == 2) & (abs(P).sum(axis=0) == 0))
    rows = below[:, t].indices.reshape(-1, 2)
    is_alone = (np.diff(A[:, t].indptr)[rows] == 1) & (rows >= equalities)
    return np.vstack([t, rows.T])[:, is_alone.all(axis=1)]


def _arranged(block: Indices, touches: sp.csr_array) -> tuple[Indices, Indices, list[Group]]:
    """Order the variables and the border so that most variables appear only in its first rows.

    In a plan, those are the late steps: they see every block, and only they see late variables.
    """
    size = np.bincount(block)[block]
    if size.max() > _MAX_BLOCK:
        raise Unsuited(f"a block has {size.max():,} variables")
    seen = touches @ sp.eye_array(block.max() + 1, format="csr")[block]
    rows = np.argsort(-np.diff(seen.indptr), kind="stable")
    entries, reach = touches[rows].tocoo(), np.zeros(len(block), dtype=np.intp)
    np.maximum.at(reach, entries.col, entries.row + 1)
    columns = np.lexsort([reach, block, size])
    groups = []
    for each in np.unique(size):
        own = slice(*np.searchsorted(size[columns], [each, each + 1]))
        farthest = reach[columns[own]].reshape(-1, each).max(axis=0)
        groups.append(Group(own, _rounded_up(farthest, len(rows))))
    return columns, rows, groups


def _rounded_up(reach: Indices, height: int) -> Indices:
    """Allow only a few reaches, since one large product is faster than many small ones."""
    step = -(-height // _REACHES)
    return np.minimum(-(-reach // step) * step, height)
