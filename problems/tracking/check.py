"""The check of one plan against the tail's inequalities, with the least bounds d that they allow.

Each entry of d̄ is the largest over j of a term a_j + S_j·d̄. So fix a j for each, solve that small
linear system, and choose again until no term is larger. The result is convex and piecewise linear
in the plan, so its slope at one plan gives an inequality that every safe plan obeys.
"""

from operator import le
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.tracking.tail import Tail

_MAX_CHOICES = 100
_KEPT_INVERSES = 512
_ONE = np.ones(1)
_WAIVED = -100.0
"""A g that leaves a limit so many half-widths of room."""


class Start(NamedTuple):
    """Where a plan starts: e_0, and for each value the bound g on what the error of x̄ adds."""

    e: Vector
    g: Vector


class Checked(NamedTuple):
    """The findings on one plan.

    Attributes:
        excess: By how much each limit may be passed, flat from the shape (2, T + 1, rows).
        terms: For each entry of d̄, the place of the term that sets it.
    """

    excess: Vector
    values: Vector
    terms: NDArray[np.intp]


class Tangents(NamedTuple):
    """Lower bounds on the excess of some limits, at every start and plan.

    They are on_plan·y + on_start·[e_0; g; 1].
    """

    on_plan: Matrix
    on_start: Matrix


