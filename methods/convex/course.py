"""What a closed loop remembers from one step to the next."""

from dataclasses import dataclass, replace

from methods.convex.verdict import Verdict
from methods.result import Status
from problems import Problem, tolerances
from problems.arrays import Vector


@dataclass(frozen=True, slots=True)
class Course:
    """A plan, and what has happened since. It is immutable, so copies of a controller can share it.

    Attributes:
        past: Each [x; u] since the plan was made. Beyond its end only the latest is kept.
        is_endless: Whether the plan goes on beyond its horizon.
    """

    verdict: Verdict
    past: tuple[Vector, ...]
    is_endless: bool = False

    @property
    def left(self) -> int:
        """The steps of the plan that are still to come."""
        return max(self.verdict.horizon - len(self.past), 0)

    @property
    def goes_on(self) -> bool:
        return self.is_endless or self.left > 0

    @property
    def lead(self) -> Verdict:
        """What the next search goes by. The plan's slack counts for as long as the plan holds,
        and its warm start for one step."""
        return self.verdict if len(self.past) == 1 else replace(self.verdict, warm_start=None)

    def covers(self, x: Vector, problem: Problem) -> bool:
        """Tell whether the plan foresaw this next state: whether some model and w lead to it."""
        pair, centre = self.past[-1], problem.model.centre
        terms = (abs(centre) + problem.D) @ abs(pair) + problem.w_max
        rounding = tolerances.SOLVER * terms + tolerances.ROUNDING * problem.nearest_limit
        return problem.uncertainty.explains(pair, x - centre @ pair, rounding)

    def then(self, pair: Vector) -> "Course":
        """Return the course after one more step without a new plan."""
        kept = self.past if self.is_endless else self.past[: self.verdict.horizon]
        return replace(self, past=(*kept, pair))


ADRIFT = Course(Verdict(Status.INFEASIBLE, ""), ())
"""A closed loop that is under way, but has no plan to continue."""
