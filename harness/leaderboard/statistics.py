"""The board's estimates, each with its 95% interval."""

import math
from collections import Counter

from harness.intervals import Estimate, Z, share
from harness.leaderboard.board import Ground
from harness.leaderboard.marks import NO_PLAN, OPEN, PLAN, UNDECIDED


def proportion(answers: str) -> Estimate:
    """Return the share of plans. The upper end counts undecided states as plans."""
    return share(answers.count(PLAN), answers.count(UNDECIDED), len(answers))


def ceiling(ground: Ground) -> Estimate:
    """Return the ceiling, with the error of its sample unless it is exact."""
    if ground.basis == "exact":
        return Estimate(ground.ceiling, ground.ceiling, ground.ceiling)
    _, low, high = proportion("".join(PLAN if own == OPEN else NO_PLAN for own in ground.ruled_out))
    least = ground.ceiling if ground.basis == "volume" else low
    return Estimate(ground.ceiling, least, max(high, ground.ceiling))


def coverage(answers: str, ground: Ground, guaranteed: bool) -> Estimate:
    """Return the ceiling, times the share of plans among the states that it leaves open.

    So no coverage passes the ceiling merely because the states that were tried are lucky ones. A
    method that may have plans from the other states too gets its plain share.
    """
    plain, marks = proportion(answers), zip(answers, ground.ruled_out, strict=False)
    of_open = "".join(answer for answer, mark in marks if mark == OPEN)
    if not guaranteed or not of_open or of_open.count(PLAN) < answers.count(PLAN):
        return plain
    found = Estimate(*(ground.ceiling * end for end in proportion(of_open)))
    if ground.basis == "samples":  # Then the ceiling has an error of its own.
        return Estimate(found.value, min(plain.low, found.low), max(plain.high, found.high))
    return found


def paired_difference(first: str, second: str) -> Estimate:
    """Return the lead of `first` on the states that both decided (Bonett and Price)."""
    pairs = Counter(pair for pair in zip(first, second, strict=False) if UNDECIDED not in pair)
    wins, losses, count = pairs[PLAN, NO_PLAN], pairs[NO_PLAN, PLAN], pairs.total()
    won, lost = (wins + 1) / (count + 2), (losses + 1) / (count + 2)
    margin = Z * math.sqrt((won + lost - (won - lost) ** 2) / (count + 2))
    low, high = max(won - lost - margin, -1.0), min(won - lost + margin, 1.0)
    return Estimate((wins - losses) / max(count, 1), low, high)
