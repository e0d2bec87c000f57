"""A controller as a python-control I/O system.

python-control asks for a system's output several times a step, some with trial inputs, and expects
all memory to be in a vector. So the system's one state is the number of a snapshot of the
controller. Each call steps a fork of that snapshot, and leaves the snapshot as it was.
"""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from itertools import count
from typing import TYPE_CHECKING, Any

from methods.result import Result
from problems import InputError
from problems.arrays import Vector, vector_text

if TYPE_CHECKING:
    from methods.controller import Controller

_KEPT_SNAPSHOTS = 256
_KEPT_TRIALS = 8


def io_system(controller: "Controller", **options: Any) -> Any:
    try:
        import control
    except ImportError as error:
        raise ImportError(f"{error}; install the project's 'control' extra") from None

    problem, fresh, numbers = controller.problem, controller._fork(), count(1)
    fresh.reset()
    snapshots: dict[int, Controller] = {}

    @lru_cache(_KEPT_TRIALS)
    def stepped(number: float, x: tuple[float, ...]) -> tuple[Result, "Controller"]:
        if number and number not in snapshots:
            raise InputError(f"the controller's state is {number:g}; start a simulation with 0")
        twin = (snapshots[int(number)] if number else fresh)._fork()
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
