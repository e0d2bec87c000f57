"""`solver=c`: the exported code, called from Python. Nothing here decides an answer."""

import ctypes
import math
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from methods.convex.answers import unrolled
from methods.embedded.blueprint import Blueprint
from methods.embedded.compiler import load
from methods.embedded.source import sources
from methods.plan import Forecast, Plan
from methods.result import Result, Status, explained, in_recovery, unguarded
from methods.solvers.backend import Unavailable
from problems.arrays import as_vector

if TYPE_CHECKING:
    from methods.convex.controller import ConvexMPC

STATUSES = {
    Status.SOLVED: "",
    Status.INFEASIBLE: "",
    Status.INACCURATE: "rounding error left the state undecided",
    Status.SOLVER_ERROR: "the state is not finite",
    Status.TIMEOUT: "past solver.max_iterations",
    Status.TOO_LARGE: "more cuts bind than solver.max_cuts",
}
"""In the order of the header, each with its cause."""

_ENDINGS = list(STATUSES.items())
_LAWS: Any = ("mpc", "mpc", "backup", "terminal", "mpc")
"""In the order of the header. `in_recovery` gives the last its own name, with its detail."""

_RECOVERY = 4
_DOUBLE = np.dtype(float)
_NAME = "embedded"


class Embedded:
    """One controller's library. It is built at its first use, and keeps no closed loop itself."""

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint, self._shape = blueprint, (blueprint.problem.n,)
        self._library: _Library | None = None
        self._fault = ""

    def __getstate__(self) -> dict[str, Any]:
        """A copy loads the library for itself."""
        return self.__dict__ | {"_library": None, "_fault": ""}

    def prepare(self) -> "_Library | None":
        if self._library is None and not self._fault:
            try:
                self._library = _Library(self.blueprint)
            except Unavailable as error:
                self._fault = str(error)
        return self._library

    def solve(self, method: "ConvexMPC", x: ArrayLike) -> Result:
        if not (library := self._library or self.prepare()):
            return self._unavailable(x)
        answer, state, started = library.Answer(), self._bytes(x), perf_counter()
        library.solve(state, answer)
        return _result(method, answer, perf_counter() - started, state, None)

    def step(
        self, method: "ConvexMPC", x: ArrayLike, memory: bytes | None, applied: ArrayLike | None
    ) -> tuple[Result, bytes | None]:
        """Answer a closed loop's state, and return its next memory. The first step has none."""
        if not (library := self._library or self.prepare()):
            return self._without_library(method, x, memory, applied)
        if memory is None:
            library.reset(loop := library.Loop())
        else:
            loop = library.Loop.from_buffer_copy(memory)
        if applied is not None:
            library.applied(loop, as_vector("applied", applied, method.problem.m).tobytes())
        answer, state, added = library.Answer(), self._bytes(x), loop.expected[self._shape[0] :]
        started = perf_counter()
        library.step(loop, state, answer)
        result = explained(_result(method, answer, perf_counter() - started, state, added))
        if answer.law == _RECOVERY:
            result = in_recovery(result, np.frombuffer(answer.u))
        elif answer.outside_guarantee:
            result = unguarded(result, method.guarantees.note)
        return result, bytes(loop)

    def _without_library(
        self, method: "ConvexMPC", x: ArrayLike, memory: bytes | None, applied: ArrayLike | None
    ) -> tuple[Result, bytes | None]:
        """Leave a step to Python's recovery. The memory is then that of the frame."""
        failed, added = self._unavailable(x), None if memory is None else np.frombuffer(memory)
        result, added = method._translator.step(lambda _: failed, x, added, applied)
        return result, None if added is None else added.tobytes()

    def _bytes(self, x: ArrayLike) -> bytes:
        """Return a state's doubles. To check their values would take a tenth of a call, so that is
        left to the C code."""
        if type(x) is np.ndarray and x.shape == self._shape and x.dtype is _DOUBLE:
            return x.tobytes()
        return self.blueprint.problem.as_state(x).tobytes()

    def _unavailable(self, x: ArrayLike) -> Result:
        self.blueprint.problem.as_state(x)
        return Result(Status.UNAVAILABLE, solver="c", detail=self._fault)


class _Library:
    """The functions and structures of the public header."""

    def __init__(self, blueprint: Blueprint) -> None:
        double, size = ctypes.c_double, blueprint.sizes
        moves = double * (size["HORIZON"] * size["NU"])
        self.Answer = _structure(
            u=double * size["NU"],
            moves=moves,
            cost=double,
            horizon=ctypes.c_int,
            iterations=ctypes.c_long,
            status=ctypes.c_int,
            law=ctypes.c_int,
            outside_guarantee=ctypes.c_bool,
        )
        self.Loop = _structure(
            moves=moves,
            expected=double * size["NZ"],
            slack=double,
            steps_left=ctypes.c_int,
            is_under_way=ctypes.c_bool,
        )
        library = load(sources(blueprint, _NAME))
        self.solve, self.step, self.reset, self.applied = (
            library[f"{_NAME}_{call}"] for call in ("solve", "step", "reset", "applied")
        )
        answer, loop = ctypes.POINTER(self.Answer), ctypes.POINTER(self.Loop)
        self.solve.argtypes = ctypes.c_char_p, answer
        self.step.argtypes = loop, ctypes.c_char_p, answer
        self.reset.argtypes, self.reset.restype = (loop,), None
        self.applied.argtypes, self.applied.restype = (loop, ctypes.c_char_p), ctypes.c_bool


def _structure(**fields: Any) -> Any:
    return type("Structure", (ctypes.Structure,), {"_fields_": list(fields.items())})


def _result(
    method: "ConvexMPC", answer: Any, seconds: float, state: bytes, added: list[float] | None
) -> Result:
    (status, detail), law, horizon = _ENDINGS[answer.status], answer.law, answer.horizon
    u = np.frombuffer(answer.u) if law else None
    if not horizon:
        if status == Status.SOLVER_ERROR:
            method.problem.as_state(np.frombuffer(state))  # In Python it is bad input, and raises.
        return Result(status, u, math.nan, None, _LAWS[law], "c", seconds, detail)
    forecast = Forecast(_plan, method, answer, state, added)
    return Result(status, u, answer.cost, horizon, _LAWS[law], "c", seconds, forecast=forecast)


def _plan(method: "ConvexMPC", answer: Any, state: bytes, added: list[float] | None) -> Plan | None:
    """Follow an answer's moves on the nominal model. `added` is the scaled memory of the frame."""
    problem, units = method.problem, method.units
    x = np.frombuffer(state)
    z = (problem.frame.state(x) if problem.frame else x) / units.state
    if added is not None:
        z[problem.n :] = added
    moves = np.frombuffer(answer.moves).reshape(-1, problem.m)[: answer.horizon] / units.input
    found = {"u": method.scaled.K @ z + moves[0], "c": moves.T}
    plan = unrolled(method, method._scaler, found, answer.horizon, z)
    return plan and method._translator.plan(plan)
