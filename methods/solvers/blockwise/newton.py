"""The linear system of an interior-point step, solved block by block.

    P dx + Aᵀdz = r,    A dx - dz / w = s        for a weight w on each row

With the names of `structure`, eliminating each t and its pair of rows by hand leaves

    H dy + Jᵀdλ = r′,   J dy - D dλ = s′,   H = P + FᵀΩF,   J = G + C(a₂ + ΘF)

where Θ = w₁ / (w₁ + w₂) and Ω = Θw₂. H is block diagonal, so only JH⁻¹Jᵀ + D is large and dense.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dtrtri

from methods.solvers.blockwise.structure import Group, Structure
from problems.arrays import Matrix, Vector

_SHIFT, _GROWTH = 1e-9, 1e-14
"""Added to a diagonal, outright and as a share, so that rounding leaves a matrix definite."""


class Newton:
    """The system of one program. `factorise` it for a set of weights, and then `solve`."""

    def __init__(self, structure: Structure) -> None:
        self._own = own = structure
        self._P, self._fixed = own.P[: own.n_y, : own.n_y], own.G + own.C @ own.a_2
        self._F_T, self._a_2_T, self._C_T = (each.T.tocsr() for each in (own.F, own.a_2, own.C))
        # Room for the dense matrices. To allocate it at every step would take a third longer.
        self._dense, self._schur = np.zeros(own.G.T.shape), np.zeros((own.G.shape[0],) * 2)
        self._half, self._square = np.zeros(self._dense.size), np.zeros(self._schur.size)

    def factorise(self, softness: Vector) -> None:
        """Take 1 / w for each row, which is 0 for an equality. May raise `LinAlgError`."""
        own = self._own
        first, second, border = np.split(softness, [own.n_t, 2 * own.n_t])
        self._omega = 1 / (first + second)
        self._theta, self._give = second * self._omega, first * second * self._omega
        H = self._P + self._F_T @ (sp.diags_array(self._omega) @ own.F)
        self._roots = [_inverse_roots(H, group) for group in own.groups]
        self._J = self._fixed + own.C @ sp.diags_array(self._theta) @ own.F
        self._J_T, entries = self._J.T, self._J.tocoo()
        schur = (own.C @ sp.diags_array(self._give) @ self._C_T).toarray(out=self._schur)
        self._dense[entries.col, entries.row] = entries.data
        for reach in own.reaches:
            # BLAS sees transposes, and fills only the triangle that is then factorised.
            half, room = self._half_rows(reach), self._square[: reach**2].reshape(reach, reach)
            schur[:reach, :reach] += dsyrk(1.0, half.T, c=room.T, lower=True, overwrite_c=True).T
        self._dense[entries.col, entries.row] = 0.0
        np.fill_diagonal(schur, (1 + _GROWTH) * schur.diagonal() + border)
        self._factor = cho_factor(schur.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, r: Vector, s: Vector) -> tuple[Vector, Vector]:
        """Return dx and dz."""
        own, theta, omega = self._own, self._theta, self._omega
        (r_y, r_t), (s_1, s_2, s_b) = np.split(r, [own.n_y]), np.split(s, [own.n_t, 2 * own.n_t])
        apart = s_1 - s_2
        mean = s_2 + theta * apart
        r_y = r_y + self._F_T @ (omega * apart + theta * r_t) + self._a_2_T @ r_t
        s_b = s_b + own.C @ (mean - self._give * r_t)
        dlambda = cho_solve(self._factor, self._J @ self._divided(r_y) - s_b, check_finite=False)
        dy = self._divided(r_y - self._J_T @ dlambda)
        pull, moved = self._C_T @ dlambda - r_t, own.F @ dy
        dt = own.a_2 @ dy + theta * moved - mean - self._give * pull
        dz_1 = omega * (moved - apart) + theta * pull
        return np.concatenate([dy, dt]), np.concatenate([dz_1, pull - dz_1, dlambda])

    def _half_rows(self, reach: int) -> Matrix:
        """Return those rows of L⁻¹Jᵀ, for H = LLᵀ, that reach this far and are 0 beyond."""
        filled = 0
        for group, roots in zip(self._own.groups, self._roots, strict=True):
            low, high = np.searchsorted(group.reach, [reach, reach + 1])
            seen = self._dense[group.columns].reshape(*roots.shape[:2], -1)[:, :high, :reach]
            room = self._half[filled : filled + len(roots) * (high - low) * reach]
            np.matmul(roots[:, low:high, :high], seen, out=room.reshape(len(roots), -1, reach))
            filled += len(room)
        return self._half[:filled].reshape(-1, reach)

    def _divided(self, vector: Vector) -> Vector:
        """Return H⁻¹·vector."""
        parts = (
            (roots @ vector[group.columns].reshape(len(roots), -1, 1)).swapaxes(1, 2) @ roots
            for group, roots in zip(self._own.groups, self._roots, strict=True)
        )
        return np.concatenate([part.ravel() for part in parts])


def _inverse_roots(H: sp.csr_array, group: Group) -> Matrix:
    """Return L⁻¹ for each of the group's blocks LLᵀ."""
    size, start = len(group.reach), group.columns.start
    ends = H.indptr[start : group.columns.stop + 1]
    entries, row = slice(ends[0], ends[-1]), np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    blocks, diagonal = np.zeros(((len(ends) - 1) // size, size, size)), np.arange(size)
    blocks.reshape(-1, size)[row, (H.indices[entries] - start) % size] = H.data[entries]
    blocks[:, diagonal, diagonal] = (1 + _GROWTH) * blocks[:, diagonal, diagonal] + _SHIFT
    for block in blocks:  # LAPACK sees the transpose, and works in place.
        root, failure = dpotrf(block.T, overwrite_a=True)
        if failure:
            raise np.linalg.LinAlgError("a block is not positive definite")
        block.T[:] = dtrtri(root, overwrite_c=True)[0]
    return blocks
