"""The sizes by which a compiled program is scaled, so that one accuracy suits all of it."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from problems.arrays import Vector

Mask: TypeAlias = NDArray[np.bool_]


def scaling(
    A: sp.csr_array, b: Vector, equalities: int, is_limit: Mask, is_plan: Mask, nearest: float
) -> tuple[Vector, Vector, Mask]:
    """Size the limits by their own distance, and the cost's variables by what defines them.

    A large weight then shows only in the objective, where it is divided out.

    Args:
        is_plan: The columns that are given or read out. Those in a limit count too.
        nearest: No limit is nearer the origin than this. An error in any other row can reach
            every limit, so it is measured against the nearest.

    Returns:
        What each row's error is measured against, the size of each variable, and the rows that
        can rule out a plan. The others only define variables of the cost.
    """
    magnitudes = abs(A)
    rows = np.where(is_limit, np.maximum(b, nearest), nearest)
    columns, binds = np.ones(A.shape[1]), np.ones(len(b), dtype=bool)
    layers = _layers(A, equalities, is_plan | (is_limit @ magnitudes > 0))
    for defining, defined in reversed(layers):
        own = magnitudes[defining][:, defined]
        rest = _row_maxima(magnitudes[defining].multiply(columns * ~defined))
        sizes = _row_maxima(own.T.power(-1).multiply(rest))
        # A zero weight defines a variable as 0, which must not set the size of the objective.
        columns[defined] = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))
        rows[defining] = _row_maxima(own.multiply(columns[defined]))
        binds[defining] = False
    return rows, columns, binds


def _layers(A: sp.csr_array, equalities: int, is_kept: Mask) -> list[tuple[Mask, Mask]]:
    """Peel off rows that some variable of theirs can always meet, with those variables.

    That is a variable in one row alone, or one that only loosens inequalities as it grows.
    """
    positive, negative = (A > 0).astype(float), (A < 0).astype(float)
    present, left = positive + negative, np.ones(A.shape[0], dtype=bool)
    is_equality = np.arange(len(left)) < equalities
    layers: list[tuple[Mask, Mask]] = []
    while True:
        ups, downs = left @ positive, left @ negative
        is_one_sided = (ups * downs == 0) & ((left & is_equality) @ present == 0)
        free = ~is_kept & (ups + downs > 0) & (is_one_sided | (ups + downs == 1))
        if not free.any():
            return layers
        layers.append((left & (present @ free > 0), free))
        left = left & ~layers[-1][0]


def _row_maxima(matrix: sp.sparray) -> Vector:
    return sp.csr_array(matrix).max(axis=1).toarray()
