"""Why an input of a tracking controller is outside the guarantee, and the detail that says so."""

from enum import StrEnum


class Cause(StrEnum):
    """Each is a sentence, with a place for the name of a sensor."""

    NONE = ""
    NO_PLAN = "the recovery steers back toward the domain"
    LOST_READING = "{} has no reading"
    UNPROVEN = "since a lost reading, the limit on iterations has allowed no new plan"
    REFUTED = "a reading of {} has refuted the model"
    UNKNOWN_START = "the start is not known, since a first reading was lost"
    UNKNOWN_INPUT = "an applied input was not known"
    UNMODELLED_INPUT = "an applied input or u0 passed a limit on which the model rests"
    OUT_OF_RANGE = "a state or an input left the range for which single precision is certified"


def detail(note: str, stalled_for: int, doubt: str) -> str:
    """Return a result's detail, from a note on its search."""
    notes = [note]
    if stalled_for:
        notes.append(f"stalled for {stalled_for} steps")
    if doubt:
        notes.append(f"outside the guarantee: {doubt}")
    return "; ".join(filter(None, notes))


NO_PLAN = "no plan keeps the limits from this state"
NO_NEW_PLAN = "no new plan, so the incumbent goes on"
