"""`solver=c`: the exported code, called from Python. Nothing here decides an answer."""

import ctypes
from collections.abc import Callable
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from methods.embedded.compiler import load
from methods.plan import Forecast, Plan, Tube
from methods.result import Status
from methods.solvers.backend import Unavailable
from methods.tracking.causes import NO_NEW_PLAN, NO_PLAN, Cause, detail
from methods.tracking.embedded import interface
from methods.tracking.embedded.blueprint import Blueprint
from methods.tracking.embedded.footprint import Sizes
from methods.tracking.embedded.source import sources
from methods.tracking.estimation import Estimate
from methods.tracking.tracker import Reset, TrackingResult
from methods.tracking.translator import as_numbers, as_target
from problems.arrays import Vector
from problems.tracking.zonotope import Zonotope

Unroll: TypeAlias = Callable[[Estimate, Vector], Plan]

_STATUSES, _LAWS, _CAUSES = list(interface.STATUS.members), list(interface.LAW.members), list(Cause)
_CALLS = ("reset_at", "retarget", "applied", "step", "filter")
_NAME = "embedded"


class Embedded:
    """One controller's library, which is built at its first use.

    Attributes:
        fault: Why it could not be.
    """

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint, self.fault = blueprint, ""
        self._library: Library | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy loads the library for itself."""
        return self.__dict__ | {"_library": None, "fault": ""}

    def prepare(self) -> "Library | None":
        if self._library is None and not self.fault:
            try:
                self._library = Library(self.blueprint)
            except Unavailable as error:
                self.fault = str(error)
        return self._library


class Library:
    """The functions and structures of the public header.

    A closed loop's memory is a `Reset`, or the bytes of its C structure before the workspace.

    Raises:
        Unavailable: If it cannot be built.
    """

    def __init__(self, blueprint: Blueprint) -> None:
        self._size = size = Sizes(blueprint.sizes)
        library = load(sources(blueprint, _NAME), [f"{_NAME}_{call}" for call in _CALLS])
        calls = (library[f"{_NAME}_{call}"] for call in _CALLS)
        self._reset_at, self._retarget, self._applied, self._step, self._filter = calls
        self._Loop = interface.loop(size).binding()
        self._loop, self._answer = self._Loop(), interface.result(size).binding()()
        self._to_loop, self._to_answer = ctypes.byref(self._loop), ctypes.byref(self._answer)
        self._memory = memoryview(self._loop).cast("B")[: self._Loop.work.offset]

        self._real = ctypes.c_float if size.IS_SINGLE else ctypes.c_double
        self._y, self._u, self._target = ((self._real * n)() for n in (size.NY, size.NU, size.NT))
        ends = np.cumsum([0, size.NU, size.SHOWN, size.NX, size.NX]).tolist()
        self._parts = list(map(slice, ends, ends[1:]))
        self._numbers = np.frombuffer(self._answer, self._real, ends[-1])
        plant = blueprint.design.loop.model.plant
        self._sensors = [name[:40] for name in plant.names(plant.sensors.signals)]

    def step(
        self,
        unroll: Unroll,
        memory: Reset | bytes,
        y: ArrayLike,
        applied: ArrayLike | None,
        target: ArrayLike | None,
        wanted: ArrayLike | None,
    ) -> tuple[TrackingResult, bytes]:
        size, loop = self._size, self._to_loop
        if isinstance(memory, Reset):
            self._reset_at(
                loop, *(None if a is None else (self._real * len(a))(*a) for a in memory)
            )
        else:
            self._memory[:] = memory
        self._y[:] = as_numbers("y", y, size.NY).tolist()
        if target is not None:
            self._target[:] = as_target(target, size.NT).tolist()
        if applied is not None:
            self._u[:] = as_numbers("applied", applied, size.NU).tolist()
            self._applied(loop, self._u)
        aimed, started = None if target is None else self._target, perf_counter()
        if wanted is None:
            self._step(loop, self._y, aimed, self._to_answer)
        else:
            self._u[:] = as_numbers("wanted", wanted, size.NU).tolist()
            self._retarget(loop, aimed)
            self._filter(loop, self._y, self._u, self._to_answer)
        seconds, memory = perf_counter() - started, self._memory.tobytes()
        return self._result(unroll, memory, seconds), memory

    def _result(self, unroll: Unroll, memory: bytes, seconds: float) -> TrackingResult:
        answer, numbers, (u, reference, lower, upper) = self._answer, self._numbers, self._parts
        law, numbers = _LAWS[answer.law], numbers.astype(float)
        return TrackingResult(
            _STATUSES[answer.status],
            numbers[u],
            answer.cost,
            None if law == "recovery" else self._size.HORIZON,
            law,
            "c" if answer.iterations else "",
            seconds,
            self._detail(law) if answer.status or answer.cause or law == "backup" else "",
            answer.outside_guarantee,
            forecast=Forecast(self._plan, unroll, memory) if law == "mpc" else None,
            reference=numbers[reference],
            estimate=Tube(numbers[lower], numbers[upper]),
            stalled=answer.stalled,
        )

    def _detail(self, law: str) -> str:
        answer, status = self._answer, _STATUSES[self._answer.status]
        note = interface.STATUS.members[status]
        if status.is_answer:
            note = NO_PLAN if status == Status.INFEASIBLE else NO_NEW_PLAN * (law == "backup")
        doubt = _CAUSES[answer.cause].format(self._sensors[answer.sensor])
        return detail(note, self._loop.failures if answer.stalled else 0, doubt)

    def _plan(self, unroll: Unroll, memory: bytes) -> Plan:
        loop: Any = self._Loop.from_buffer_copy(memory.ljust(ctypes.sizeof(self._Loop), b"\0"))
        own, centre, G, plan = (
            np.array(a, float) for a in (loop.own, loop.centre, loop.G, loop.plan)
        )
        bounds = Zonotope(centre, G.reshape(-1, len(centre))[: loop.columns].T)
        return unroll(Estimate(own, bounds), plan)
