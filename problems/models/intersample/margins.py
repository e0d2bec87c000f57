"""The limits of a continuous plant, made to hold between its samples too."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from problems.arrays import Matrix, Vector, vector_text
from problems.models.frame import Frame
from problems.sets.polytope import Polytope

_MAX_LISTED = 4


@dataclass(frozen=True, eq=False, repr=False)
class Intersample:
    """What happens to each limit on the state or on an output between two samples.

    Attributes:
        rows, bounds: The limits rows·[x; u] ≤ bounds, in the user's coordinates. They are those of
            X, then the outputs' upper ones, and then their lower ones.
        tightening: How much tighter each is at the samples.
        overshoot: The most by which each can then be passed between them.
        half_widths: What an overshoot is measured against.
        caps: The lower and the upper ends that are added for [x; u]. A signal without a bound gets
            one if it could otherwise throw a limited one too far. The others are infinite.
        has_room: False if the tightening would reach the setpoint, and so is not made.
        labels, signals: The names of the limits, and of the entries of [x; u].
    """

    rows: Matrix
    bounds: Vector
    tightening: Vector
    overshoot: Vector
    half_widths: Vector
    caps: Matrix
    has_room: bool = True
    labels: tuple[str, ...] = ()
    signals: tuple[str, ...] = ()

    def __repr__(self) -> str:
        if not self.has_room:
            return f"{self._worst_overshoot()}, which leaves no room to tighten it; shorten dt"
        changes = [*_listed(self._tightenings()), *_listed(self._added_limits())]
        outcome = self._worst_overshoot() if self.overshoot.any() else "no limit is passed"
        return f"{'; '.join(changes)}; then {outcome}" if changes else outcome

    def _worst_overshoot(self) -> str:
        i = int(np.argmax(shares := self.overshoot / self.half_widths))
        if np.isinf(shares[i]):
            return f"{self.labels[i]} may be passed by any amount"
        amount, percent = _rounded_up(self.overshoot[i]), _rounded_up(100 * shares[i])
        text = f"{self.labels[i]} may be passed by {amount:g} ({percent:g}% of its half-width)"
        return text + (", and no limit by a larger share" if self.has_room else "")

    def _tightenings(self) -> Iterator[str]:
        """Name the two sides of a signal together, where they are tightened alike."""
        sides: dict[tuple[str, str], list[str]] = {}
        for i in np.flatnonzero(self.tightening):
            side, _, signal = self.labels[i].partition(" ")
            sides.setdefault((signal, f"{self.tightening[i]:.3g}"), []).append(side)
        for (signal, amount), own in sides.items():
            verb = "is" if len(own) == 1 else "are"
            yield f"{' and '.join(own)} {signal} {verb} tightened by {amount} at the samples"

    def _added_limits(self) -> Iterator[str]:
        for i in np.flatnonzero(np.isfinite(self.caps).any(axis=0)):
            yield f"{self.signals[i]} is kept in {vector_text(self.caps[:, i], 3)}"

    @property
    def uncapped(self) -> "Intersample":
        return replace(self, caps=np.full(self.caps.shape, [[-np.inf], [np.inf]]))

    def tightened(self, frame: Frame, X: Polytope, U: Polytope) -> tuple[Frame, Polytope, Polytope]:
        """Return the limits that a method must keep at the samples."""
        of_x, of_y = np.split(self.tightening, [len(X)])
        is_limited = np.isfinite([frame.y_max, frame.y_min]) & frame.is_live
        margins = np.zeros(is_limited.shape)
        margins[is_limited] = of_y
        frame = replace(frame, y_max=frame.y_max - margins[0], y_min=frame.y_min + margins[1])
        x_caps, u_caps = (Polytope.box(*ends[::-1]) for ends in np.hsplit(self.caps, [X.dimension]))
        return frame, Polytope(X.A, X.b - of_x) & x_caps, U & u_caps


def _listed(texts: Iterator[str]) -> list[str]:
    listed = list(texts)
    if len(listed) <= _MAX_LISTED:
        return listed
    return [*listed[:_MAX_LISTED], f"{len(listed) - _MAX_LISTED} more likewise"]


def _rounded_up(value: float) -> float:
    """Return two digits of a bound that are still a bound."""
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return float(np.ceil(value / unit) * unit)
