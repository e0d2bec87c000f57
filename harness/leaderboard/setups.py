"""What every measured case shares: an entrant, a plant, a design, and options that fit them."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from harness.leaderboard.board import SHARED, Ground
from harness.leaderboard.plan import Entrant, Plan, Venue, joined
from harness.sweeps.overrides import literal

Pair: TypeAlias = tuple[str, str]
"""The names of a plant and of an entrant."""
DesignLines: TypeAlias = Mapping[str, Mapping[str, str]]
"""The overrides of each design, by its plant and then by its name."""

FIXED = "+design.fixed="


@dataclass(frozen=True, eq=False)
class Setup:
    """An entrant on a plant, with a design, and with the options that make it small enough."""

    venue: Venue
    entrant: Entrant
    design: str
    design_line: str
    smaller: str = ""

    @property
    def pair(self) -> Pair:
        return self.venue.name, self.entrant.name

    def line(self, plan: Plan, stage: str, *more: str) -> str:
        untimed = "" if stage == "time" else self.entrant.untimed
        own = joined(self.entrant.line, self.smaller, untimed)
        return plan.line(stage, self.venue, self.design_line, own, *more)


def design_lines(grounds: Mapping[str, Ground], folder: Path) -> DesignLines:
    """Write each fixed design into a file in the folder, and return the lines that name them."""
    lines = {plant: {SHARED: "", **ground.designs} for plant, ground in grounds.items()}
    folder.mkdir(exist_ok=True)
    for plant, own in lines.items():
        for number, name in enumerate(own):
            if design := grounds[plant].fixed.get(name):
                design.save(file := folder / f"{plant}-{number}.json")
                own[name] = joined(own[name], shlex.quote(FIXED + literal(str(file))))
    return lines
