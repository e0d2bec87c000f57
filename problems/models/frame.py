"""The user's coordinates, and the only place that knows how they differ from a method's.

A method regulates a state to the origin, under limits on the state and on the input. So x and u
are measured from the setpoint. A limit that ties u to x, or to the last u, becomes a limit on an
added state that remembers one step:

    regulated state = [x; last u; last change of u; last y], each less its steady value

Only inputs with a `du_max` are remembered, and only outputs with a limit and a D.

A pinned input, with u_min = u_max, is a constant. It keeps its column, so that a method counts the
user's inputs, but there it moves nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Matrix, Vector, vector_text
from problems.models.uncertainty import Channels, Uncertainty
from problems.sets.polytope import Polytope


@dataclass(frozen=True, eq=False)
class Frame:
    """A setpoint, limits on the input's change in one step, and limits on y = Cx + Du.

    Attributes:
        u0: The input before the first step. Without it, that is `u_ref`.
        pinned: Which inputs are constants, if any are.
    """

    x_ref: Vector
    u_ref: Vector
    du_max: Vector
    C: Matrix
    D: Matrix
    y_min: Vector
    y_max: Vector
    u0: Vector | None = None
    pinned: NDArray[np.bool_] | None = None

    @property
    def added(self) -> int:
        """The number of added states."""
        return len(self._remembering)

    @property
    def is_identity(self) -> bool:
        """Whether a method's coordinates and limits are the user's own."""
        is_shifted = self.x_ref.any() or self.u_ref.any()
        return not (is_shifted or self.added or len(self.C)) and self.pinned is None

    @property
    def is_free(self) -> NDArray[np.bool_]:
        """Which inputs a controller can move."""
        return np.ones(len(self.u_ref), bool) if self.pinned is None else ~self.pinned

    @property
    def is_live(self) -> NDArray[np.bool_]:
        """Which outputs depend on anything."""
        return np.count_nonzero(np.hstack([self.C, self.D]), axis=1) > 0

    @property
    def last_input(self) -> Vector:
        """The input that a closed loop takes to have come before its first step."""
        return self.u_ref if self.u0 is None else self.u0

    @property
    def last_input_note(self) -> str | None:
        """Where `last_input` comes from, in words, if a rate limit depends on it."""
        if np.isinf(self.du_max).all():
            return None
        assumed = "assumed to be the steady one; set u0 if it is not"
        source = assumed if self.u0 is None else "from u0"
        return f"{vector_text(self.last_input)} before the start, {source}"

    @cached_property
    def steady(self) -> Vector:
        """The setpoint with its added states, in the user's coordinates."""
        rated, y = self._rated, self.C @ self.x_ref + self.D @ self.u_ref
        return np.concatenate(
            [self.x_ref, self.u_ref[rated], np.zeros(len(rated)), y[self._direct]]
        )

    # States and inputs

    def state(self, x: Vector, memory: Vector | None = None) -> Vector:
        """Return the regulated state. Without a memory, it is that of a first step."""
        return np.concatenate([x - self.x_ref, self.first_memory if memory is None else memory])

    @cached_property
    def first_memory(self) -> Vector:
        """The added states at a first step."""
        return self.after(self.last_input)

    def after(self, u: Vector, memory: Vector | None = None) -> Vector:
        """Return the added states with a last input that the controller did not choose."""
        last = (u - self.u_ref)[self._rated]
        return np.append(last, (np.zeros(self.added) if memory is None else memory)[len(last) :])

    def input(self, v: Matrix) -> Matrix:
        """Return the user's input for a regulated one, or for each row of them."""
        return self.u_ref + (v if self.pinned is None else v * self.is_free)

    def reachable(self, state: Vector) -> Matrix:
        """Return the least and the greatest regulated input that `du_max` allows at a state."""
        last = np.zeros(len(self.u_ref))
        last[self._rated] = state[len(self.x_ref) :][: len(self._rated)]
        return np.array([last - self.du_max, last + self.du_max])

    def memory(self, state: Vector, v: Vector) -> Vector:
        """Return the added states after a regulated input.

        A limit that this step broke is past, so it does not count against the next one.
        """
        return (self._remembering @ np.concatenate([state, v])).clip(*self.added_limits)

    # Sets

    def output_rows(self, X: Polytope) -> Polytope:
        """Return X with the limits on the outputs that depend on the state alone."""
        own = ~self.D.any(axis=1)
        rows = np.vstack([self.C[own], -self.C[own]])
        return X & Polytope(rows, np.append(self.y_max[own], -self.y_min[own]))

    def state_set(self, X: Polytope, U: Polytope) -> Polytope:
        """Return the limits on the regulated state."""
        upper, lower = self.y_max[self._direct], self.y_min[self._direct]
        if len(rated := self._rated):
            upper = np.concatenate([U.bounds[1][rated], self.du_max[rated], upper])
            lower = np.concatenate([U.bounds[0][rated], -self.du_max[rated], lower])
        free = np.full(len(self.x_ref), np.inf)
        added = Polytope.box(np.append(free, upper), np.append(-free, lower))
        return self.to_regulated(self.output_rows(X)) & self.to_regulated(added)

    def input_set(self, U: Polytope) -> Polytope:
        """Return the limits on the regulated input. Those of a pinned one only give it a size."""
        moved = U.moved(-self.u_ref)
        if self.pinned is None:
            return moved
        sizes = np.where(self.pinned, abs(self.u_ref) + (self.u_ref == 0), np.inf)
        is_live = moved.A[:, self.is_free].any(axis=1)
        return Polytope(moved.A[is_live] * self.is_free, moved.b[is_live]) & Polytope.box(sizes)

    def to_regulated(self, region: Polytope) -> Polytope:
        """Measure a set of states from the setpoint. It may leave the added ones out."""
        return Polytope(self.widened(region.A), region.b).moved(-self.steady)

    def to_user(self, region: Polytope) -> Polytope:
        """Return a set of regulated states in the user's coordinates, with the added states."""
        return region.moved(self.steady)

    def section(self, region: Polytope, memory: Vector) -> Polytope:
        """Return the x that lie in a set of regulated states, with these added states."""
        on_x, on_memory = np.hsplit(region.A, [len(self.x_ref)])
        return Polytope(on_x, region.b - on_memory @ memory).moved(self.x_ref)

    # Matrices

    def widened(self, rows: Matrix) -> Matrix:
        """Give rows that act on x a zero for each added state."""
        return np.pad(rows, ((0, 0), (0, len(self.steady) - rows.shape[1])))

    def model(self, A: Matrix, B: Matrix) -> list[Matrix]:
        """Return A and B of the regulated state."""
        own = np.hstack([self.widened(A), B * self.is_free])
        return np.hsplit(np.vstack([own, self._remembering]), [len(self.steady)])

    def gain(self, K: Matrix) -> Matrix:
        """Return a gain for the regulated state. It may leave the added ones out."""
        return self.widened(K) * self.is_free[:, None]

    def input_weight(self, R: Matrix) -> Matrix:
        """Return R without the cross terms that would reward a move of a pinned input."""
        return R * (np.outer(self.is_free, self.is_free) | np.eye(len(R), dtype=bool))

    def uncertainty(self, own: Uncertainty) -> Uncertainty:
        """Return the same errors for the regulated state. None reads or reaches its memory."""
        n, added = len(self.x_ref), self.added
        if self.pinned is not None:
            own = own.without(np.append(np.zeros(n, bool), self.pinned))

        def spaced(array: Matrix, *axes: int) -> Matrix:
            for axis in axes:
                array = np.insert(array, [n] * added, 0, axis)
            return array

        def padded(channels: Channels) -> Channels:
            P, V = spaced(channels.P, 0, 1), spaced(channels.V, 0, 1)
            P[n : n + added, n : n + added] = V[n : n + added, n : n + added] = np.eye(added)
            return Channels(P, spaced(channels.D, 0, 1), V, spaced(channels.w, 0))

        return replace(
            own,
            channels=padded(own.channels),
            vertices=spaced(own.vertices, 1, 2),
            rest=padded(own.rest),
            reached=spaced(own.reached, 0),
        )

    @cached_property
    def _rated(self) -> Vector:
        return np.flatnonzero(np.isfinite(self.du_max))

    @cached_property
    def _direct(self) -> Vector:
        is_limited = np.isfinite(self.y_min) | np.isfinite(self.y_max)
        return np.flatnonzero(is_limited & self.D.any(axis=1))

    @cached_property
    def added_limits(self) -> Matrix:
        """The lower and upper ends to which `memory` clips the added states."""
        free, rates = np.full(len(self._rated), np.inf), self.du_max[self._rated]
        lower = np.concatenate([-free, -rates, self.y_min[self._direct]])
        upper = np.concatenate([free, rates, self.y_max[self._direct]])
        return np.array([lower, upper]) - self.steady[len(self.x_ref) :]

    @cached_property
    def _remembering(self) -> Matrix:
        """The next added states, as a map of the regulated [x; u]."""
        n, size, m = len(self.x_ref), len(self.steady), len(self.u_ref)
        inputs = np.eye(m, size + m, size)[self._rated]
        changes = inputs - np.eye(len(inputs), size + m, n)
        outputs = np.hstack([self.widened(self.C), self.D * self.is_free])[self._direct]
        return np.vstack([inputs, changes, outputs])
