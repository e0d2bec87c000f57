"""The options that the rivals of IM-MPC share."""

from dataclasses import dataclass
from typing import ClassVar

from methods.convex.controller import ConvexMPC
from problems.arrays import as_choice


@dataclass(eq=False, kw_only=True)
class Baseline(ConvexMPC):
    """A method whose cost does not price the horizon.

    Attributes:
        form: "vertex" has rows for every model corner, as published. "compact" is an exact
            equivalent with fewer. A method without corners has one program for both.
        horizon_rule: A variable horizon is the "shortest" feasible one, or the "cheapest".
    """

    forms: ClassVar[tuple[str, ...]] = ("compact", "vertex")

    form: str = "compact"
    horizon_rule: str = "shortest"

    def check_options(self) -> None:
        super().check_options()
        as_choice("form", self.form, self.forms)
        as_choice("horizon_rule", self.horizon_rule, ("shortest", "cheapest"))

    @property
    def adapts(self) -> bool:
        """Whether every step takes the cheapest of all horizons."""
        return self.variable_horizon and self.horizon_rule == "cheapest"

    def can_beat(self, horizon: int, cost: float) -> bool:
        return self.adapts
