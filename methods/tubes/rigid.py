"""The rigid tube (Mayne, Seron and Raković 2005).

Under u = v + K(x - z), the error x - z stays in a set Z with ΦZ ⊕ W in Z. The plan chooses its own
first state:

    x in z_0 ⊕ Z,    z_j in X ⊖ Z,    v_j in U ⊖ KZ,    z_N in Z_f

Z_f is the largest part of X_f ⊖ Z in which v = Kz keeps the nominal state and its limits.
"""

from dataclasses import dataclass

import cvxpy as cp

from methods.convex.baseline import Baseline
from methods.convex.controller import TooLarge
from methods.convex.pieces import excess, nominal_path, quadratic_cost
from methods.convex.program import Formulation
from methods.result import Guarantees
from methods.tubes.lumping import lumped_disturbance
from problems import maximal_rpi_set, minimal_rpi_set
from problems.arrays import Matrix, Vector, as_positive

_MAX_ENTRIES = 2_000_000


@dataclass(eq=False, kw_only=True)
class RigidTubeMPC(Baseline):
    """Plan the centres of a tube whose every section is one invariant set.

    Attributes:
        accuracy: The share by which that set may be larger than the least one.

    Raises:
        NotApplicable: If the model's error grows with a state or an input that has no limit.

    Example:
        >>> from methods import RigidTubeMPC
        >>> from problems import mayne
        >>> print(RigidTubeMPC(mayne()).solve([-5, -2]).status)
        solved
    """

    accuracy: float = 0.01

    def check_options(self) -> None:
        super().check_options()
        as_positive("accuracy", self.accuracy)
        self._W = lumped_disturbance(self.scaled)

    def work_offline(self) -> None:
        problem, K, Phi = self.scaled, self.scaled.K, self.scaled.closed_loop
        self._Z = minimal_rpi_set(Phi, self._W, self.accuracy)
        if sum(term.M.size for term in self._Z.terms) > _MAX_ENTRIES:
            raise TooLarge(f"its invariant set takes more than {_MAX_ENTRIES:,} numbers")
        self._X, self._U = problem.X - self._Z, problem.U - K @ self._Z
        self._Z_f = maximal_rpi_set(
            Phi, (problem.terminal - self._Z) & self._X & self._U.preimage(K)
        )

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, (M, A, b) = self.scaled, self._Z.lifted
        p = cp.Variable(M.shape[1])  # Z = {Mp : Ap ≤ b} needs no list of its facets.
        z, v, dynamics = nominal_path(problem, x - M @ p, horizon)
        return Formulation(
            cost=quadratic_cost(problem, z[:, :-1], v, z[:, -1:]),
            u=v[:, 0] + problem.K @ (x - z[:, 0]),
            limits=[excess(self._X, z), excess(self._U, v), excess(self._Z_f, z[:, -1:])],
            constraints=[dynamics, A @ p <= b],
            plan={"z": z, "v": v},
        )

    @property
    def guarantees(self) -> Guarantees:
        if (between := self.problem.intersample) and not between.has_room:
            return Guarantees(note=f"no claim, since {self.problem.certificate.reason}")
        return Guarantees(True, True, note="the shifted tube, continued by the gain, is a tube")

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        j = len(past)
        return plan["v"][:, j] + self.scaled.K @ (x - plan["z"][:, j])

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        lower, upper = self._Z.bounds
        return plan["z"].T + lower, plan["z"].T + upper

    def why_no_plan(self, x: Vector) -> str | None:
        if self._refusal or not self._Z_f.is_empty:
            return super().why_no_plan(x)
        return (
            "the tube around the setpoint already passes a limit or the terminal set, so no state "
            "has a plan; try method=im_mpc_facet, another gain or narrower ranges"
        )
