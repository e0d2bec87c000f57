"""A set of simple shape around every sampled model that the true plant can take.

Formulas are evaluated on a grid. Between its points, a model differs from a convex combination of
its neighbours by at most Σ_k h²/8·max|∂²M/∂θ_k²|, which interval arithmetic bounds. A convex set
that holds the grid's models, widened by that much, therefore holds them all.
"""

from dataclasses import dataclass, replace

import numpy as np

from problems import limits
from problems.arrays import Matrix, Vector
from problems.errors import InputError
from problems.matrix_sets import IntervalMatrix
from problems.models.dynamics import OVERFLOW, Dynamics
from problems.models.families import Formulas, Function, Hull, grid
from problems.models.intervals import Interval
from problems.models.sampling import Sensitivity, held_derivative

_GRID_POINTS = 20_000
_FUNCTION_POINTS = 2_000
_MAX_AXIS_POINTS = 129
_MAX_TRACKED_RADII = 32
"""More uncertain entries of a continuous model are covered by intervals, not one by one."""

_SAMPLED_SAFETY = 2.0
_RIDGE = 0.01
_INDEPENDENT = 0.02
_NOISE = 1e-14


@dataclass(frozen=True, eq=False)
class Cover:
    """Holds each M = [A B E drift] of x⁺ = M[x; u; w; 1], with x and u measured from the setpoint.

    Attributes:
        centre, generators, rest: M is centre + Σ θ_k·generators[k] with |θ| ≤ 1, give or take
            `rest` in each entry.
        vertices, vertex_rest: For a list of models, a tighter set within that one: M is the centre
            plus a point in the hull of the vertices, give or take `vertex_rest`.
    """

    centre: Matrix
    generators: Matrix
    rest: Matrix
    vertices: Matrix | None = None
    vertex_rest: Matrix | None = None

    @property
    def radius(self) -> Matrix:
        """Bounds each entry's distance from the centre."""
        if self.vertices is not None:
            return abs(self.vertices).max(axis=0) + self.vertex_rest
        return abs(self.generators).sum(axis=0) + self.rest


def cover(dynamics: Dynamics, setpoint: Vector, sizes: Vector) -> Cover:
    """Cover the true plant.

    Args:
        setpoint: [x_ref; u_ref].
        sizes: The natural units of [x; u; w; 1]. They decide how tight the cover is, never
            whether it holds.
    """
    view, family = _View(dynamics, setpoint, sizes), dynamics.family
    if isinstance(family, Hull):
        found, spread = _of_models(view, family)
    else:
        found, spread = _of_parameters(view, family)
    generators, rest = _of_radii(view, spread)
    if found.vertices is not None:
        rest, generators = rest + abs(generators).sum(axis=0), generators[:0]
        found = replace(found, vertex_rest=found.vertex_rest + rest)
    generators = np.concatenate([found.generators, generators])
    found = replace(found, generators=generators, rest=found.rest + rest)
    if not (abs(found.centre) + found.radius <= limits.MAX_MAGNITUDE).all():
        raise InputError(OVERFLOW)
    return view.restored(found)


class _View:
    """The dynamics around the setpoint, in natural units, and with dt multiplied in."""

    def __init__(self, dynamics: Dynamics, setpoint: Vector, sizes: Vector) -> None:
        self.dynamics, self._setpoint = dynamics, setpoint
        self.is_continuous = dynamics.period is not None
        self._to_units = sizes / sizes[: dynamics.n, None]
        self.scale, self.shift = (dynamics.period or 1.0) * self._to_units, dynamics.shift(setpoint)
        self.nominal = self.written(dynamics.family.nominal)
        self.radius = dynamics.radius @ abs(self.shift) * self.scale

    def written(self, W: Matrix) -> Matrix:
        return W @ self.shift * self.scale

    def bound(self, W: Interval) -> Matrix:
        return (W @ self.shift).magnitude * self.scale

    def stepped(self, W: Matrix) -> Matrix:
        if not np.isfinite(models := self.dynamics.stepped(W, self._setpoint)).all():
            raise InputError(OVERFLOW)
        return models * self._to_units

    def restored(self, found: Cover) -> Cover:
        """Return a cover in the user's units, without what is only the rounding of its terms."""
        noise = _NOISE * abs(self.dynamics.family.nominal) @ abs(self.shift) * self.scale
        noise += _NOISE * self.is_continuous

        def cleaned(matrix: Matrix) -> Matrix:
            return np.where(abs(matrix) > noise, matrix, 0.0) / self._to_units

        parts = {name: cleaned(part) for name, part in vars(found).items() if part is not None}
        parts["generators"] = parts["generators"][parts["generators"].any(axis=(1, 2))]
        return Cover(**parts)


