"""The share of a set of states at which a controller is feasible."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.experiments.ceiling import with_ceiling
from harness.experiments.meter import Meter, Outcome, Row, tally, timing
from harness.experiments.solve import MAX_POINTS
from harness.intervals import share
from problems import InputError, Polytope, Problem, control_invariant_set
from problems.arrays import Matrix, as_choice, as_flag, as_integer, as_positive
from problems.progress import tracked


@dataclass
class Coverage:
    """Solve at seeded samples of a set, or on a grid.

    Attributes:
        grid: Points per axis of the set's bounding box, one number or a list. It replaces samples.
        over: The "constraints" X, or the maximal robust control "invariant" set.
        volume_step: Stop that set's iteration early, once its volume changes by less than this.
        scale: Shrink the set toward the setpoint, for a plant whose domain is a sliver of it.
        ceiling: Also find the states from which no controller can keep the limits.
        budget: The seconds after which no further sample is tried. The interval is then wider.
    """

    samples: int = 200
    grid: Any = None
    over: str = "constraints"
    volume_step: float | None = None
    scale: float = 1.0
    ceiling: bool = False
    budget: float | None = None

    def __post_init__(self) -> None:
        as_integer("samples", self.samples, 1, MAX_POINTS)
        as_choice("over", self.over, ("constraints", "invariant"))
        as_positive("scale", self.scale)
        if self.volume_step is not None:
            as_positive("volume_step", self.volume_step)
        as_flag("ceiling", self.ceiling)
        if self.budget is not None:
            as_positive("budget", self.budget)
            if self.grid is not None:
                raise InputError("budget: needs samples, since a part of a grid is no fair sample")

    def run(self, meter: Meter) -> Outcome:
        problem, region = meter.problem, self._region(meter.problem)
        states = self._points(region, meter.seed)
        rows = self._solved(meter, states)
        counts = tally(rows)
        summary = counts | _share(counts, is_sampled=self.grid is None) | window_of(problem, region)
        outcome = Outcome(rows, summary | timing(rows), outlines(problem, region))
        if not self.ceiling:
            return outcome
        return with_ceiling(outcome, meter.controller, states[: len(rows)], region)

    def starts(self, problem: Problem, seed: int) -> Matrix:
        return self._points(self._region(problem), seed)

    def _solved(self, meter: Meter, states: Matrix) -> list[Row]:
        meter.prepare()
        deadline, rows = time.perf_counter() + (self.budget or math.inf), []
        for x in tracked(list(states)):
            rows.append(meter.solve(x)[1])
            if time.perf_counter() > deadline:
                break
        return rows

    def _region(self, problem: Problem) -> Polytope:
        region = problem.window
        if self.over == "invariant":
            region = control_invariant_set(problem, self.volume_step)
        region = region.moved(-problem.x_ref)
        return Polytope(region.A, self.scale * region.b).moved(problem.x_ref)

    def _points(self, region: Polytope, seed: int) -> Matrix:
        if self.grid is None:
            return region.sample(self.samples, np.random.default_rng(seed))
        counts = self.grid if isinstance(self.grid, list) else [self.grid] * region.dimension
        if len(counts) != region.dimension:
            raise InputError(f"grid: expected {region.dimension} count(s), got {len(counts)}")
        if math.prod(as_integer("grid", count, 2, MAX_POINTS) for count in counts) > MAX_POINTS:
            raise InputError(f"grid: is past the limit of {MAX_POINTS:,} points; use samples")
        if len(states := region.grid(counts)) == 0:
            raise InputError("grid: none of its points lies in the set")
        return states


def _share(counts: dict[str, int], is_sampled: bool) -> dict[str, float]:
    """Return the feasible share and, for samples, its interval."""
    if counts["undecided"] == counts["points"]:
        return {}
    found = share(counts["feasible"], counts["undecided"], counts["points"])
    return found.columns("coverage") if is_sampled else {"coverage": found.value}


def window_of(problem: Problem, region: Polytope) -> dict[str, Any]:
    """Return where the measured set cuts off each state that has no limit of its own."""
    names = problem.states or [f"x_{i}" for i in range(problem.n)]
    is_open = np.isinf(problem.allowed.bounds).any(axis=0)
    ends = {names[i]: np.transpose(region.bounds)[i] for i in np.flatnonzero(is_open)}
    return {"window": ends} if ends else {}


def outlines(problem: Problem, region: Polytope) -> dict[str, Any]:
    """Return the vertices of the measured set and of the terminal set, for a plant in the plane."""
    if problem.n != 2:
        return {}
    terminal = (problem.target & problem.window).vertices
    return {"region": region.vertices, "terminal": terminal if problem.has_terminal else []}
