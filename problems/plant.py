"""An uncertain plant with its constraints and weights."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from problems import limits
from problems.arrays import Matrix, Vector, as_array, as_integer, as_matrix, as_vector
from problems.errors import InputError
from problems.matrix_sets import IntervalMatrix, as_radius
from problems.polytope import Polytope
from problems.units import Units, natural_units

_UNSET: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """The plant x⁺ = (A + Δ_A)x + (B + Δ_B)u + w. It is immutable and validated once.

    Attributes:
        A, B: The nominal model, shapes (n, n) and (n, m).
        dA, dB: The entrywise bounds on |Δ_A| and |Δ_B|; zero by default.
        w_max: The entrywise bound on |w|; zero by default.
        X, U: The constraints on the state and the input.
        Q, R: Stage weights; by default 1/size² for each state and input (Bryson's rule).
        K, terminal: A gain, u = Kx, and a terminal set that come with the plant.
        x0: The start of a closed loop.
        horizon: The horizon of a controller that is not given one.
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

    def __post_init__(self) -> None:
        def store(key: str, value: Any) -> None:
            object.__setattr__(self, key, value)

        A, B = as_model(self.A, self.B)
        n, m = B.shape
        store("A", A)
        store("B", B)
        store("dA", as_radius("dA", _default(self.dA, 0.0), n, n))
        store("dB", as_radius("dB", _default(self.dB, 0.0), n, m))
        store("w_max", as_vector("w_max", _default(self.w_max, 0.0), n, broadcast=True))
        if (self.w_max < 0).any():
            raise InputError(f"w_max: a bound cannot be negative, got {self.w_max.min():g}")
        _check_set("state set X", self.X, n)
        _check_set("input set U", self.U, m)
        if self.terminal is not None:
            _check_set("terminal set", self.terminal, n)
        if self.K is not None:
            store("K", as_matrix("K", self.K, m, n))
        if self.x0 is not None:
            store("x0", as_vector("x0", self.x0, n))
        if self.R is not None:  # The units, and so the default weights, can depend on it.
            store("R", _as_weight("R", self.R, m))
        store("Q", _as_weight("Q", self.units.state**-2 if self.Q is None else self.Q, n))
        store("R", _as_weight("R", self.units.input**-2 if self.R is None else self.R, m))
        store("horizon", as_integer("horizon", self.horizon, 1, limits.MAX_HORIZON))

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

    @cached_property
    def units(self) -> Units:
        """The natural size of each state and input."""
        return natural_units(self.A, self.B, self.X, self.U, self.x0, self.w_max, self.R)

    @cached_property
    def window(self) -> Polytope:
        """X, cut off at one natural unit on each side where it is unbounded."""
        lower, upper = self.X.bounds
        size = self.units.state
        return self.X & Polytope.box(
            np.where(np.isinf(upper), size, np.inf), np.where(np.isinf(lower), -size, -np.inf)
        )

    def as_state(self, x: ArrayLike, key: str = "state") -> Vector:
        """Return x as a vector of n finite numbers, or raise an `InputError` that says why not."""
        is_ready = isinstance(x, np.ndarray) and x.shape == (self.n,) and x.dtype == float
        if is_ready and np.dot(x, x) <= limits.MAX_MAGNITUDE:
            return np.asarray(x)
        return as_vector(key, x, self.n)

    def in_units(self, units: Units) -> Self:
        """Return the same plant for x / units.state and u / units.input, with unit rows."""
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
        )


def as_model(A: Any, B: Any, keys: tuple[str, str] = ("A", "B")) -> tuple[Matrix, Matrix]:
    """Return a square A and a B with as many rows, within the limits on their size."""
    n = len(np.atleast_1d(as_array(keys[0], A)))
    as_integer(f"{keys[0]}: number of states", n, 1, limits.MAX_STATES)
    A, B = as_matrix(keys[0], A, n, n), as_matrix(keys[1], B, n, None)
    as_integer(f"{keys[1]}: number of inputs", B.shape[1], 1, limits.MAX_INPUTS)
    return A, B


def _default(value: Any, default: float) -> Any:
    return default if value is None else value


def _check_set(key: str, region: Polytope, dimension: int) -> None:
    if not isinstance(region, Polytope):
        raise InputError(f"{key}: expected a Polytope, got {type(region).__name__}")
    if region.dimension != dimension:
        raise InputError(f"{key}: expected {dimension} column(s), got {region.dimension}")
    if len(region) > limits.MAX_SET_ROWS:
        raise InputError(f"{key}: has {len(region)} rows, past the limit of {limits.MAX_SET_ROWS}")
    if region.is_empty:
        raise InputError(f"{key}: is empty, since its bounds contradict each other")


def _as_weight(key: str, value: Any, size: int) -> Matrix:
    """Return a positive semidefinite matrix; a scalar or a vector is its diagonal."""
    weight = as_array(key, value)
    if weight.squeeze().ndim < 2:
        weight = np.diag(as_vector(key, weight, size, broadcast=True))
    weight = as_matrix(key, weight, size, size)
    diagonal = np.sqrt(abs(np.diag(weight))) + (np.diag(weight) == 0)
    scaled = weight / np.outer(diagonal, diagonal)
    if not np.allclose(scaled, scaled.T) or np.linalg.eigvalsh(scaled).min() < -1e-9:
        raise InputError(f"{key}: must be symmetric and positive semidefinite")
    return weight
