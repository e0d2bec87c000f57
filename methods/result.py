"""What a controller says: its answer to a state, its size, and its claims."""

import math
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import Literal, NamedTuple

import numpy as np

from methods.plan import Forecast, Plan
from problems.arrays import Matrix, Vector, vector_text


class Status(StrEnum):
    """How a solve ended. Only `solved` and `infeasible` say anything about the state.

    Each is also its name in lower case, as text.

    Attributes:
        SOLVED: There is a plan, and it passed our own check.
        INFEASIBLE: There is none.
        INACCURATE: The solver's answer failed that check.
        SOLVER_ERROR: The solver or the method failed.
        TIMEOUT: A limit on the time or on the iterations was reached.
        TOO_LARGE: The program is past a limit on its size.
        UNAVAILABLE: The solver is not installed, or has no licence.
        DESIGN_FAILED, NOT_APPLICABLE: Of a whole case, which raised the error of that name.

    Example:
        >>> from methods import Status
        >>> Status.INFEASIBLE == "infeasible", Status.TIMEOUT.is_answer
        (True, False)
    """

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    INACCURATE = "inaccurate"
    SOLVER_ERROR = "solver_error"
    TIMEOUT = "timeout"
    TOO_LARGE = "too_large"
    UNAVAILABLE = "unavailable"
    DESIGN_FAILED = "design_failed"
    NOT_APPLICABLE = "not_applicable"

    @property
    def is_answer(self) -> bool:
        """Whether it is `solved` or `infeasible`. Any other leaves the state undecided."""
        return self in ("solved", "infeasible")


# No controller keeps a result. To build a frozen one would take as long as a short solve in C.
@dataclass(slots=True, repr=False)
class Result:
    """A controller's answer to one state.

    Attributes:
        status: The `Status` of the search.
        u: The input, shape (m,). `solve` gives None without a plan, and `step` always gives one.
        cost, horizon: Of the plan, if one was found.
        law: Where the input came from: a new plan ("mpc"), the last one ("backup"), u = Kx in the
            terminal set ("terminal"), a tracking controller's gain and observer alone ("linear"),
            or the "recovery" that steers back toward the domain.
        solver: The solver that gave the answer.
        solver_s: The seconds spent inside it.
        detail: Why a step has no new plan, or a state no answer, and why an input is outside the
            guarantee.
        outside_guarantee: A closed loop fell back on this input, and nothing proves it safe.

    Example:
        >>> from methods import IMMPC
        >>> from problems import double_integrator
        >>> result = IMMPC(double_integrator(), samples=0).solve([-8, 0])
        >>> result.horizon, result.states.shape, result.inputs.shape
        (16, (17, 2), (16, 1))
    """

    status: Status
    u: Vector | None = None
    cost: float = math.nan
    horizon: int | None = None
    law: Literal["mpc", "backup", "terminal", "linear", "recovery"] = "mpc"
    solver: str = ""
    solver_s: float = math.nan
    detail: str = ""
    outside_guarantee: bool = False
    # Works out `states`, `inputs` and `tube` when one of them is first read.
    forecast: Forecast | None = field(default=None, compare=False, kw_only=True)

    @property
    def states(self) -> Matrix | None:
        """The states that a new plan gives the nominal model, shape (horizon + 1, n)."""
        return plan.states if (plan := self._plan) else None

    @property
    def inputs(self) -> Matrix | None:
        """The inputs that go with `states`, shape (horizon, m). The first is `u`."""
        return plan.inputs if (plan := self._plan) else None

    @property
    def tube(self) -> tuple[Matrix, Matrix] | None:
        """A lower and an upper bound on the true states, each shaped like `states`; or None."""
        return plan.tube if (plan := self._plan) else None

    @property
    def _plan(self) -> Plan | None:
        return self.forecast.plan if self.forecast else None

    def __repr__(self) -> str:
        facts = {
            "u": None if self.u is None else vector_text(np.ravel(self.u)),
            "cost": None if self.cost is None or math.isnan(self.cost) else f"{self.cost:.6g}",
            "horizon": self.horizon,
            "law": None if self.law == "mpc" else self.law,
            "detail": repr(self.detail) if self.detail else None,
        }
        known = (f"{name}={value}" for name, value in facts.items() if value is not None)
        return f"Result({', '.join([self.status, *known])})"


def unguarded(result: Result, cause: str) -> Result:
    """Mark a result's input as one that nothing proves safe."""
    detail = "; ".join(filter(None, (result.detail, f"outside the guarantee: {cause}")))
    return replace(result, outside_guarantee=True, detail=detail)


def explained(result: Result) -> Result:
    """Give a step that is infeasible a detail, if it has none."""
    if result.status != Status.INFEASIBLE or result.detail:
        return result
    return replace(result, detail="no plan keeps the limits from this state")


def in_recovery(result: Result, u: Vector) -> Result:
    """Return a step that has no plan and no valid backup, with the input of the recovery."""
    if result.law != "recovery":
        result = unguarded(result, "the recovery steers back toward the domain")
    return replace(result, u=u, law="recovery")


class Size(NamedTuple):
    """The scalar variables and rows of a program's constraints.

    An absolute value counts as one variable and two rows. The state and the cost count nothing.

    Attributes:
        variables, constraints: Their numbers.

    Example:
        >>> from methods import NominalMPC
        >>> from problems import double_integrator
        >>> NominalMPC(double_integrator(), horizon=10).size.variables  # 2 states, 1 input
        30
    """

    variables: int
    constraints: int

    @classmethod
    def total(cls, *parts: "Size") -> "Size":
        return cls(sum(part.variables for part in parts), sum(part.constraints for part in parts))

    def times(self, count: int) -> "Size":
        return Size(count * self.variables, count * self.constraints)


@dataclass(frozen=True)
class Guarantees:
    """What a method claims for every closed loop whose first step is solved.

    Attributes:
        constraints: The state stays in X and the input in U.
        feasibility: No later program is infeasible.
        arrival: The state enters the terminal set within `Controller.arrival_bound` steps.
        cost_decrease: The cost falls by this much each step until the horizon is 1; 0 is no claim.
        state_bounds: The true state lies within each result's `estimate`.
        varying_model: The claims hold even if the model changes at every step.
        note: Why the claims hold, or why there are none.

    Example:
        >>> from methods import PTMPC
        >>> from problems import double_integrator
        >>> PTMPC(double_integrator()).guarantees.claimed
        ['constraints', 'feasibility']
    """

    constraints: bool = False
    feasibility: bool = False
    arrival: bool = False
    cost_decrease: float = 0.0
    varying_model: bool = field(default=True, metadata={"is_claim": False})
    note: str = field(default="the method claims nothing", metadata={"is_claim": False})
    state_bounds: bool = field(default=False, kw_only=True)

    @property
    def claimed(self) -> list[str]:
        """The names of the claims that are made."""
        claims = (each.name for each in fields(self) if each.metadata.get("is_claim", True))
        return [claim for claim in claims if getattr(self, claim)]
