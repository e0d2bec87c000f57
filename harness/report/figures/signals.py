"""The states and inputs that a figure shows, with their names, limits and setpoints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from harness.report.figures.style import LIMIT, plain
from problems import InputError, tolerances
from problems.arrays import Matrix
from problems.errors import suggestion

_MAX_BY_DEFAULT = 6
_FAR = 10
"""A limit this many times the data's range away would flatten the curves, and is not drawn."""

_SETPOINT: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1.1}


@dataclass(frozen=True)
class Signal:
    """State, input or output number `index`, whose `letter` is x, u or output."""

    letter: str
    index: int
    name: str | None
    low: float
    high: float
    setpoint: float | None

    @property
    def column(self) -> str:
        return f"{self.letter}_{self.index}"

    @property
    def label(self) -> str:
        kind = {"x": "state", "u": "input"}.get(self.letter, "output")
        return plain(self.name, 24) if self.name else f"{kind} {self.symbol}"

    @property
    def symbol(self) -> str:
        """What a plant file calls it without a name."""
        return self.column.replace("output", "y")

    @property
    def is_limited(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any())

    def line(self, points: Matrix) -> Matrix:
        """Return the curve through rows of (step, value). An input is held for its whole step."""
        if self.letter != "u":
            return points
        return np.repeat(points, 2, axis=0) + np.tile([[0, 0], [1, 0]], (len(points), 1))

    def is_outside(self, values: Matrix) -> NDArray[np.bool_]:
        room = tolerances.AUDIT * abs(np.array([self.low, self.high]) - (self.setpoint or 0))
        room[room == 0] = tolerances.AUDIT * np.nanmax(abs(values), initial=0)
        return (values < self.low - room[0]) | (values > self.high + room[1])

    def frame(self, ax: Axes, dt: float | None) -> None:
        """Add the limits, the setpoint and the labels to a panel that has its curves."""
        if self.setpoint is not None:
            ax.axhline(self.setpoint, **_SETPOINT)
        least, most = ax.dataLim.intervaly
        reach = _FAR * (most - least) if most > least else np.inf
        for limit in (self.low, self.high):
            if np.isfinite(limit) and not (limit < least - reach or limit > most + reach):
                ax.axhline(limit, **LIMIT)
        ax.set(xlabel=f"step (dt = {dt:g})" if dt else "step", ylabel=self.label)
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        # Ticks that follow the height can change after the layout, and push the label off the page.
        ax.locator_params(axis="y", nbins=6)
        ax.autoscale()


def signals_of(facts: Mapping[str, Any], wanted: Sequence[str] = ()) -> list[Signal]:
    """Return the signals with these names or columns, by default the first states and inputs.

    Args:
        facts: A record's summary and shapes.
    """
    states, inputs = _of_kind(facts, "x", "state"), _of_kind(facts, "u", "input")
    every = [*(outputs := _of_kind(facts, "output", "output")), *states, *inputs]
    if not len(wanted):
        if outputs:  # Beside them, a state without a name or a limit is internal.
            states = [x for x in states if x.name or x.symbol in facts["tracked"] or x.is_limited]
        return [signal for signal in [*outputs, *states, *inputs] if signal.index < _MAX_BY_DEFAULT]
    known = {each.symbol: each for each in every} | {each.name: each for each in every if each.name}
    names = [wanted] if isinstance(wanted, str) else list(map(str, wanted))
    for name in names:
        if name not in known:
            raise InputError(f"signals: {name!r} is no state or input; {suggestion(name, known)}")
    return [known[name] for name in names]


def frame_legend(signals: Sequence[Signal]) -> dict[str, Line2D]:
    entries = {"limit": Line2D([], [], **LIMIT)}
    if any(signal.setpoint is not None for signal in signals):
        entries["setpoint"] = Line2D([], [], **_SETPOINT)
    return entries


def _of_kind(facts: Mapping[str, Any], letter: str, kind: str) -> list[Signal]:
    blank = [None] * facts.get(f"{kind}s", 0)
    low, high = np.array(facts.get(f"{kind}_bounds", [blank, blank]), dtype=float)
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    names, setpoint = facts.get(f"{kind}_names") or blank, facts.get(f"{letter}_ref")
    parts = names, low, high, blank if setpoint is None else setpoint
    return [Signal(letter, i, *each) for i, each in enumerate(zip(*parts, strict=True))]
