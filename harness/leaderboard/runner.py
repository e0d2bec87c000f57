"""Running a stage's cases, and keeping what is wrong with them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from harness.report.notes import broken_claim, origin
from harness.storage.store import Record
from harness.sweeps.study import Study

_Key = TypeVar("_Key")


@dataclass
class Runner:
    """Runs cases as part of a study.

    Attributes:
        faults: The broken claims, plans above the ceiling and crashes so far.
        origins: Each machine, code and set of packages that a case was computed with.
    """

    study: Study
    faults: dict[str, None] = field(default_factory=dict)
    origins: set[str] = field(default_factory=set)

    def __call__(
        self, label: str, lines: Mapping[_Key, str], timed: bool = False
    ) -> dict[_Key, Record]:
        """Return the record of each line, under its key."""
        records = self.study.cases(label, list(lines.values()), timed) if lines else []
        for record in records:
            self.origins.add(origin(record))
            if alert := broken_claim(record):
                self.faults[str(alert)] = None
            if record.status in ("solver_error", "unavailable") and not record.rows:
                self.faults[f"{record.status} ({record.case}): {record.detail}"] = None
        return dict(zip(lines, records, strict=True))
