"""The filter-based tube (Sieber, Didier and Zeilinger 2025): SLS-MPC that ends in a set of its own.

Beyond the horizon the state is z + Gω, where ω holds the last N virtual disturbances, oldest first,
and G the generators of Y_N. The input is Kz + Hω, and Ξ is the filter. With Γ = AG + BH + Ξ:

    Γ_k = G_{k-1} for k ≥ 1,    z ∈ αZ,    Φ(αZ) ⊕ Γ_0·box ⊆ αZ

So each step has the same G again, and a z in αZ. The plan chooses α, H and Ξ.
"""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from methods.convex.baseline import Baseline
from methods.convex.controller import TooLarge
from methods.convex.pieces import quadratic_cost, up_to_sign
from methods.convex.program import Formulation
from methods.result import Guarantees, Size
from methods.sls_mpc import responses
from methods.sls_mpc.containment import Containment
from methods.sls_mpc.responses import Responses
from methods.tubes.cross_section import CrossSection
from methods.tubes.nominal_set import nominal_invariant_set
from problems import Polytope
from problems.arrays import Matrix, Vector


@dataclass(eq=False, kw_only=True)
class FilterTubeMPC(Baseline):
    """Optimise a feedback, a bound on the model error and a terminal set together.

    It uses the problem's gain, and not its terminal set. Its forms are those of SLS-MPC.

    Attributes:
        form: "compact", "vertex" or "bounded", as for `SLSMPC`.

    Raises:
        NotApplicable: If the setpoint lies on a limit.
        DesignError: If the gain is not stable, or under it the disturbance alone passes a limit.

    Example:
        >>> from methods import FilterTubeMPC
        >>> from problems import double_integrator
        >>> print(FilterTubeMPC(double_integrator(), horizon=3).solve([-5, 2]).status)
        solved
    """

    forms = ("compact", "vertex", "bounded")
    _has_endless_backup, _uses_terminal = True, False

    max_constraints: int = 100_000

    def check_options(self) -> None:
        super().check_options()
        self._containment = Containment(self.scaled, self.form)

    @cached_property
    def _Z(self) -> CrossSection:
        return CrossSection.of(nominal_invariant_set(self.scaled))

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, Z, n = self.scaled, self._Z, self.scaled.n
        sigma, alpha = cp.Variable((n, horizon)), cp.Variable((1, 1))
        plan = Responses(problem, x, sigma)
        z, G = plan.final[:, :1], plan.final[:, 1:]
        H, Xi = cp.Variable((problem.m, n * horizon)), cp.Variable((n, n * horizon))
        Gamma = problem.A @ G + problem.B @ H + Xi

        def beyond(region: Polytope, gain: Matrix, generators: cp.Expression) -> cp.Expression:
            """Return how far gain·αZ ⊕ generators·box passes each row."""
            centres = Z.support(region.A @ gain)[:, None] @ alpha
            return centres + _spread(region.A, generators) - region.b[:, None]

        def on_centres(rows: Matrix) -> cp.Expression:
            return Z.reach(rows @ problem.M)[:, None] @ alpha

        contraction = (Z.b - Z.support(Z.V @ problem.closed_loop))[:, None] @ alpha
        whole, contain = np.array([0, n * horizon]), self._containment.constraints
        ends = ((problem.X, np.eye(n), G), (problem.U, problem.K, H))
        return Formulation(
            cost=quadratic_cost(problem, plan.Y, plan.U, plan.final),
            u=plan.U[:, 0],
            limits=[*plan.limits, *(beyond(*end) for end in ends if len(end[0]))],
            constraints=[
                *contain(cp.vstack([plan.Y, plan.U]), plan.S, sigma, plan.starts),
                *contain(cp.vstack([G, H]), Xi, sigma[:, -1:], whole, on_centres),
                *([Gamma[:, n:] == G[:, :-n]] if horizon > 1 else []),
                Z.V @ z <= Z.b[:, None] @ alpha,
                _spread(Z.V, Gamma[:, :n]) <= contraction,
            ],
            plan={"U": plan.U, "S": plan.S, "sigma": sigma, "G": G, "H": H, "Xi": Xi},
        )

    def count(self, horizon: int) -> Size:
        problem, n = self.scaled, self.scaled.n
        columns, kept = int(responses.first_columns(n, horizon)[-1]), n * horizon
        size = Size.total(
            Responses.size(problem, horizon),
            Size(kept * (1 + n + problem.m) + 1, n * (kept - n)),
            self._containment.size(columns + kept, horizon + 1),
            *(responses.fit_size(region, 1 + kept, 1) for region in (problem.X, problem.U)),
        )
        if size.constraints > self.max_constraints:  # Z can take long to find, and only adds rows.
            raise TooLarge(f"its program has more than max_constraints={self.max_constraints}")
        absolute = len(up_to_sign(self._Z.V)[0]) * n
        return Size.total(size, Size(absolute, 2 * (absolute + len(self._Z))))

    def _remedies(self) -> list[str]:
        return self._containment.remedies

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(True, True, note="each plan ends in a set that its own law keeps it in")

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        """Follow the plan's policy, and after its last step u = Kz + Hω for ever."""
        problem, (n, horizon) = self.scaled, plan["sigma"].shape
        if len(past) < horizon:
            return responses.planned_input(problem, plan, past, x)
        states = [pair[:n] for pair in past] + [x]
        omega = responses.disturbances(problem, plan, past[:horizon], states[horizon])[1:]
        for pair, successor in zip(past[horizon:], states[horizon + 1 :], strict=True):
            error = successor - problem.model.centre @ pair - plan["Xi"] @ omega
            omega = np.append(omega[n:], responses.share_of(error, plan["sigma"][:, -1]))
        return problem.K @ (x - plan["G"] @ omega) + plan["H"] @ omega

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        return responses.boxes(self.scaled, plan, states[0])


def _spread(rows: Matrix, generators: cp.Expression) -> cp.Expression:
    """Return ‖f·generators‖₁ for each row f, as a column."""
    directions, which = up_to_sign(rows)
    return cp.sum(cp.abs(directions @ generators), axis=1, keepdims=True)[which]
