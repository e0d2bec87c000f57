"""All that the leaderboard has measured, as board.json holds it. Every table follows from this.

It is small enough to commit and to ship, so a method from outside can be paired with it state by
state and run by run, without any of its cases running again.
"""

import json
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from types import UnionType
from typing import Any, Self, get_args, get_origin

from harness.storage.fixed_design import FixedDesign
from problems import InputError
from problems.files.access import named_file

FORMAT = 2
SHARED, TUNED = TRACKS = ("shared", "tuned")

_CHANGED_SINCE_FORMAT_1 = (
    *("leslie", "kothare", "two_masses", "chain", "spring_pair", "three_masses", "cart_pole"),
    *("oven", "car", "following", "ship", "pitch", "lateral", "hover", "unstable_6"),
    *("disturbed_3", "disturbed_6", "uncertain_3", "uncertain_6"),
    *(f"large_{number}" for number in range(1, 7)),
)
"""The plants that have other limits, states or designs than when that format was written."""


@dataclass(frozen=True)
class Ground:
    """What is known of a plant before any entrant runs on it.

    Attributes:
        scale, is_window: The states are drawn from X, shrunk so, and cut off if it is unbounded.
        ceiling: The share of that set which nothing rules out.
        basis: How it is known: "exact"; "volume" of a set that can be kept, which the samples do
            not pass; or "samples".
        ruled_out, trial_ruled_out: The marks of the states that are tested, and that tune.
        states_hash: Tells whether another run has drawn the same states.
        designs: The overrides of each design that the tuned track may choose.
        fixed: The numbers of those designs and of the shared one. Format 1 has none.
    """

    family: str
    states: int
    inputs: int
    scale: float
    is_window: bool
    ceiling: float
    basis: str
    ruled_out: str
    trial_ruled_out: str
    states_hash: str
    designs: dict[str, str]
    fixed: dict[str, FixedDesign] = field(default_factory=dict)


@dataclass(frozen=True)
class Entry:
    """One entrant on one plant with one design.

    Attributes:
        smaller: The options that made its program small enough, if it needed any.
        arguments: What follows `robust-mpc run` to measure its coverage again.
        status, detail: Why it has no coverage; empty if it has.
        answers: The mark of each state that it tried.
        undecided: How often each stage left a state or a whole case undecided, by the cause.
        costs: The closed-loop cost of each run that it completed.
        figures: Its audit, size and times, by their columns in all_plants.csv.
        is_guest: Whether it was measured apart from the board that it joined.
    """

    plant: str
    entrant: str
    design: str
    smaller: str
    arguments: str
    status: str
    detail: str
    certified: bool | None
    guaranteed: bool
    answers: str
    undecided: dict[str, dict[str, int]]
    costs: dict[str, float]
    figures: dict[str, float | str | bool | None]
    machine: str
    is_guest: bool = False


@dataclass(frozen=True)
class Board:
    """The plants and the entries. A tuned entry is listed only if its design is not the shared one.

    Attributes:
        reference, nominal, common_solver: As in sweeps.yaml.
        origins: The machines, the code and the packages behind the entries, in words.
        outdated: The plants whose problem a later release has changed. Their entries stand among
            themselves, but no guest can be compared with them.
    """

    reference: str
    nominal: str
    common_solver: str
    grounds: dict[str, Ground]
    entries: list[Entry] = field(default_factory=list)
    origins: list[str] = field(default_factory=list)
    outdated: list[str] = field(default_factory=list)

    @property
    def own_designers(self) -> list[str]:
        """The entrants that search for designs of their own, on either track."""
        return list({e.entrant: None for e in self.entries if e.figures.get("own_design")})

    @property
    def entrants(self) -> list[str]:
        return list(dict.fromkeys(entry.entrant for entry in self.entries))

    def track(self, name: str) -> dict[str, dict[str, Entry]]:
        """Return a track's entries, by plant and then by entrant."""
        found: dict[str, dict[str, Entry]] = {plant: {} for plant in self.grounds}
        for entry in sorted(self.entries, key=lambda entry: entry.design != SHARED):
            if name == TUNED or entry.design == SHARED:
                found[entry.plant][entry.entrant] = entry
        return found

    def without_own_designers(self) -> Self:
        """Return the board of the entrants that take the design which they are given."""
        others = self.own_designers
        return replace(self, entries=[e for e in self.entries if e.entrant not in others])

    def on(self, plants: list[str]) -> Self:
        """Return the part of the board with these plants."""
        if missing := [plant for plant in plants if plant not in self.grounds]:
            raise InputError(f"beside: has no plant {missing[0]}; a quick board needs quick=true")
        entries = [entry for entry in self.entries if entry.plant in plants]
        grounds = {name: self.grounds[name] for name in plants}
        outdated = [name for name in self.outdated if name in plants]
        return replace(self, grounds=grounds, entries=entries, outdated=outdated)

    def save(self, path: Path) -> None:
        """Write each plant and each entry on a line, so that a diff shows which changed."""
        content: dict[str, Any] = {"format": FORMAT} | asdict(self)
        grounds = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in content.pop("grounds").items())
        lists = ",\n".join(grounds), ",\n".join(map(json.dumps, content.pop("entries")))
        head = json.dumps(content, indent=1).removesuffix("\n}")
        text = '{},\n "grounds": {{\n{}\n}},\n "entries": [\n{}\n]}}\n'.format(head, *lists)
        path.write_text(text, encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> Self:
        with named_file(path):
            try:
                content = json.loads(path.read_bytes())
                if (version := content.pop("format")) == 1:
                    plants = content["grounds"]
                    content["outdated"] = [own for own in plants if own in _CHANGED_SINCE_FORMAT_1]
                if version <= FORMAT:
                    return cls._of(content)
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError("is no board.json of the leaderboard, or is damaged") from None
            raise InputError(f"has format {version}, but this version reads up to {FORMAT}")

    @classmethod
    def _of(cls, content: dict[str, Any]) -> Self:
        for own in content["grounds"].values():
            own["fixed"] = {name: FixedDesign(**d) for name, d in own.get("fixed", {}).items()}
        grounds = {name: Ground(**own) for name, own in content["grounds"].items()}
        entries = [Entry(**own) for own in content["entries"]]
        content |= {"grounds": grounds, "entries": entries}
        board = cls(**content)
        if not _fits(board, cls) or {entry.plant for entry in entries} - set(grounds):
            raise TypeError
        if not all(0 <= own.ceiling <= 1 and 0 < own.scale <= 1 for own in grounds.values()):
            raise ValueError
        return board


def _fits(value: Any, kind: Any) -> bool:
    """Tell whether a value that was read has the type that its field declares."""
    parts = get_args(kind)
    if isinstance(kind, UnionType):
        return any(_fits(value, part) for part in parts)
    if not isinstance(value, (int, float) if kind is float else get_origin(kind) or kind):
        return False
    if is_dataclass(kind):
        return all(_fits(getattr(value, own.name), own.type) for own in fields(kind))
    items: Any = value.values() if isinstance(value, dict) else value
    return not parts or all(_fits(item, parts[-1]) for item in items)
