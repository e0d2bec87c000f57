"""Every limit of a plant, as lower ≤ Fξ ≤ upper."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import opposite_pairs
from problems.models.intersample.limits import named_limits
from problems.models.units import LOOSE
from problems.sets.interior import row_names
from problems.sets.polytope import Polytope
from problems.tracking.coordinates import Coordinates


class Margins(NamedTuple):
    """How far inside each limit a plan must be, since its check is rounded. Below 0 it may pass.

    Attributes:
        first_input: The first input is known exactly and clipped, so it may use all of its range.
        present, delayed: No plan can change the present state, or one during a delay. They are
            allowed their rounding, so that a plan may start on a limit.
    """

    usual: Vector | float = tolerances.PLAN_MARGIN
    first_input: Vector | float = -10 * tolerances.SOLVER
    present: Vector | float = -tolerances.FEASIBILITY
    delayed: Vector | float = -tolerances.FEASIBILITY


@dataclass(frozen=True, eq=False)
class Limits:
    """Rows in units of their half-width, or of their natural size if that is less.

    Attributes:
        bounds: Of Fξ and of -Fξ, shape (2, rows). A side without a limit has inf.
        names: Those of the bounds, in the same shape.
        lacks_state: For each row, whether it limits only inputs, present or past.
        of_actuator: Whether it is one of U or of the rates, which the actuator keeps by itself.
    """

    F: Matrix
    bounds: Matrix
    names: Matrix
    lacks_state: Vector
    of_actuator: Vector
    margins: Margins = field(default_factory=Margins)

    @classmethod
    def of(cls, coordinates: Coordinates, between_samples: bool = True) -> "Limits":
        """Return the plant's limits; by default tightened to hold between samples."""
        rows, bounds, names, of_actuator = _one_sided(coordinates, between_samples)
        pairs = opposite_pairs(rows).T
        F, bounds = rows[pairs[0]], np.append(bounds, np.inf)[pairs]
        natural, widths = abs(F).sum(axis=1), bounds.sum(axis=0) / 2
        sizes = np.where((widths > 0) & (widths < natural), widths, natural)
        # A stand-in for "no bound" still holds, since a nearer one takes its place.
        bounds = np.where(np.isinf(bounds), np.inf, (bounds / sizes).clip(max=LOOSE**3))
        lacks_state = ~F[:, : coordinates.plant.n].any(axis=1)
        of_actuator = np.append(of_actuator, True)[pairs].min(axis=0)
        labels = np.array([*names, ""], object)[pairs]
        return cls(F / sizes[:, None], bounds, labels, lacks_state, of_actuator)

    def room(self, pair: Vector) -> Matrix:
        """Return how far ξ is inside each bound."""
        return self.bounds - np.outer([1, -1], self.F @ pair)


def _one_sided(
    coordinates: Coordinates, between_samples: bool
) -> tuple[Matrix, Vector, list[str], Vector]:
    plant, frame = coordinates.plant, coordinates.frame
    X, U = plant.X, plant.U
    if between_samples and plant.intersample:
        frame, X, U = plant.intersample.tightened(frame, X, U)
    inputs = plant.signal_names[plant.n :]
    on_pair, bounds, labels = named_limits(frame, X, plant.signal_names)
    on_pair = np.vstack([on_pair, np.pad(U.A, ((0, 0), (plant.n, 0)))])
    rates = Polytope.box(frame.du_max)
    rows = np.vstack([on_pair @ coordinates.to_pair, rates.A @ coordinates.change])
    bounds = np.append(np.append(bounds, U.b) - on_pair @ coordinates.origin, rates.b)
    names = [*labels, *row_names(U, "u", inputs)]
    names += [f"du_max of {inputs[i]}" for i in abs(rates.A).argmax(axis=1)]
    live = np.flatnonzero(rows.any(axis=1))
    return rows[live], bounds[live], [names[i] for i in live.tolist()], live >= len(labels)
