"""An uncertain plant with its constraints and weights."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from problems import limits, tolerances
from problems.arrays import Matrix, Vector, as_array, as_integer, as_matrix, as_positive, as_vector
from problems.errors import DesignError, InputError
from problems.linalg import spectral_radius
from problems.models.covers.cover import Cover
from problems.models.covers.splitting import split
from problems.models.dynamics import Dynamics
from problems.models.frame import Frame
from problems.models.intersample.limits import intersample
from problems.models.intersample.margins import Intersample
from problems.models.lqr import lqr
from problems.models.signals import Sensors, Tracked
from problems.models.uncertainty import Uncertainty
from problems.models.units import Units, natural_units
from problems.models.weights import output_weights, state_weights
from problems.plant_parts import as_model, as_names, as_weight, check_set
from problems.sets import window
from problems.sets.matrix_sets import IntervalMatrix, as_radius
from problems.sets.polytope import Polytope
from problems.summary import (
    delay_text,
    limits_text,
    named,
    setpoint_text,
    signals_text,
    uncertainty_text,
)

_UNSET: Any = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plant:
    """The plant x⁺ = (A + Δ_A)x + (B + Δ_B)u + w. It is immutable and validated once.

    `make_plant` also builds plants with parameters, a setpoint, or limits on rates and outputs.
    Their sets and x0 are in the user's coordinates, and `regulated` is what a method works on.

    Attributes:
        A, B: The nominal model, shapes (n, n) and (n, m).
        X, U: The `Polytope` of the allowed states, and that of the inputs.
        dA, dB: The entrywise bounds on |Δ_A| and |Δ_B|, shaped like A and B; zero by default. Where
            entries vary together, these are only their hull.
        w_max: The entrywise bound on |w|, one for each column of `E`; zero by default.
        Q, R: Stage weights, shapes (n, n) and (m, m); by default 1/size² for each state and input
            (Bryson's rule).
        Qf: The weight of a plan's last state, if it is not the cost-to-go of the gain.
        K, terminal: A gain of shape (m, n), with u = Kx, and a terminal set that come with the
            plant.
        x0: The start of a closed loop, shape (n,).
        horizon: The horizon of a controller that is not given one.
        name, description: One line for tables and figures, and free text.
        assumes: What a certificate of this plant rests on, besides its numbers.
        states, inputs, outputs, disturbances: A name for each.
        dt: The sampling period, if it is known.

    Raises:
        InputError: With the argument at fault and the cause.

    Example:
        >>> from problems import Plant, Polytope
        >>> plant = Plant(A=[[1, 1], [0, 1]], B=[0, 1], X=Polytope.box([5, 2]), U=Polytope.box(1))
        >>> plant.n, plant.m, plant.n_uncertain
        (2, 1, 0)
    """

    A: Matrix
    B: Matrix
    X: Polytope
    U: Polytope
    dA: Matrix = _UNSET
    dB: Matrix = _UNSET
    w_max: Vector = _UNSET
    Q: Matrix = _UNSET
    R: Matrix = _UNSET
    Qf: Matrix | None = None
    K: Matrix | None = None
    terminal: Polytope | None = None
    x0: Vector | None = None
    horizon: int = 10
    name: str = "plant"
    description: str | None = None
    assumes: str | None = None
    states: tuple[str, ...] | None = None
    inputs: tuple[str, ...] | None = None
    outputs: tuple[str, ...] | None = None
    disturbances: tuple[str, ...] | None = None
    dt: float | None = None
    # From `make_plant`: the true model, its cover, and the coordinates.
    dynamics: Dynamics | None = None
    cover: Cover | None = None
    frame: Frame | None = None
    # Of a plant that was sampled before its uncertainty was added: the continuous model.
    flow: Dynamics | None = None
    # Of a `regulated` plant: the uncertainty, where dA, dB and w_max are only its hull.
    coupling: Uncertainty | None = None
    # Of a plant from a log, for a design that fails: the plant at longer periods, and how the log
    # shows that it is not linear.
    resampled: Callable[[], Iterator[tuple[str, "Plant"]]] | None = None
    curvature: str | None = None
    # The gain that the plant was first built with, or zeros. It outlasts any design.
    window_gain: Matrix = _UNSET
    # Of a plant whose uncertainty was scaled: the window that it had before.
    kept_window: Polytope | None = None

    def __post_init__(self) -> None:
        def store(key: str, value: Any) -> None:
            object.__setattr__(self, key, value)

        A, B = as_model(self.A, self.B)
        n, m = B.shape
        store("A", A)
        store("B", B)
        store("dA", as_radius("dA", 0.0 if self.dA is None else self.dA, n, n))
        store("dB", as_radius("dB", 0.0 if self.dB is None else self.dB, n, m))
        w_max = 0 if self.w_max is None else self.w_max
        store("w_max", as_vector("w_max", w_max, self.E.shape[1], broadcast=True))
        if (self.w_max < 0).any():
            raise InputError(f"w_max: a bound cannot be negative, got {self.w_max.min():g}")
        self._check_derived()
        check_set("state set X", self.X, n)
        check_set("input set U", self.U, m)
        added = self.frame.added if self.frame else 0
        if self.terminal is not None:
            is_wide = getattr(self.terminal, "dimension", n) == n + added
            check_set("terminal set", self.terminal, n + added if is_wide else n)
        if self.K is not None:
            is_wide = np.size(as_array("K", self.K)) == m * (n + added)
            store("K", as_matrix("K", self.K, m, n + added if is_wide else n))
        if np.shape(self.window_gain) not in ((m, n), (m, n + added)):
            store("window_gain", np.zeros((m, n)) if self.K is None else self.K)
        if self.x0 is not None:
            store("x0", as_vector("x0", self.x0, n))
        store("horizon", as_integer("horizon", self.horizon, 1, limits.MAX_HORIZON))
        store("states", as_names("states", self.states, n))
        store("inputs", as_names("inputs", self.inputs, m))
        store("outputs", as_names("outputs", self.outputs, len(self.frame.C) if self.frame else 0))
        store("disturbances", as_names("disturbances", self.disturbances, len(self.w_max)))
        if self.Qf is not None:
            store("Qf", as_weight("Qf", self.Qf, n))
        if self.dt is not None:
            store("dt", as_positive("dt", self.dt))
        # The units, and so the default weights, can depend on a given R.
        store("R", None if self.R is None else as_weight("R", self.R, m))
        store("R", as_weight("R", self.units.input**-2 if self.R is None else self.R, m))
        store("Q", as_weight("Q", self._default_weights() if self.Q is None else self.Q, n))

    def __repr__(self) -> str:
        sizes = [named(self.n, "state", self.states), named(self.m, "input", self.inputs)]
        if self.dt:
            sizes.append(f"dt = {self.dt:g}")
        lines = [f"  {label:<12}{text}" for label, text in self._facts()]
        return "\n".join([f"{type(self).__name__} {self.name!r}: {', '.join(sizes)}", *lines])

    def _facts(self) -> Iterator[tuple[str, str]]:
        """Yield the label and the text of each line that is printed below the heading."""
        yield "uncertain", uncertainty_text(self.dynamics, self.n_uncertain, self.w_max)
        if self.dynamics and self.dynamics.delays:
            yield "delay", delay_text(self.dynamics.delays)
        if not (sensors := self.sensors).is_state:
            yield "measured", signals_text(self.names(sensors.signals), sensors.noise, " ± {:g}")
        if tracked := self.tracked:
            yield "tracked", signals_text(self.names(tracked.signals), tracked.y_ref, " to {:g}")
        elif setpoint := setpoint_text(self.x_ref, self.u_ref):
            yield "setpoint", setpoint
        yield "limits", limits_text(self.X, self.U, self.frame, self.states, self.inputs)
        if self.frame and self.frame.last_input_note:
            yield "last input", self.frame.last_input_note

    @property
    def has_own_weights(self) -> bool:
        """Whether Q or R is other than a default."""
        defaults = [np.diag(self._default_weights())]
        defaults += [output_weights(self.frame, self.units.state)] if self.frame else []
        is_usual = any(np.allclose(self.Q, Q, atol=0) for Q in defaults)
        return not (is_usual and np.allclose(self.R, np.diag(self.units.input**-2), atol=0))

    def _default_weights(self) -> Vector:
        if self.K is not None:  # No gain is designed from them.
            return self.units.state**-2
        room = abs(np.array(self.allowed.bounds) - self.x_ref).max(axis=0)
        start = None if self.x0 is None else self.x0 - self.x_ref
        return state_weights(self.A, self.B, self.R, self.units, room, start, self.horizon)

    def _check_derived(self) -> None:
        """Refuse a change of numbers that only sum up a finer description, which would be stale."""
        derived: dict[str, Any] = {}
        if self.cover and self.dynamics:
            derived |= cover_fields(self.cover, self.dynamics)
        if self.coupling:
            derived |= _hull(self.coupling)
        for key, value in derived.items():
            if not np.allclose(getattr(self, key), value, rtol=tolerances.ROUNDING, atol=0):
                raise InputError(
                    f"{key}: follows from the plant's other keys; change it in make_plant"
                )

    @property
    def n(self) -> int:
        """The number of states."""
        return self.B.shape[0]

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self.B.shape[1]

    @cached_property
    def model(self) -> IntervalMatrix:
        """The set of matrices [A B], as an `IntervalMatrix` of shape (n, n + m)."""
        return IntervalMatrix(np.hstack([self.A, self.B]), np.hstack([self.dA, self.dB]))

    @property
    def D(self) -> Matrix:
        """The radius [dA dB], shape (n, n + m)."""
        return self.model.radius

    @property
    def n_uncertain(self) -> int:
        """The number of uncertain entries in [A B]."""
        return int(np.count_nonzero(self.D))

    @property
    def is_estimated(self) -> bool:
        """Whether `assumes` speaks of an estimate. Such a plant is never certified."""
        return "estimate" in (self.assumes or "").lower()

    @property
    def E(self) -> Matrix:
        """How w enters the nominal step; the identity unless the plant was given an E."""
        if self.cover and self.dynamics and self.dynamics.disturbances:
            return self.cover.centre[:, -1 - self.dynamics.disturbances : -1]
        return np.eye(self.n)

    @property
    def x_ref(self) -> Vector:
        """The setpoint, shape (n,)."""
        return self.frame.x_ref if self.frame else np.zeros(self.n)

    @property
    def u_ref(self) -> Vector:
        """The input that holds the nominal model at the setpoint, shape (m,)."""
        return self.frame.u_ref if self.frame else np.zeros(self.m)

    @property
    def w_mid(self) -> Vector:
        """The middle of the disturbance's range, from which `w_max` is measured."""
        middle = self.dynamics.w_mid if self.dynamics else None
        return np.zeros(len(self.w_max)) if middle is None else middle

    @cached_property
    def sensors(self) -> Sensors:
        """What a closed loop reads at each step; by default the exact state."""
        given = self.frame.sensors if self.frame else None
        return given or Sensors.of_every_state(self.n, len(self.w_max))

    @property
    def tracked(self) -> Tracked | None:
        """The values that follow a target, if any do."""
        return self.frame.tracked if self.frame else None

    def readings(self, x: Vector, w: Vector | float = 0.0) -> Vector:
        """Return what exact sensors read, with w measured from the middle of its range."""
        return self.sensors.C @ x + self.sensors.G @ (self.w_mid + w)

    def names(self, signals: Iterable[str]) -> list[str]:
        """Return the user's names of signals such as "x_0", "u_0", "y_0" and "w_0"."""
        given = {"x": self.states, "u": self.inputs, "y": self.outputs, "w": self.disturbances}
        return [own[int(each[2:])] if (own := given[each[0]]) else each for each in signals]

    @property
    def signal_names(self) -> tuple[str, ...]:
        """The names of the entries of [x; u; y]."""
        counts = {"x": self.n, "u": self.m, "y": len(self.frame.C) if self.frame else 0}
        return tuple(self.names(f"{c}_{i}" for c, count in counts.items() for i in range(count)))

    @cached_property
    def units(self) -> Units:
        """The natural size of each state and input."""
        return self.units_in(self.frame)

    def units_in(self, frame: Frame | None) -> Units:
        """Return the natural sizes around the setpoint of a frame, and within its limits."""
        if frame is None:
            return natural_units(self.A, self.B, self.X, self.U, self.x0, self.w_max, self.R)
        X, U = frame.output_rows(self.X).moved(-frame.x_ref), frame.input_set(self.U)
        x0 = None if self.x0 is None else self.x0 - frame.x_ref
        noise = abs(self.E) @ self.w_max
        return natural_units(self.A, self.B * frame.is_free, X, U, x0, noise, self.R)

    @cached_property
    def allowed(self) -> Polytope:
        """X, with the limits on the outputs that depend on the state alone."""
        return self.frame.output_rows(self.X) if self.frame else self.X

    @cached_property
    def window(self) -> Polytope:
        """The allowed states, cut off where they are unbounded: around the nominal domain and x0.

        No design has a part in it, so all designs of a plant are measured on the same states.
        """
        if self.kept_window is not None:
            return self.allowed & self.kept_window
        is_open, ends = np.isinf(self.allowed.bounds), np.tile(self.units.state, (2, 1))
        if is_open.any() and self.regulated.n <= window.MAX_STATES:
            with suppress(DesignError):
                ends = np.minimum(ends, self.regulated._nominal_reach()[:, : self.n])
        if self.x0 is not None:
            ends = np.maximum(ends, [self.x_ref - self.x0, self.x0 - self.x_ref])
        lower, upper = np.where(is_open, ends, np.inf)
        return self.allowed & Polytope.box(upper, -lower).moved(self.x_ref)

    def _nominal_reach(self) -> Matrix:
        """Of a `regulated` plant: under the gain that it came with if that works, or LQR's."""
        own = self.in_units(self.units)
        A, B, K = own.A, own.B, own.window_gain
        if not K.any() or spectral_radius(A + B @ K) >= 1:
            K = lqr(A, B, own.Q, own.R)
        return window.nominal_reach(A, B, K, own.X, own.U, own.horizon) * self.units.state

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The bounds on the error of one step, for x and u measured from the setpoint.

        With a delay they are in terms of the taps, in place of u.
        """
        if self.cover and self.dynamics:
            return split(self.cover, self.w_max, self.read_sizes, self.dynamics)
        return self.coupling or Uncertainty.of_intervals(self.D, self.w_max)

    @property
    def read_sizes(self) -> Vector:
        """The natural units of what a step reads: of [x; u], or with a delay of [x; taps]."""
        taps = self.frame.taps if self.frame else None
        return np.append(self.units.state, self.units.input[taps.inputs if taps else slice(None)])

    @cached_property
    def intersample(self) -> Intersample | None:
        """Of a continuous plant: how far its limits can be passed between two samples."""
        dynamics, frame = self.flow or self.dynamics, self.frame
        if not (dynamics and dynamics.period and frame):
            return None
        if not (len(self.X) or frame.is_limited.any()):
            return None
        w_max = tuple(self.w_max[: dynamics.disturbances])
        sizes = tuple(self.units.pair)
        return intersample(dynamics, frame, self.X, self.U, w_max, sizes, self.signal_names)

    @cached_property
    def regulated(self) -> Self:
        """The plant as a method sees it: around the origin, and with limits on X and U alone."""
        if (frame := self.frame) is None:
            return self
        X, U = self.X, self.U
        if self.intersample:
            frame, X, U = self.intersample.tightened(frame, X, U)
        step = self.cover.centre[:, : len(frame.read)] if self.cover else self.model.centre
        A, B = frame.model(step @ frame.read)
        coupling = frame.uncertainty(self.uncertainty)
        return replace(
            self,
            **_hull(coupling),
            A=A,
            B=B,
            X=frame.state_set(X, U),
            U=frame.input_set(U),
            Q=frame.state_weight(self.Q),
            Qf=None if self.Qf is None else frame.state_weight(self.Qf),
            R=frame.input_weight(self.R),
            K=None if self.K is None else frame.gain(self.K),
            window_gain=frame.gain(self.window_gain),
            kept_window=None,
            terminal=None if self.terminal is None else frame.to_regulated(self.terminal),
            x0=None if self.x0 is None else frame.state(self.x0),
            coupling=coupling,
            states=None,
            outputs=None,
            disturbances=None,
            dynamics=None,
            flow=None,
            cover=None,
            frame=None,
        )

    @property
    def has_room(self) -> bool:
        """Whether the setpoint and its steady input lie strictly inside every limit."""
        return bool(min([*self.regulated.X.b, *self.regulated.U.b], default=1) > 0)

    @property
    def added_note(self) -> str:
        """For a message that counts the states of a `regulated` plant."""
        added = np.count_nonzero(~self.uncertainty.reached)
        return f" ({added} of the {self.n} states are added for past inputs or D)" if added else ""

    def with_uncertainty(self, uncertainty: Uncertainty) -> Self:
        """Return a `regulated` plant with other bounds on its error."""
        return replace(self, **_hull(uncertainty), coupling=self.coupling and uncertainty)

    def as_state(self, x: ArrayLike, key: str = "state") -> Vector:
        """Check a state.

        Args:
            x: Any sequence of n finite numbers.
            key: What a message calls it.

        Returns:
            Those numbers as an array, shape (n,).

        Raises:
            InputError: With the reason why x is no state.
        """
        is_ready = isinstance(x, np.ndarray) and x.shape == (self.n,) and x.dtype == float
        if is_ready and np.dot(x, x) <= limits.MAX_MAGNITUDE:
            return np.asarray(x)
        return as_vector(key, x, self.n)

    def in_units(self, units: Units) -> Self:
        """Return the same plant for x / units.state and u / units.input, with unit rows."""
        if self.frame:
            raise InputError("plant: has coordinates of its own; rescale plant.regulated instead")
        x, u = units.state, units.input
        return replace(
            self,
            A=self.A * x / x[:, None],
            B=self.B * u / x[:, None],
            dA=self.dA * x / x[:, None],
            dB=self.dB * u / x[:, None],
            w_max=self.w_max / x,
            X=self.X.in_units(x),
            U=self.U.in_units(u),
            Q=self.Q * np.outer(x, x),
            R=self.R * np.outer(u, u),
            Qf=None if self.Qf is None else self.Qf * np.outer(x, x),
            K=None if self.K is None else self.K * x / u[:, None],
            window_gain=self.window_gain * x / u[:, None],
            kept_window=None if self.kept_window is None else self.kept_window.in_units(x),
            terminal=None if self.terminal is None else self.terminal.in_units(x),
            x0=None if self.x0 is None else self.x0 / x,
            coupling=self.coupling and self.coupling.in_units(x, units.pair),
        )


def model_fields(centre: Matrix, radius: Matrix, m: int) -> dict[str, Any]:
    """Return A, B, dA and dB, from matrices whose first columns are those of [A B]."""
    n = len(centre)
    (A, B), (dA, dB) = (np.hsplit(each[:, : n + m], [n]) for each in (centre, radius))
    return {"A": A, "B": B, "dA": dA, "dB": dB}


def cover_fields(cover: Cover, dynamics: Dynamics) -> dict[str, Any]:
    """Return A, B, dA and dB of a cover. With a delay, B is the effect of a constant input."""
    n, parts = dynamics.n, (cover.centre, cover.radius)
    if dynamics.delays is None:
        return model_fields(*parts, len(dynamics.operating_point) - n)
    at_rest = dynamics.delays.taps.at_rest
    centre, radius = (np.c_[each[:, :n], each[:, n : n + len(at_rest)] @ at_rest] for each in parts)
    return model_fields(centre, radius, at_rest.shape[1])


def _hull(uncertainty: Uncertainty) -> dict[str, Any]:
    dA, dB = np.hsplit(uncertainty.radius, [n := len(uncertainty.radius)])
    return {"dA": dA, "dB": dB, "w_max": uncertainty.noise(np.eye(n))}
