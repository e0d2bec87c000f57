"""From a method's CVXPY formulation to matrices in which the state is a parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from methods.convex.scaling import scaling
from methods.result import Size
from problems import InputError
from problems.arrays import Matrix, Vector


@dataclass(frozen=True, kw_only=True)
class Formulation:
    """A method's program for one horizon: a QP or an LP, jointly convex with the state.

    Attributes:
        cost: What is minimised.
        u: The input to apply.
        limits: The rows of X, U and the terminal set, each as an expression that must be ≤ 0.
            The feasibility test relaxes these, and only these.
        constraints: All other constraints, such as the dynamics.
        plan: What the backup law needs from the solution, by name.

    Example:
        >>> import cvxpy as cp
        >>> from methods import Formulation
        >>> u = cp.Variable(1)
        >>> program = Formulation(cost=cp.sum_squares(u), u=u, limits=[u - 1, -u - 1])
        >>> len(program.limits)
        2
    """

    cost: cp.Expression
    u: cp.Expression
    limits: Sequence[cp.Expression]
    constraints: Sequence[cp.Constraint] = ()
    plan: Mapping[str, cp.Expression] = field(default_factory=dict)

    def relaxed(self, slack: cp.Expression | float = 0.0) -> list[cp.Constraint]:
        """Return all constraints, with `slack` added to the right side of the limits."""
        return [*self.constraints, *(limit <= slack for limit in self.limits if limit.size)]


Formulate = Callable[[cp.Expression], Formulation]


class Program:
    """Minimise ½zᵀPz + q·z + r over y, with z = [y; x; slack] and Az = b or Az ≤ b.

    CVXPY compiles x and the slack as variables. Fixing their columns gives the program for a
    state, freeing the slack gives the margin LP, and freeing x gives the feasible set.

    Each limit is divided by its distance from the origin, so the slack is a share of that.

    Args:
        nearest: No limit is nearer the origin than this.

    Attributes:
        binds: The rows that can rule out a plan. The others only define variables of the cost.
        cost_unit: About what a plan costs that is as large as `nearest`.
    """

    def __init__(self, formulate: Formulate, n: int, nearest: float) -> None:
        x, slack = cp.Variable(n), cp.Variable()
        form = formulate(x)
        outputs, constraints = {}, form.relaxed(slack)
        for name, value in {**form.plan, "u": form.u}.items():
            if isinstance(value, cp.Variable) and not any(value.attributes.values()):
                outputs[name] = value
            else:
                outputs[name] = cp.Variable(value.shape)
                constraints.append(outputs[name] == value)
        mention = 0 * sum(cp.sum(variable) for variable in (x, slack, *outputs.values()))
        data, self.r = _canonical(form.cost + mention, constraints)

        def columns(variable: cp.Variable) -> Matrix:
            first = data["param_prob"].var_id_to_col[variable.id]
            return np.arange(first, first + variable.size).reshape(variable.shape, order="F")

        given = np.append(columns(x), columns(slack))
        order = np.append(np.setdiff1d(np.arange(len(data["c"])), given), given)
        place, self.n, self.width = np.argsort(order), n, len(order) - len(given)
        self.outputs = {name: place[columns(variable)] for name, variable in outputs.items()}
        P = sp.csc_array(data.get("P", (len(order), len(order))))[order][:, order]
        A, self.equalities = sp.csr_array(data["A"][:, order]), data["dims"].zero
        A.eliminate_zeros()

        is_limit, is_plan = A[:, [-1]].toarray().ravel() != 0, np.arange(len(order)) >= self.width
        for read in self.outputs.values():
            is_plan[read] = True
        rows, sizes, self.binds = scaling(A, data["b"], self.equalities, is_limit, is_plan, nearest)
        stretch = sp.diags_array(sizes)
        A = sp.diags_array(1 / rows) @ A @ stretch
        self.A, self.b = sp.hstack([A[:, :-1], -1.0 * is_limit[:, None]], "csr"), data["b"] / rows
        self.P, self.q = sp.csc_array(stretch @ P @ stretch), sizes * data["c"][order]
        self.cost_unit = max(abs(self.P).max() * nearest**2, abs(self.q).max() * nearest) or 1.0

    def varying_cost(self, z: Vector) -> float:
        """Return the cost without its constant r."""
        return float(z @ (self.P @ z / 2 + self.q))


def measure(formulate: Formulate, n: int) -> Size:
    """Count a formulation's variables and rows by compiling its constraints."""
    x = cp.Variable(n)
    data, _ = _canonical(0 * cp.sum(x), formulate(x).relaxed())
    return Size(len(data["c"]) - n, len(data["b"]))


def _canonical(cost: cp.Expression, constraints: list[cp.Constraint]) -> tuple[dict, float]:
    problem = cp.Problem(cp.Minimize(cost), constraints)
    if not problem.is_dcp():
        raise InputError("method: its formulation is not convex in the plan and the state together")
    # CVXPY's default back end differs between its versions, and some lack atoms or warn.
    data, _, inverse = problem.get_problem_data(cp.CLARABEL, canon_backend="COO")
    if data["dims"].zero + data["dims"].nonneg < len(data["b"]):
        raise InputError("method: its formulation is neither an LP nor a QP")
    return data, float(inverse[-1][cp.settings.OFFSET])
