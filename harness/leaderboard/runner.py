"""Running a stage's cases, and keeping what is wrong with them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from harness.report.notes import broken_claim, origin
from harness.storage.case import digest
from harness.storage.store import Record
from harness.sweeps.study import Study

_Key = TypeVar("_Key")
_SAME_GAIN = 1e-5
"""Gains are the same if they differ by less than this share of their largest entry."""


@dataclass
class Runner:
    """Runs cases as part of a study.

    Attributes:
        faults: The broken claims, plans above the ceiling, changed designs and crashes so far.
        origins: Each machine, code and set of packages that a case was computed with.
    """

    study: Study
    faults: dict[str, None] = field(default_factory=dict)
    origins: set[str] = field(default_factory=set)
    _first_with_design: dict[str, Record] = field(default_factory=dict, init=False)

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
            if "K" in record.summary:
                self._hold_to_one_design(record)
        return dict(zip(lines, records, strict=True))

    def _hold_to_one_design(self, record: Record) -> None:
        """Note a design that is not the one which its settings gave before.

        A search can end elsewhere on a processor that rounds otherwise. Methods would then be
        compared under different designs, or audited under another than they were measured with.
        """
        settings = record.case.settings
        key = digest([settings["problem"], settings["design"]])
        first = self._first_with_design.setdefault(key, record)
        before, now = first.summary, record.summary
        change = abs(np.subtract(now["K"], before["K"])).max()
        is_same_gain = change <= _SAME_GAIN * np.abs(before["K"]).max()
        if not is_same_gain or now["terminal_rows"] != before["terminal_rows"]:
            advice = "measure again with rerun=all, on one kind of processor"
            self.faults[f"the design changed between cases ({first.case}): {advice}"] = None
