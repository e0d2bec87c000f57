"""The board's estimates, each with its 95% interval."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from scipy import stats

from harness.leaderboard.board import Ground
from harness.leaderboard.marks import NO_PLAN, OPEN, PLAN, UNDECIDED

_Z = stats.norm.ppf(0.975)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def sign(self) -> int:
        """Of a difference: 1 or -1 if the interval is clear of zero, and 0 for a tie."""
        return int(self.low > 0) - int(self.high < 0)

    def exp(self) -> "Estimate":
        return Estimate(*map(math.exp, self))


def proportion(answers: str) -> Estimate:
    """Return the share of plans. The upper end counts undecided states as plans (Clopper and
    Pearson)."""
    tried, plans = len(answers), answers.count(PLAN)
    most = plans + answers.count(UNDECIDED)
    low = stats.beta.ppf(0.025, plans, tried - plans + 1) if plans else 0.0
    high = stats.beta.ppf(0.975, most + 1, tried - most) if most < tried else 1.0
    return Estimate(plans / tried, float(low), float(high))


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
    found = Estimate(*(ground.ceiling * share for share in proportion(of_open)))
    if ground.basis == "samples":  # Then the ceiling has an error of its own.
        return Estimate(found.value, min(plain.low, found.low), max(plain.high, found.high))
    return found


def paired_difference(first: str, second: str) -> Estimate:
    """Return the lead of `first` on the states that both decided (Bonett and Price)."""
    pairs = Counter(pair for pair in zip(first, second, strict=False) if UNDECIDED not in pair)
    wins, losses, count = pairs[PLAN, NO_PLAN], pairs[NO_PLAN, PLAN], pairs.total()
    won, lost = (wins + 1) / (count + 2), (losses + 1) / (count + 2)
    margin = float(_Z) * math.sqrt((won + lost - (won - lost) ** 2) / (count + 2))
    low, high = max(won - lost - margin, -1.0), min(won - lost + margin, 1.0)
    return Estimate((wins - losses) / max(count, 1), low, high)


def mean(values: Sequence[float]) -> Estimate:
    """Return the mean with Student's interval, which for a single value is everything."""
    centre = fmean(values)
    if len(values) < 2:
        return Estimate(centre, -math.inf, math.inf)
    margin = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
    return Estimate(centre, centre - margin, centre + margin)
