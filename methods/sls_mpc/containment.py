"""The radii σ must cover what the filter leaves of the model's error.

    ‖Δ_i[Y; U] - S_i‖₁ + w_i ≤ σ_i      for each state i and each model corner Δ

Row i sees only its own *patterns*, which are the distinct rows i of the corners.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from methods.result import Size
from methods.sls_mpc.responses import step_sums
from problems import Problem
from problems.arrays import Matrix
from problems.linalg import box_corners
from problems.models.uncertainty import Channels


@dataclass(frozen=True, eq=False)
class Containment:
    """The constraint in one of its forms.

    Attributes:
        form: "compact" has a row for each pattern. "vertex" repeats it for every model corner but
            shares each norm, which is what the published row counts imply. "bounded" has the one
            pattern 0, and bounds all of the error by the triangle inequality.
    """

    problem: Problem
    form: str

    def constraints(
        self,
        pairs: cp.Expression,
        S: cp.Expression,
        sigma: cp.Expression,
        starts: Matrix,
        beside: Callable[[Matrix], cp.Expression | float] = lambda rows: 0.0,
    ) -> list[cp.Constraint]:
        """Write it for the steps that begin at these columns of `pairs`, which is [Y; U].

        Args:
            beside: Bounds |row·ξ| for each row, over a further part of ξ that no filter sees.
        """
        problem, rest, sums = self.problem, self._unlisted, step_sums(starts)
        room = sigma - np.outer(problem.w_max, np.ones(sigma.shape[1]))
        if len(rest.V):
            signals = cp.abs(sp.csr_array(rest.V) @ pairs) @ sums + beside(rest.V)
            room -= rest.gain(np.eye(problem.n)) @ signals
        own = [self._patterns(i) for i in range(problem.n)]
        state, patterns = np.repeat(np.arange(problem.n), list(map(len, own))), np.vstack(own)
        norms = cp.abs(sp.csr_array(patterns) @ pairs - S[state]) @ sums + beside(patterns)
        if self.form != "vertex":
            return [norms <= room[state]]
        corners, counts = problem.uncertainty.n_corners, np.bincount(state)
        firsts = np.cumsum(counts) - counts
        rows = (firsts[:, None] + np.arange(corners) * counts[:, None] // corners).ravel()
        shared = cp.Variable(norms.shape)
        return [norms <= shared, shared[rows] <= room[state[rows]]]

    def size(self, columns: int, steps: int) -> Size:
        absolute, norms = (self._n_patterns + len(self._unlisted.V)) * columns, self._n_patterns
        if self.form != "vertex":
            return Size(absolute, 2 * absolute + steps * norms)
        repeats = self.problem.n * self.problem.uncertainty.n_corners
        return Size(absolute + steps * norms, 2 * absolute + steps * (norms + repeats))

    @property
    def remedies(self) -> list[str]:
        has_corners = self.form != "bounded" and self._n_patterns > 4 * self.problem.n
        return ["method.form=bounded has no model corners"] if has_corners else []

    @property
    def _unlisted(self) -> Channels:
        uncertainty = self.problem.uncertainty
        return uncertainty.channels.pruned if self.form == "bounded" else uncertainty.unlisted

    def _patterns(self, i: int) -> Matrix:
        problem = self.problem
        if self.form == "bounded":
            return np.zeros((1, problem.n + problem.m))
        if problem.uncertainty.is_entrywise:
            return box_corners(problem.D[i])
        return np.unique(problem.uncertainty.vertices[:, i], axis=0)

    @cached_property
    def _n_patterns(self) -> int:
        # Those of intervals are only counted, since they may be too many to list.
        if self.problem.uncertainty.is_entrywise and self.form != "bounded":
            return sum(2 ** int(np.count_nonzero(radii)) for radii in self.problem.D)
        return sum(len(self._patterns(i)) for i in range(self.problem.n))
