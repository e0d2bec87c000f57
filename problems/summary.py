"""What a plant shows when it is printed."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from problems.arrays import vector_text
from problems.models.families import Hull
from problems.sets.polytope import Polytope

if TYPE_CHECKING:
    from problems.plant import Plant

_MAX_LISTED = 6
"""More names, numbers or limits than this are only counted."""


def summary(plant: "Plant", *more: tuple[str, str]) -> str:
    """Return a heading, and below it a labelled line for each fact."""
    sizes = [_named(plant.n, "state", plant.states), _named(plant.m, "input", plant.inputs)]
    sizes += [f"dt = {plant.dt:g}"] if plant.dt else []
    lines = [f"  {label:<12}{text}" for label, text in (*_facts(plant), *more)]
    return "\n".join([f"{type(plant).__name__} {plant.name!r}: {', '.join(sizes)}", *lines])


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _facts(plant: "Plant") -> Iterator[tuple[str, str]]:
    yield "uncertain", "; ".join(_uncertain(plant)) or "nothing"
    if (plant.x_ref.any() or plant.u_ref.any()) and max(plant.n, plant.m) <= _MAX_LISTED:
        yield "setpoint", f"x = {vector_text(plant.x_ref)}, held by u = {vector_text(plant.u_ref)}"
    limits = [*_limits(plant.X, "x", plant.states), *_limits(plant.U, "u", plant.inputs)]
    if frame := plant.frame:
        rates = int(np.isfinite(frame.du_max).sum())
        others = (("rate limit", rates), ("limited output", len(frame.C)))
        limits += [counted(count, noun) for noun, count in others if count]
    yield "limits", ", ".join(limits) or "none"
    if last := last_input(plant):
        yield "last input", last


def last_input(plant: "Plant") -> str | None:
    """Say which input is taken to come before the first step, where a rate limit depends on it."""
    if not (frame := plant.frame) or np.isinf(frame.du_max).all():
        return None
    source = "assumed to be the steady one; set u0 if it is not" if frame.u0 is None else "from u0"
    return f"{vector_text(frame.last_input)} before the start, {source}"


def _uncertain(plant: "Plant") -> Iterator[str]:
    entries = plant.n_uncertain
    if dynamics := plant.dynamics:
        entries, family = int(np.count_nonzero(dynamics.radius)), dynamics.family
        if isinstance(family, Hull):
            yield f"the hull of {counted(len(family.models), 'model')}"
        elif family.ranges:
            yield _named(len(family.ranges), "parameter", list(family.ranges))
    if entries:
        yield f"{counted(entries, 'entry', 'entries')} of A and B"
    if plant.w_max.any():
        yield f"a disturbance of up to {plant.w_max.max():g}"


def _limits(region: Polytope, letter: str, names: Sequence[str] | None) -> Iterator[str]:
    if region.dimension > _MAX_LISTED or (np.count_nonzero(region.A, axis=1) != 1).any():
        yield from [f"{counted(len(region), 'row')} on {letter}"] * bool(len(region))
        return
    for i, (low, high) in enumerate(np.transpose(region.bounds)):
        if np.isfinite([low, high]).any():
            yield f"{names[i] if names else f'{letter}_{i}'} in {vector_text([low, high], 4)}"


def _named(count: int, noun: str, names: Sequence[str] | None) -> str:
    is_listed = names and count <= _MAX_LISTED
    return counted(count, noun) + (f" ({', '.join(names or ())})" if is_listed else "")
