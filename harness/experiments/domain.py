"""The feasible region itself: traced in the plane, and measured along rays in any other space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from harness.experiments.coverage import Coverage, outlines, window_of
from harness.experiments.meter import Meter, Outcome, Row, vector_columns
from harness.experiments.solve import MAX_POINTS
from harness.intervals import mean_share
from methods import Status
from methods.feasible_set import FeasibleSet
from problems import Polytope, tolerances
from problems.arrays import Matrix, Vector, as_integer
from problems.progress import tracked

_MAX_VOLUME_STATES = 6


@dataclass
class Domain:
    """Measure the union over horizons of the feasible sets. Its rows are points on their edges.

    Attributes:
        rays: The directions for a plant that does not have two states.
        samples: The states to try on a method that offers only `solve`.
    """

    rays: int = 100
    samples: int = 500

    def __post_init__(self) -> None:
        as_integer("rays", self.rays, 2, MAX_POINTS)
        as_integer("samples", self.samples, 1, MAX_POINTS)

    def run(self, meter: Meter) -> Outcome:
        window, n = meter.problem.window, meter.problem.n
        meter.prepare()
        sets = meter.controller.feasible_sets()
        if sets is None or (n != 2 and window.excess(meter.problem.x_ref) >= 0):
            outcome = Coverage(self.samples).run(meter)
            outcome.summary["estimate"] = "samples"
        else:
            outcome = _traced(meter, sets) if n == 2 else self._along_rays(meter, sets)
            outcome.summary.update(window_of(meter.problem, window))
        if "coverage" in outcome.summary:
            outcome.summary["volume"] = outcome.summary["coverage"] * _volume(window)
        return outcome

    def _along_rays(self, meter: Meter, sets: Sequence[FeasibleSet]) -> Outcome:
        """Aim at uniform points of X. A stretch [a, b] of the way to its edge holds bⁿ - aⁿ."""
        x_ref, n = meter.problem.x_ref, meter.problem.n
        window = meter.problem.window.moved(-x_ref)
        points = window.sample(self.rays, np.random.default_rng(meter.seed))
        ends = window.vertices if n == 1 else points / window.gauge(points)[:, None]
        shares, rows = [], []
        for end in tracked(list(ends)):
            share, reached = 0.0, 0.0
            for low, high in sorted(filter(None, (each.span(end) for each in sets))):
                share += max(high, reached) ** n - max(low, reached) ** n
                reached = max(high, reached)
            shares.append(share)
            rows += _rows([x_ref + reached * end] if share else [])
        if n == 1:
            share = np.average(shares, weights=abs(ends[:, 0]))
            return Outcome(rows, {"estimate": "exact", "coverage": share})
        return Outcome(rows, {"estimate": "rays"} | mean_share(shares).columns("coverage"))


def _traced(meter: Meter, sets: Sequence[FeasibleSet]) -> Outcome:
    window = meter.problem.window
    least = np.minimum(np.ptp(window.bounds, axis=0), meter.problem.plan_units.state[:2])
    polygons = [trace(each, least) for each in tracked(sets)]
    union = shapely.union_all([shapely.multipoints(p).convex_hull for p in polygons if len(p)])
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(union))]
    return Outcome(
        _rows([vertex for ring in rings for vertex in ring[:-1]]),
        {"estimate": "exact", "coverage": union.area / window.volume},
        outlines(meter.problem, window) | {"domain": rings},
    )


def trace(convex: FeasibleSet, least: Vector) -> Matrix:
    """Return a plane set's vertices: push each edge outward until it is one of the set's own.

    Args:
        least: Distances along each axis are measured by the set's width, or by this if it is thin.
    """
    found = map(convex.farthest, np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]))
    if not (ends := [point for point in found if point is not None]):
        return np.empty((0, 2))
    width = np.maximum(np.ptp(ends, axis=0), least)
    vertices, i = [point / width for point in ends], 0
    while i < len(vertices):
        dx, dy = vertices[(i + 1) % len(vertices)] - vertices[i]
        if (length := np.hypot(dx, dy)) > tolerances.RESIDUAL:
            normal = np.array([dy, -dx]) / length
            point = convex.farthest(normal / width)
            if point is not None and normal @ (point / width - vertices[i]) > tolerances.RESIDUAL:
                vertices.insert(i + 1, point / width)
                continue
        i += 1
    return np.reshape(vertices, (-1, 2)) * width


def _rows(points: Sequence[Vector]) -> list[Row]:
    return [
        {"status": Status.SOLVED, "solver_used": "highs", **vector_columns("x", x)} for x in points
    ]


def _volume(window: Polytope) -> float:
    """Return a box's volume at any size, and another set's where its vertices are few."""
    if (np.count_nonzero(window.A, axis=1) == 1).all():
        return float(np.ptp(window.bounds, axis=0).prod())
    return window.volume if window.dimension <= _MAX_VOLUME_STATES else np.nan