def _of_parameters(view: _View, family: Formulas | Function) -> tuple[Cover, Matrix]:
    """Return the cover of a family, and how far its written matrix can be from the nominal one."""
    k, budget = (
        len(family.ranges),
        _GRID_POINTS if isinstance(family, Formulas) else _FUNCTION_POINTS,
    )
    most = limits.MAX_GRID_ENTRIES // family.nominal.size
    least = 2 if isinstance(family, Formulas) else 3  # Curvature shows only in three points.
    if least**k > most:
        raise InputError(
            f"parameters: {k} are uncertain, but a model of this size and kind can have "
            f"{int(np.log(most) / np.log(least))}; fix some, or write their effect as dA and dB"
        )
    count = int(np.clip(min(budget, most) ** (1 / max(k, 1)), least, _MAX_AXIS_POINTS))
    theta = grid(count, k)
    written = family.at(theta)
    models = view.stepped(written)

    if isinstance(family, Formulas):
        value, slope, curvature = family.enclosure()
        spread = view.bound(value + Interval.spanning(-family.nominal))
        bends = view.bound(curvature)
        if view.is_continuous and k:
            hold, slopes = Sensitivity(view.nominal, spread), view.bound(slope)
            bends = np.array([hold.first(bends.sum(axis=0)), *(hold.second(s, s) for s in slopes)])
        between = (2 / (count - 1)) ** 2 / 8 * bends.sum(axis=0)
    else:
        spread = _SAMPLED_SAFETY * abs(view.written(written - family.nominal)).max(axis=0)
        cube = models.reshape(*(count,) * k, *models.shape[1:])
        kinks = (abs(np.diff(cube, 2, axis)).max(axis=tuple(range(k))) for axis in range(k))
        between = _SAMPLED_SAFETY / 8 * sum(kinks)

    # The best linear fit gives the directions. How far along each a model lies need not be linear
    # in θ: with a mass as the parameter it goes as 1/m, and nothing is left over.
    flat = (models - models.mean(axis=0)).reshape(len(theta), -1)
    generators = theta.T @ flat / (theta**2).sum(axis=0)[:, None]
    lengths = np.linalg.norm(generators, axis=1) + np.finfo(float).tiny
    directions, coordinates = generators / lengths[:, None], theta * lengths
    # Damped, since two parameters may act along nearly one direction.
    correction = np.linalg.solve(directions @ directions.T + _RIDGE * np.eye(k), directions)
    for _ in range(3):
        coordinates = coordinates + (flat - coordinates @ directions) @ correction.T
    found = _zonotope(models, directions, coordinates)
    return replace(found, rest=found.rest + between), spread


def _of_models(view: _View, family: Hull) -> tuple[Cover, Matrix]:
    changes = view.written(family.models - family.nominal)
    spread = abs(changes).max(axis=0)
    if view.is_continuous:
        # The hold is not linear, so the sampled models' hull misses some of those between them.
        linear = np.array([held_derivative(view.nominal, change) for change in changes])
        models = view.stepped(family.nominal) + linear
        curved = Sensitivity(view.nominal, spread).second(spread, spread) / 2
    else:
        models, curved = view.stepped(family.models), 0 * spread
    edges = _edges(models)
    coordinates = np.linalg.lstsq(edges.T, (models - models[0]).reshape(len(models), -1).T)[0].T
    found = _zonotope(models, edges, coordinates)
    vertices = models - found.centre
    return Cover(found.centre, found.generators, found.rest + curved, vertices, curved), spread


def _edges(models: Matrix) -> Matrix:
    """Return independent differences of the models, the simplest first, each as a flat row.

    For the corners of a box in some parameters, these are the directions of those parameters.
    """
    differences = models[1:] - models[0]
    order = np.argsort(np.linalg.norm(differences, "nuc", axis=(1, 2)), kind="stable")
    edges = np.empty((0, models[0].size))
    for edge in differences[order].reshape(len(order), models[0].size):
        new = edge - edges.T @ np.linalg.lstsq(edges.T, edge)[0]
        if np.linalg.norm(new) > _INDEPENDENT * np.linalg.norm(edge):
            edges = np.vstack([edges, edge])
    return edges


def _zonotope(models: Matrix, directions: Matrix, coordinates: Matrix) -> Cover:
    """Cover the models by the range of each coordinate, and all that is left by intervals."""
    shape = models.shape[1:]
    left = models.reshape(len(models), -1) - coordinates @ directions
    middle = (coordinates.max(axis=0) + coordinates.min(axis=0)) / 2
    centre = middle @ directions + (left.max(axis=0) + left.min(axis=0)) / 2
    generators = np.ptp(coordinates, axis=0)[:, None] / 2 * directions
    rest = np.ptp(left, axis=0) / 2
    return Cover(centre.reshape(shape), generators.reshape(-1, *shape), rest.reshape(shape))


def _of_radii(view: _View, spread: Matrix) -> tuple[Matrix, Matrix]:
    """Return generators and a rest for dA and dB, on a family that strays by `spread`."""
    radius, none = view.dynamics.radius, np.empty((0, *view.radius.shape))
    if not view.is_continuous or not radius.any():
        return none, view.radius
    hold = Sensitivity(view.nominal, spread + view.radius)
    if np.count_nonzero(radius) > _MAX_TRACKED_RADII:
        return none, hold.first(view.radius)
    changes = view.written(IntervalMatrix(radius, radius).zonotope().generators)
    generators = np.array([held_derivative(view.nominal, change) for change in changes])
    return generators, hold.second(spread + view.radius / 2, view.radius)
