"""What a predictive controller remembers from one step to the next."""

from dataclasses import dataclass, replace

from methods.convex.verdict import Verdict
from methods.result import Status
from problems import Problem, tolerances
from problems.arrays import Vector


@dataclass(frozen=True, slots=True)
class LastPlan:
    """A plan, and what has happened since.

    Attributes:
        past: Each [x; u] since the plan was made. Beyond its end only the latest is kept.
        is_endless: Whether the plan goes on beyond its horizon.
    """

    verdict: Verdict
    past: tuple[Vector, ...]
    is_endless: bool = False

    @property
    def steps_left(self) -> int:
        return max(self.verdict.horizon - len(self.past), 0)

    @property
    def has_ended(self) -> bool:
        return not self.is_endless and self.steps_left == 0

    @property
    def warm_start(self) -> Verdict:
        """The plan's slack, for as long as it holds; and its solver's state, for one step."""
        return self.verdict if len(self.past) == 1 else replace(self.verdict, warm_start=None)

    def foresaw(self, x: Vector, problem: Problem) -> bool:
        """Tell whether some model and disturbance lead from the last step to this state."""
        pair, centre = self.past[-1], problem.model.centre
        terms = (abs(centre) + problem.D) @ abs(pair) + problem.w_max
        rounding = tolerances.SOLVER * terms + tolerances.ROUNDING * problem.nearest_limit
        return problem.uncertainty.explains(pair, x - centre @ pair, rounding)

    def shifted(self, pair: Vector) -> "LastPlan":
        """Return the plan after one more step along it, which was [x; u]."""
        kept = self.past if self.is_endless else self.past[: self.verdict.horizon]
        return replace(self, past=(*kept, pair))


NO_PLAN = LastPlan(Verdict(Status.INFEASIBLE, ""), ())
"""Of a closed loop that is under way, but has no plan to continue."""
