"""A controller as a python-control I/O system.

python-control asks for a system's output several times a step, some with trial inputs, and expects
all memory to be in a vector. So the system's one state is the number of a snapshot of the
controller. Each call steps a fork of that snapshot, and leaves the snapshot as it was.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import count
from typing import Any, Protocol, TypeVar

from numpy.typing import ArrayLike

from methods.result import Result
from problems import InputError, Problem
from problems.arrays import Vector, vector_text

_KEPT_SNAPSHOTS = 256
_KEPT_TRIALS = 8


class _Steps(Protocol):
    def step(self, x: ArrayLike) -> Result: ...

    def reset(self) -> None: ...


_Controller = TypeVar("_Controller", bound=_Steps)


def io_system(
    problem: Problem,
    fresh: _Controller,
    fork: Callable[[_Controller], _Controller],
    /,
    **options: Any,
) -> Any:
    """Return the system of a controller that is `fresh`, and that nobody else uses."""
    try:
        import control
    except ImportError as error:
        raise ImportError(f"{error}; install the project's 'control' extra") from None

    numbers = count(1)
    fresh.reset()
    snapshots: dict[int, _Controller] = {}

    @lru_cache(_KEPT_TRIALS)
    def stepped(number: float, x: tuple[float, ...]) -> tuple[Result, _Controller]:
        if number and number not in snapshots:
            raise InputError(f"the controller's state is {number:g}; start a simulation with 0")
        twin = fork(snapshots[int(number)] if number else fresh)
        return twin.step(x), twin

    def output(time: float, state: Vector, x: Vector, parameters: Any) -> Vector:
        result, _ = stepped(state[0], tuple(x))
        # Only a method with a `step` of its own can give no input. x may be a trial, and a NaN
        # would spread to every signal, so that is left to `update`, which sees the true x.
        return problem.u_ref if result.u is None else result.u

    def update(time: float, state: Vector, x: Vector, parameters: Any) -> list[int]:
        result, twin = stepped(state[0], tuple(x))
        if result.u is None:
            raise RuntimeError(f"at time {time:g}, x = {vector_text(x)} gets no input: {result}")
        if result.outside_guarantee:
            warnings.warn(f"at time {time:g}: {result.detail}", RuntimeWarning, stacklevel=2)
        snapshots[number := next(numbers)] = twin
        snapshots.pop(number - _KEPT_SNAPSHOTS, None)
        return [number]

    signals = {
        "inputs": _labels(problem.states, "x", problem.n),
        "outputs": _labels(problem.inputs, "u", problem.m),
        "states": ["memory"],
    }
    return control.nlsys(update, output, **signals | {"dt": problem.dt or True} | options)


def _labels(names: Sequence[str] | None, letter: str, size: int) -> list[str]:
    """A dot has a meaning of its own in python-control's names."""
    return [name.replace(".", "_") for name in names or (f"{letter}[{i}]" for i in range(size))]
