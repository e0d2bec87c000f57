"""What every measured case shares: an entrant, a plant, a design, and options that fit them."""

from dataclasses import dataclass
from typing import TypeAlias

from harness.leaderboard.board import SHARED
from harness.leaderboard.plan import Entrant, Plan, Venue, joined

Pair: TypeAlias = tuple[str, str]
"""The names of a plant and of an entrant."""


@dataclass(frozen=True, eq=False)
class Setup:
    """An entrant on a plant, with a design, and with the options that make it small enough."""

    venue: Venue
    entrant: Entrant
    design: str = SHARED
    design_line: str = ""
    smaller: str = ""

    @property
    def pair(self) -> Pair:
        return self.venue.name, self.entrant.name

    def line(self, plan: Plan, stage: str, *more: str) -> str:
        untimed = "" if stage == "time" else self.entrant.untimed
        own = joined(self.entrant.line, self.smaller, untimed)
        return plan.line(stage, self.venue, self.design_line, own, *more)
