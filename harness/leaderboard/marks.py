"""A case's answers as text, with one letter for each state in the order in which all try them."""

from harness.storage.case import digest
from harness.storage.store import Record

PLAN, NO_PLAN, UNDECIDED = "1", "0", "?"
RULED_OUT, OPEN = "x", "."
FEWEST_STATES = 10
"""A method that tries fewer within its budget has timed out."""


def answers(record: Record) -> str:
    letters = {"solved": PLAN, "infeasible": NO_PLAN}
    return "".join(letters.get(status, UNDECIDED) for status in record.rows.get("status", []))


def ruled_out(record: Record) -> str:
    return "".join(RULED_OUT if is_out else OPEN for is_out in record.rows["ruled_out"])


def decided(record: Record) -> str:
    """Return the answers, or nothing if every one is undecided."""
    return marks if (marks := answers(record)).strip(UNDECIDED) else ""


def last_above(marks: str, ruled_out: str) -> int | None:
    """Return the place of the last plan from a state that is ruled out, if there is one."""
    pairs = enumerate(zip(marks, ruled_out, strict=False))
    return max((i for i, pair in pairs if pair == (PLAN, RULED_OUT)), default=None)


def states_hash(record: Record) -> str:
    """Hash the first state, without the digits that differ between machines."""
    return digest([f"{record.rows[f'x_{i}'][0]:.5g}" for i in range(record.summary["states"])])
