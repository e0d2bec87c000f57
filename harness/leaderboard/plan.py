"""What the leaderboard runs: its plants, entrants and stages, each as a line of overrides."""

import re
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, Self

import yaml


@dataclass(frozen=True)
class Venue:
    """A plant on the board. Its states are drawn from X, shrunk by the `scale`."""

    name: str
    family: str
    line: str
    scale: float = 1.0


@dataclass(frozen=True)
class Entrant:
    """A method with its options. sweeps.yaml explains the further lines."""

    name: str
    line: str
    smaller: list[str] = field(default_factory=list)
    cost: str = ""
    untimed: str = ""


@dataclass(frozen=True)
class Plan:
    """The contents of plants.yaml and sweeps.yaml."""

    venues: list[Venue]
    entrants: list[Entrant]
    designs: dict[str, str]
    stages: dict[str, str]
    reference: str
    nominal: str
    common_solver: str

    @classmethod
    def read(cls, quick: bool = False, budget: float = 1.0) -> Self:
        """Read the plan, with every limit on seconds multiplied by `budget`."""
        sweeps = shipped("sweeps.yaml")
        venues = [
            Venue(name, family, **own | {"line": joined(keys.get("line", ""), own["line"])})
            for family, keys in shipped("plants.yaml")["families"].items()
            for name, own in keys["plants"].items()
        ]
        designs, less = sweeps["designs"], sweeps["quick"]
        if quick:
            venues = [venue for venue in venues if venue.name in less["plants"]]
            designs = {name: designs[name] for name in less["designs"]}
        smaller = less["stages"] if quick else {}
        stages = {
            name: _stretched(joined(sweeps["limits"], line, smaller.get(name, "")), budget)
            for name, line in sweeps["stages"].items()
        }
        entrants = [Entrant(name, **keys) for name, keys in sweeps["entrants"].items()]
        roles = (sweeps[role] for role in ("reference", "nominal", "common_solver"))
        return cls(venues, entrants, designs, stages, *roles)

    def line(self, stage: str, venue: Venue, *more: str) -> str:
        """Return the overrides of one case. Of two for one key, the later counts."""
        is_scaled = venue.scale != 1 and "experiment=coverage" in self.stages[stage]
        scale = f"experiment.scale={venue.scale}" if is_scaled else ""
        return joined(venue.line, self.stages[stage], scale, *more)


def shipped(name: str) -> dict[str, Any]:
    return yaml.safe_load(files("harness.leaderboard").joinpath(name).read_bytes())


def joined(*lines: str) -> str:
    return " ".join(filter(None, lines))


def _stretched(line: str, factor: float) -> str:
    seconds = r"(experiment\.budget|limits\.seconds|solver\.time_limit)=(\S+)"
    return re.sub(seconds, lambda found: f"{found[1]}={factor * float(found[2]):g}", line)
