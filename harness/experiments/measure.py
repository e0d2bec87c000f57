"""One controller in one experiment. The command line and the Python interface both run this."""

from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from harness.experiments.explanation import explanation
from harness.experiments.facts import about_claims
from harness.experiments.meter import Experiment, Meter, Row
from methods import Controller

_LARGEST_EXACT = 2**53


def measure(
    controller: Controller,
    experiment: Experiment,
    seed: int,
    note: Callable[[dict[str, Any]], None],
) -> dict[str, Any]:
    """Return the `status`, `detail`, `rows` and `shapes` of a record.

    Args:
        note: Takes each part of the summary as soon as it is known, so that it outlives a crash.
    """
    note(about_claims(controller))
    if (size := controller.size) is not None:
        note({"n_variables": _count(size[0]), "n_constraints": _count(size[1])})
    meter = Meter(controller, seed)
    outcome = experiment.run(meter)
    note({"compile_s": meter.compile_s, **outcome.summary})
    if cause := explanation(controller, outcome):
        note({"explanation": cause})
    columns = dict.fromkeys(column for row in outcome.rows for column in row)
    rows = {column: [row.get(column) for row in outcome.rows] for column in columns}
    return {"rows": rows, "shapes": outcome.shapes, **_verdict(outcome.rows)}


def _verdict(rows: list[Row]) -> dict[str, str]:
    failures = [row for row in rows if not row["status"].is_answer]
    if not failures:
        return {"status": "finished"}
    status = Counter(row["status"] for row in failures).most_common(1)[0][0]
    cause = next(row["detail"] for row in failures if row["status"] == status)
    return {"status": status, "detail": f"{len(failures)} of {len(rows)} undecided: {cause}"}


def _count(number: int) -> int | str:
    """Keep a count past the range of floats, such as 2¹⁵⁰⁰⁰, as text."""
    return int(number) if number < _LARGEST_EXACT else f"{Decimal(number):.3e}"
