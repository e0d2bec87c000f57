"""The error of one step, bounded wherever the plant is and not only near one setpoint.

A regulator adds the models' drift at its setpoint to the disturbance. A tracking controller moves
between setpoints, so here the drift stays inside the absolute value, where it can cancel:

    δ = Ps    with    |s| ≤ D|Vξ + v| + w
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from problems.arrays import Matrix, Vector
from problems.models.covers.cover import Cover
from problems.models.covers.delayed import delayed_cover
from problems.models.covers.splitting import rank_one_terms
from problems.models.rearranging import by_path
from problems.models.units import signal_sizes
from problems.plant import Plant


@dataclass(frozen=True, eq=False)
class Errors:
    """Channels with a constant in their signals."""

    P: Matrix
    D: Matrix
    V: Matrix
    v: Vector
    w: Vector

    @property
    def varies(self) -> Vector:
        """Which channels depend on ξ."""
        return np.count_nonzero(self.D, axis=1) > 0

    def bound(self, pair: Vector, doubt: Vector | float = 0.0) -> Vector:
        """Return the bound on |s| at a ξ whose Vξ is known to within `doubt`."""
        return self.D.dot(abs(self.V.dot(pair) + self.v) + doubt) + self.w

    def reading(self, known: Matrix, constant: Vector, unknown: Matrix) -> Self:
        """Return the errors for a new ξ. The old is known·ξ + constant + unknown·β, |β| ≤ 1."""
        w = self.w + self.D @ abs(self.V @ unknown).sum(axis=1)
        return replace(self, V=self.V @ known, v=self.V @ constant + self.v, w=w)

    def with_disturbances(self, columns: Matrix) -> Self:
        """Add an error of up to ±1 along each column."""
        count = columns.shape[1]
        D, w = np.pad(self.D, ((0, count), (0, 0))), np.append(self.w, np.ones(count))
        return replace(self, P=np.hstack([self.P, columns]), D=D, w=w)

    def simplified(self) -> Self:
        """Return the same errors with the fewest channels and signals, each of size 1."""
        is_constant = ~self.V.any(axis=1)
        w = self.w + self.D[:, is_constant] @ abs(self.v[is_constant])
        is_read, acts = ~is_constant & self.D.any(axis=0), self.P.any(axis=0)
        signals, of_signals = _distinct(np.column_stack([self.V, self.v])[is_read])
        acts &= self.D[:, is_read].any(axis=1) | (w > 0)
        columns, of_columns = _distinct(self.P.T[acts])
        D = of_columns.T @ self.D[acts][:, is_read] @ of_signals
        return type(self)(columns.T, D, signals[:, :-1], signals[:, -1], of_columns.T @ w[acts])


def centre_and_errors(plant: Plant) -> tuple[Matrix, Errors]:
    """Return M and the errors of x⁺ = Mσ + δ, for σ = [x; taps; w; 1] around the setpoint."""
    n, width = plant.n, len(plant.read_sizes)
    found, radius, origin = _cover(plant)
    sizes = signal_sizes(plant.read_sizes, plant.w_max[: found.centre.shape[1] - width - 1])
    generators = found.generators[found.generators.any(axis=(1, 2))]
    columns, rows, left = rank_one_terms(generators, sizes / sizes[:n, None], sizes)
    errors = Errors(
        np.hstack([np.eye(n), columns]),
        block_diag(np.hstack([radius, found.rest + left]), np.eye(len(rows))),
        np.vstack([np.eye(width, len(sizes)), np.eye(len(sizes)), rows]),
        np.pad(-origin, (0, len(sizes) + len(rows))),
        np.pad(np.zeros(n) if found.ripple is None else found.ripple @ plant.w_max, (0, len(rows))),
    )
    if plant.dynamics and plant.dynamics.disturbances:
        return found.centre, errors
    # Without an E, each state has a disturbance of its own, which no error reads.
    centre = np.insert(found.centre, [width] * n, np.eye(n), axis=1)
    return centre, replace(errors, V=np.insert(errors.V, [width] * n, 0.0, axis=1))


def _cover(plant: Plant) -> tuple[Cover, Matrix, Vector]:
    """Return a cover, intervals on [A B] that it leaves out, and the point at which they vanish."""
    dynamics, found, width = plant.dynamics, plant.cover, len(plant.read_sizes)
    if dynamics is None or found is None:
        centre = np.pad(plant.model.centre, ((0, 0), (0, 1)))
        return Cover(centre, np.empty((0, *centre.shape)), 0 * centre), plant.D, np.zeros(width)
    if dynamics.period or not dynamics.radius.any():
        return found, np.zeros((plant.n, width)), np.zeros(width)
    # The cover would measure dA and dB from the setpoint, and add their drift there.
    setpoint = np.append(plant.x_ref, plant.u_ref)
    sizes = signal_sizes(plant.units.pair, plant.w_max[: dynamics.disturbances])
    found = delayed_cover(replace(dynamics, radius=0 * dynamics.radius), setpoint, sizes)
    of_x, of_u = np.split(dynamics.operating_point - setpoint, [plant.n])
    dB = np.append(dynamics.radius, 0.0)[by_path(dynamics)]
    if dynamics.delays:
        taps = dynamics.delays.taps
        dB, of_u = dB[:, taps.paths] * taps.shares[:, 1], taps.at_rest @ of_u
    return found, np.hstack([dynamics.radius[:, : plant.n], dB]), np.append(of_x, of_u)


def _distinct(rows: Matrix) -> tuple[Matrix, Matrix]:
    """Return the rows that differ by more than a factor, and the size of each row in those."""
    leading = rows[np.arange(len(rows)), abs(rows).argmax(axis=1)]
    found, which = np.unique(rows / leading[:, None] + 0.0, axis=0, return_inverse=True)
    return found, np.eye(len(found))[which.ravel()] * abs(leading)[:, None]
