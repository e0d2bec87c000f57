"""What a controller says: its answer to a state, its size, and its claims."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

from problems.arrays import Vector


class Status(StrEnum):
    """How a solve ended. Only `solved` and `infeasible` say anything about the state."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    INACCURATE = "inaccurate"
    SOLVER_ERROR = "solver_error"
    TIMEOUT = "timeout"
    TOO_LARGE = "too_large"
    UNAVAILABLE = "unavailable"
    DESIGN_FAILED = "design_failed"

    @property
    def is_answer(self) -> bool:
        return self in ("solved", "infeasible")


@dataclass(frozen=True, slots=True)
class Result:
    """A controller's answer to one state.

    Attributes:
        u: The input, or None. In a closed loop a backup law can give one despite the status.
        cost, horizon: Of the plan, if one was found.
        law: Where the input came from: a new plan, the last plan, or u = Kx in the terminal set.
        solver: The solver that gave the answer.
        solver_s: The seconds spent inside it.
        detail: The cause of any status other than `solved` and `infeasible`, and why an input is
            outside the guarantee.
        outside_guarantee: A closed loop fell back on this input, and nothing proves it safe.
    """

    status: Status
    u: Vector | None = None
    cost: float = math.nan
    horizon: int | None = None
    law: Literal["mpc", "backup", "terminal"] = "mpc"
    solver: str = ""
    solver_s: float = math.nan
    detail: str = ""
    outside_guarantee: bool = False


class Size(NamedTuple):
    """The scalar variables and rows of a program's constraints.

    An absolute value counts as one variable and two rows. The state and the cost count nothing.
    """

    variables: int
    constraints: int


@dataclass(frozen=True)
class Guarantees:
    """What a method claims for every closed loop whose first step is solved.

    Attributes:
        constraints: The state stays in X and the input in U.
        feasibility: No later program is infeasible.
        arrival: The state enters the terminal set within `Controller.arrival_bound` steps.
        cost_decrease: The cost falls by this much each step until the horizon is 1; 0 is no claim.
        varying_model: The claims hold even if the model changes at every step.
        note: Why the claims hold, or why there are none.
    """

    constraints: bool = False
    feasibility: bool = False
    arrival: bool = False
    cost_decrease: float = 0.0
    varying_model: bool = True
    note: str = "the method claims nothing"