class Check:
    """Checks plans of one tail.

    Attributes:
        bounds: The limits less their margin and their constant tightening, shape (2, T + 1, rows).
        margins, headroom: That margin, and how much farther inside a solver should aim, each of
            shape (T + 1, rows). A row has no headroom if no plan can change it.
    """

    def __init__(self, tail: Tail) -> None:
        self.tail, (p, q), N, size = tail, tail.D.shape, tail.N, tail.signals.start
        self._head, self._end, self._late = size + N * q, tail.signals.stop, tail.T + 1 - N
        self._channels, self._inverses = np.arange(p), dict[bytes, Matrix]()

        # The bounds before d̄ follow one after another from the sizes of the first values.
        early = size + N * p
        carried = np.pad(tail.into_d[:N, :, :early].reshape(-1, early), ((size, 0), (0, 0)))
        through = abs(np.linalg.inv(np.eye(early) - carried))
        of_sizes = through @ block_diag(np.eye(size), np.kron(np.eye(N), tail.D))
        constant = through @ np.pad(tail.d_offset[:N].ravel(), (size, 0))

        # Without them, what is left are the terms of d̄ and then the tightening of each limit.
        rows = np.vstack(
            [each.reshape(-1, early + p) for each in (tail.into_d[N:], tail.into_limits)]
        )
        self._count = self._late * p
        self._of_sizes, self._constant = rows[:, :early] @ of_sizes, rows[:, :early] @ constant
        self._constant[: self._count] += tail.d_offset[N:].ravel()
        self._of_late = np.ascontiguousarray(rows[:, early:])

        # A plan can change a limited value itself, or through the errors that it causes.
        is_moved = abs(tail.on_plan).max(axis=1) > tolerances.ROUNDING
        causes = self._of_sizes @ is_moved[: self._head] + self._of_late.sum(axis=1)
        is_fixed = ~is_moved[self._end :] & (causes[self._count :] <= tolerances.ROUNDING)
        self._beyond_help = self._end + np.flatnonzero(is_fixed)
        self.margins, self.headroom = _margins(tail, is_fixed.reshape(tail.limit_offset.shape))
        limits = tail.response.loop.model.limits
        self.bounds = limits.bounds[:, None] - self.margins - tail.limit_offset
        self._flat_bounds, self._sides = self.bounds.reshape(2, -1), np.array([[1.0], [-1.0]])
        self._on_all = np.column_stack([tail.on_plan, tail.on_start, tail.offset])
        self._first_terms = self._count - p + self._channels

    def start(self, e: Vector, G: Matrix) -> Start:
        """Return the start for an e_0 and the generators of its x."""
        spread = self.tail.on_state.dot(G)
        return Start(e, np.abs(spread, out=spread).dot(np.ones(G.shape[1])))

    def waive(self, start: Start) -> Start:
        """Waive the rows of a start that no plan can change, as now or during a delay.

        While an earlier plan holds its proof covers them, and g may be too wide to prove them.
        """
        start.g[self._beyond_help] = _WAIVED
        return start

    def __call__(
        self, start: Start, plan: Vector, terms: NDArray[np.intp] | None = None
    ) -> Checked:
        """Check a plan. The `terms` of a like one save work."""
        head, end, count = self._head, self._end, self._count
        values = self._on_all.dot(np.concatenate((plan, start.e, _ONE)))
        sizes = abs(values[:end]) + start.g[:end]
        rows = self._of_sizes.dot(sizes[:head]) + self._constant
        rows[:count] += sizes[head:].reshape(self._late, -1).dot(self.tail.D.T).ravel()
        tightening, terms = self._with_late_bound(
            rows, self._first_terms if terms is None else terms
        )
        excess = self._sides * values[end:] + (tightening + start.g[end:]) - self._flat_bounds
        return Checked(excess.ravel(), values, terms)

    def tangents(self, checked: Checked, places: NDArray[np.intp]) -> Tangents:
        """Return the tangents at a checked plan, for these places of its excess."""
        tail, terms, head, end = self.tail, checked.terms, self._head, self._end
        side, row = np.divmod(places, self._flat_bounds.shape[1])
        own = self._count + row
        of_terms = self._of_late[own].dot(self._inverse(terms))

        # What the size of each value adds to each excess, shape (places, values).
        on_start = np.zeros((len(places), len(checked.values) + tail.on_start.shape[1] + 1))
        weights = on_start[:, tail.on_start.shape[1] : -1]
        weights[:, :head] = self._of_sizes[own] + of_terms.dot(self._of_sizes[terms])
        late = np.zeros((len(terms), self._late, tail.D.shape[1]))
        late[self._channels, terms // max(len(terms), 1)] = tail.D
        weights[:, head:end] = of_terms.dot(late.reshape(len(terms), end - head))

        slopes = (weights[:, :end] * np.sign(checked.values[:end])).dot(self._on_all[:end])
        slopes += self._sides[side] * self._on_all[end + row]
        weights[np.arange(len(places)), end + row] = 1.0
        constant = self._constant[own] + of_terms.dot(self._constant[terms])
        on_start[:, -1] = slopes[:, -1] + constant - self._flat_bounds[side, row]
        on_start[:, : tail.on_start.shape[1]] = slopes[:, tail.on_plan.shape[1] : -1]
        return Tangents(slopes[:, : tail.on_plan.shape[1]], on_start)

    def _with_late_bound(
        self, rows: Vector, terms: NDArray[np.intp]
    ) -> tuple[Vector, NDArray[np.intp]]:
        """Return the limits' tightening under a d̄ that passes its inequality, or else inf."""
        count, p = self._count, len(terms)
        # One cushion for every choice, or two that tie could be chosen in turns for ever.
        cushion = tolerances.ROUNDING * rows[:count].max(initial=0.0)
        for _ in range(_MAX_CHOICES):
            late = self._inverse(terms).dot(rows[terms] + cushion)
            totals = rows + self._of_late.dot(late)
            terms = totals[:count].reshape(self._late, p).argmax(axis=0) * p + self._channels
            if all(map(le, totals[terms].tolist(), late.tolist())):
                return totals[count:], terms
        return np.full(len(rows) - count, np.inf), terms

    def _inverse(self, terms: NDArray[np.intp]) -> Matrix:
        if (found := self._inverses.get(key := terms.tobytes())) is None:
            if len(self._inverses) >= _KEPT_INVERSES:
                self._inverses.clear()
            found = self._inverses[key] = np.linalg.inv(np.eye(len(terms)) - self._of_late[terms])
        return found


def _margins(tail: Tail, is_fixed: Matrix) -> tuple[Matrix, Matrix]:
    """Return the margin of each limit at each step, and a solver's headroom."""
    limits, is_first = tail.response.loop.model.limits, np.arange(tail.T + 1)[:, None] == 0
    usual, first_input, present, delayed = limits.margins
    margins = np.where(is_first & limits.lacks_state, first_input, usual)
    margins = np.where(is_fixed, np.where(is_first, present, delayed), margins)
    return margins, np.where(is_fixed, 0.0, abs(margins))
