"""An uncertain plant with its constraints and weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from problems import limits, tolerances
from problems.arrays import Matrix, Vector, as_array, as_integer, as_matrix, as_positive, as_vector
from problems.errors import InputError
from problems.models.covers.cover import Cover
from problems.models.covers.splitting import split
from problems.models.dynamics import Dynamics
from problems.models.frame import Frame
from problems.models.intersample.margins import Intersample
from problems.models.intersample.tightening import intersample
from problems.models.uncertainty import Uncertainty
from problems.models.units import Units, natural_units
from problems.models.weights import state_weights
from problems.plant_parts import as_model, as_names, as_weight, check_set
from problems.sets.matrix_sets import IntervalMatrix, as_radius
from problems.sets.polytope import Polytope
from problems.summary import limits_text, named, setpoint_text, uncertainty_text

_UNSET: Any = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plant:
    """The plant x⁺ = (A + Δ_A)x + (B + Δ_B)u + w. It is immutable and validated once.

    `make_plant` also builds plants with parameters, a setpoint, or limits on rates and outputs.
    Their sets and x0 are in the user's coordinates, and `regulated` is what a method works on.

    Attributes:
        A, B: The nominal model, shapes (n, n) and (n, m).
        dA, dB: The entrywise bounds on |Δ_A| and |Δ_B|; zero by default. Where entries vary
            together, these are only their hull.
        w_max: The entrywise bound on |w|; zero by default.
        X, U: The constraints on the state and the input.
        Q, R: Stage weights; by default 1/size² for each state and input (Bryson's rule).
        K, terminal: A gain, u = Kx, and a terminal set that come with the plant.
        x0: The start of a closed loop.
        horizon: The horizon of a controller that is not given one.
        states, inputs: A name for each.
        dt: The sampling period, if it is known.
        assumes: What a certificate of this plant rests on, besides its numbers.
        dynamics, cover, frame: From `make_plant`: the true model, its cover, and the coordinates.
        flow: Of a plant that was sampled before its uncertainty was added: the continuous model.
        coupling: Of a `regulated` plant: the uncertainty, where dA, dB and w_max are only its hull.
        resampled, curvature: Of a plant from a log, for a design that fails: it at longer periods,
            and how the log shows that the plant is not linear.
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
    K: Matrix | None = None
    terminal: Polytope | None = None
    x0: Vector | None = None
    horizon: int = 10
    name: str = "plant"
    description: str | None = None
    assumes: str | None = None
    states: tuple[str, ...] | None = None
    inputs: tuple[str, ...] | None = None
    dt: float | None = None
    dynamics: Dynamics | None = None
    cover: Cover | None = None
    frame: Frame | None = None
    flow: Dynamics | None = None
    coupling: Uncertainty | None = None
    resampled: Callable[[], Iterator[tuple[str, "Plant"]]] | None = None
    curvature: str | None = None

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
        if self.x0 is not None:
            store("x0", as_vector("x0", self.x0, n))
        store("horizon", as_integer("horizon", self.horizon, 1, limits.MAX_HORIZON))
        store("states", as_names("states", self.states, n))
        store("inputs", as_names("inputs", self.inputs, m))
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
        if setpoint := setpoint_text(self.x_ref, self.u_ref):
            yield "setpoint", setpoint
        yield "limits", limits_text(self.X, self.U, self.frame, self.states, self.inputs)
        if self.frame and self.frame.last_input_note:
            yield "last input", self.frame.last_input_note

    def _default_weights(self) -> Vector:
        if self.K is not None:  # No gain is designed from them.
            return self.units.state**-2
        room = abs(np.array(self.allowed.bounds) - self.x_ref).max(axis=0)
        start = None if self.x0 is None else self.x0 - self.x_ref
        return state_weights(self.A, self.B, self.R, self.units, room, start, self.horizon)

    def _check_derived(self) -> None:
        """Refuse a change of numbers that only sum up a finer description, which would be stale."""
        derived: dict[str, Any] = {}
        if self.cover:
            derived |= model_fields(self.cover.centre, self.cover.radius, self.m)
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
        """The set of matrices [A B]."""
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
            return self.cover.centre[:, self.n + self.m : -1]
        return np.eye(self.n)

    @property
    def x_ref(self) -> Vector:
        """The setpoint."""
        return self.frame.x_ref if self.frame else np.zeros(self.n)

    @property
    def u_ref(self) -> Vector:
        """The input that holds the nominal model at the setpoint."""
        return self.frame.u_ref if self.frame else np.zeros(self.m)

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
        """Those states, cut off one natural unit from the setpoint where they are unbounded."""
        lower, upper = self.allowed.bounds
        size = self.units.state
        return self.allowed & Polytope.box(
            np.where(np.isinf(upper), size, np.inf), np.where(np.isinf(lower), -size, -np.inf)
        ).moved(self.x_ref)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The bounds on the error of one step, for x and u measured from the setpoint."""
        if self.cover and self.dynamics:
            return split(self.cover, self.w_max, self.units.pair, self.dynamics)
        return self.coupling or Uncertainty.of_intervals(self.D, self.w_max)

    @cached_property
    def intersample(self) -> Intersample | None:
        """Of a continuous plant: how far its limits can be passed between two samples."""
        dynamics, frame = self.flow or self.dynamics, self.frame
        if not (dynamics and dynamics.period and frame and (len(self.X) or len(frame.C))):
            return None
        w_max = tuple(self.w_max[: dynamics.disturbances])
        states = self.states or tuple(f"x_{i}" for i in range(self.n))
        inputs = self.inputs or tuple(f"u_{i}" for i in range(self.m))
        sizes = tuple(self.units.pair)
        return intersample(dynamics, frame, self.X, self.U, w_max, sizes, states + inputs)

    @cached_property
    def regulated(self) -> Self:
        """The plant as a method sees it: around the origin, and with limits on X and U alone."""
        if (frame := self.frame) is None:
            return self
        X, U = self.X, self.U
        if self.intersample:
            frame, X, U = self.intersample.tightened(frame, X, U)
        A, B = frame.model(self.A, self.B)
        coupling = frame.uncertainty(self.uncertainty)
        return replace(
            self,
            **_hull(coupling),
            A=A,
            B=B,
            X=frame.state_set(X, U),
            U=frame.input_set(U),
            Q=np.pad(self.Q, (0, frame.added)),
            R=frame.input_weight(self.R),
            K=None if self.K is None else frame.gain(self.K),
            terminal=None if self.terminal is None else frame.to_regulated(self.terminal),
            x0=None if self.x0 is None else frame.state(self.x0),
            coupling=coupling,
            states=None,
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
        return f" ({added} of the {self.n} states are added for du_max or D)" if added else ""

    def with_uncertainty(self, uncertainty: Uncertainty) -> Self:
        """Return a `regulated` plant with other bounds on its error."""
        return replace(self, **_hull(uncertainty), coupling=self.coupling and uncertainty)

    def as_state(self, x: ArrayLike, key: str = "state") -> Vector:
        """Return x as a vector of n finite numbers, or raise an `InputError` that says why not."""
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
            K=None if self.K is None else self.K * x / u[:, None],
            terminal=None if self.terminal is None else self.terminal.in_units(x),
            x0=None if self.x0 is None else self.x0 / x,
            coupling=self.coupling and self.coupling.in_units(x, units.pair),
        )


def model_fields(centre: Matrix, radius: Matrix, m: int) -> dict[str, Any]:
    """Return A, B, dA and dB, from matrices whose first columns are those of [A B]."""
    n = len(centre)
    (A, B), (dA, dB) = (np.hsplit(each[:, : n + m], [n]) for each in (centre, radius))
    return {"A": A, "B": B, "dA": dA, "dB": dB}


def _hull(uncertainty: Uncertainty) -> dict[str, Any]:
    dA, dB = np.hsplit(uncertainty.radius, [n := len(uncertainty.radius)])
    return {"dA": dA, "dB": dB, "w_max": uncertainty.noise(np.eye(n))}
