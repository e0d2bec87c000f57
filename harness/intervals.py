"""Estimates with their 95% confidence intervals."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from scipy import stats

Z = float(stats.norm.ppf(0.975))


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def sign(self) -> int:
        """Of a difference: 1 or -1 if the interval is clear of zero, and 0 for a tie."""
        return int(self.low > 0) - int(self.high < 0)

    def columns(self, key: str) -> dict[str, float]:
        return {key: self.value, f"{key}_low": self.low, f"{key}_high": self.high}

    def exp(self) -> "Estimate":
        return Estimate(*map(math.exp, self))


def share(hits: int, undecided: int, tried: int) -> Estimate:
    """Return the share of hits, with an interval that holds however the undecided trials would
    fall (Clopper and Pearson)."""
    most = hits + undecided
    low = stats.beta.ppf(0.025, hits, tried - hits + 1) if hits else 0.0
    high = stats.beta.ppf(0.975, most + 1, tried - most) if most < tried else 1.0
    return Estimate(hits / tried, float(low), float(high))


def mean(values: Sequence[float]) -> Estimate:
    """Return the mean with Student's interval, which for a single value is everything."""
    centre = fmean(values)
    if len(values) < 2:
        return Estimate(centre, -math.inf, math.inf)
    margin = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
    return Estimate(centre, centre - margin, centre + margin)


def mean_share(shares: Sequence[float]) -> Estimate:
    """Return the mean of shares. One worst share on each side keeps it open when all agree."""
    low, high = mean([*shares, 0.0]).low, mean([*shares, 1.0]).high
    return Estimate(fmean(shares), max(low, 0.0), min(high, 1.0))
