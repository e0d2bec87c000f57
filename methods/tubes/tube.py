"""What the methods with a `section` share: its choice, and when they claim what."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from methods.convex.baseline import Baseline
from methods.convex.controller import TooLarge
from methods.result import Guarantees, Size, Status
from methods.tubes.choices import SECTIONS, published_section
from methods.tubes.cross_section import CrossSection
from methods.tubes.error_bound import ErrorBound
from problems import Polytope
from problems.arrays import Vector, as_choice

_WIDTH = 15
"""A row with more entries counts as several. The default limit is then within 1 GB."""


@dataclass(eq=False, kw_only=True)
class Tube(Baseline):
    """A method that plans a set, and not a point, for each step.

    A tube *closes* if its section is the terminal set, and a plan can always go on from that set
    back into it. Then a fixed horizon stays feasible. Otherwise the horizon shrinks, which needs a
    certified gain to take over at its end.

    Attributes:
        section: The shape of the sets: "terminal", "minimal", "invariant" or "contractive".
    """

    section: str = "terminal"

    def check_options(self) -> None:
        super().check_options()
        as_choice("section", self.section, SECTIONS)

    @abstractmethod
    def _can_close(self) -> bool:
        """Tell whether it is proven that the tube closes, given that its section is terminal."""

    @property
    def _keeps_its_tail(self) -> bool:
        """Whether the rest of each plan is a plan, one step shorter, for the next state."""
        return True

    @cached_property
    def _closes(self) -> bool:
        return not self._refusal and self.section == "terminal" and self._can_close()

    @property
    def shrinks(self) -> bool:
        return self.problem.certificate.holds and not self._closes

    @property
    def guarantees(self) -> Guarantees:
        if self._closes:
            note = "the shifted tube, closed by the terminal set, is a tube"
            return Guarantees(True, True, note=note)
        if not self.shrinks:
            return Guarantees(note=f"no claim, since {self.problem.certificate.reason}")
        if self._keeps_its_tail:
            return Guarantees(True, True, True, note="the tail of each tube is a shorter tube")
        note = "if a shorter program is infeasible, the last tube still ends in the terminal set"
        return Guarantees(True, arrival=True, note=note)

    def is_dead_end(self, x: Vector, horizon: int) -> bool:
        """A tube that closes extends to any length, so the longest horizon decides for all."""
        return (
            horizon == 1
            and self._closes
            and self.search(x, self.horizons[-1:]).status == Status.INFEASIBLE
        )

    def _check_density(self, width: int) -> None:
        """Refuse rows that are few enough, but so long that they would take too much memory."""
        if self.size and self.size.constraints * width > _WIDTH * self.max_constraints:
            limit = f"max_constraints={self.max_constraints}"
            raise TooLarge(f"its rows are so long that they count as more than {limit}")

    @property
    def _gain_keeps_terminal(self) -> bool:
        return bool(self.problem.certificate.invariant and self.problem.certificate.admissible)

    @cached_property
    def _region(self) -> Polytope:
        if self.section == "terminal":
            return self.scaled.terminal
        return published_section(self.scaled, self.section, float(self.units.state.prod()))

    @cached_property
    def _S(self) -> CrossSection:
        return CrossSection.of(self._region)

    @cached_property
    def _error(self) -> ErrorBound:
        of_form = ErrorBound.vertex if self.form == "vertex" else ErrorBound.compact
        return of_form(self.scaled.uncertainty, self._S.V)

    @property
    def _error_size(self) -> Size:
        if self.form == "vertex":
            return ErrorBound.vertex_size(self.scaled.uncertainty, self._S.V)
        return self._error.size
