"""The files of tracking MPC in C: those in c/ as they stand, and the three that are generated."""

from functools import partial
from typing import TypeVar

from methods.embedded.export import Export, Footprint
from methods.embedded.rendering import about, copied_files, data_file, environment
from methods.solvers import Solver
from methods.tracking import cost, estimation, planner, translator
from methods.tracking.embedded import interface
from methods.tracking.embedded.blueprint import Blueprint
from methods.tracking.embedded.footprint import Sizes, data_bytes
from problems import limits, tolerances
from problems.arrays import vector_text
from problems.tracking.rounding import sum_roundoff

_Controller = TypeVar("_Controller")

_CONSTANTS = {
    "ACCURACY": tolerances.SOLVER,
    "ROUNDING": tolerances.ROUNDING,
    "MAX_MAGNITUDE": limits.MAX_MAGNITUDE,
    "PLAN_RADIUS": tolerances.PLAN_RADIUS,
    "AUDIT": tolerances.AUDIT,
    "FLOOR": tolerances.FLOOR,
    "PROGRESS": planner.PROGRESS,
    "FAR_TARGET": cost.FAR,
    "FARTHEST_INPUT": translator.FARTHEST_INPUT,
    "IMPOSSIBLE": estimation.IMPOSSIBLE,
    "RUNAWAY": estimation.RUNAWAY,
    "BLEND": 0.9,
}
_IN_SINGLE = {"ACCURACY": 1e-5, "MAX_MAGNITUDE": 1e20}


def sources(blueprint: Blueprint, name: str) -> dict[str, str]:
    """Return the text of each file by its path. Their public names begin with `name`."""
    design, size = blueprint.design, Sizes(blueprint.sizes)
    model, constants = design.loop.model, _CONSTANTS | {"WIDER": blueprint.wider}
    plant = model.plant
    if blueprint.is_single:
        constants |= _IN_SINGLE | {"ROUNDING": sum_roundoff(model)}
    known = about(plant, design.certificate, name) | blueprint.sizes | constants
    public = {
        "real": size.real,
        "sensors": plant.names(plant.sensors.signals),
        "targets": plant.names(plant.tracked.signals) if plant.tracked else [],
        "types": (
            interface.STATUS,
            interface.LAW,
            interface.CAUSE,
            interface.result(size),
            interface.loop(size),
        ),
    }
    template = environment(__package__, blueprint.is_single).get_template
    return {
        f"{name}_mpc.h": template("public.h.jinja").render(known | public),
        f"{name}_data.c": data_file(blueprint.data, blueprint.is_single),
        **copied_files(__package__, name),
        "private/sizes.h": template("sizes.h.jinja").render(known),
    }


def export(blueprint: Blueprint, solver: Solver, reference: _Controller) -> Export[_Controller]:
    design, size = blueprint.design, Sizes(blueprint.sizes)
    return Export(
        title="robust tracking MPC",
        certificate=design.certificate,
        settings={
            "precision": solver.precision,
            "horizon": str(size.HORIZON),
            "resolution of the actuator": vector_text(blueprint.resolution),
            **dict(design.facts()),
        },
        sources=partial(sources, blueprint),
        footprint=Footprint(
            data=data_bytes(list(blueprint.data.values()), size.bytes),
            workspace=0,
            loop=interface.loop(size).bytes,
            result=interface.result(size).bytes,
            stack=size.stack,
        ),
        max_iterations=size.STEP_BUDGET,
        has_own_limits=bool(solver.max_cuts),
        reference=reference,
        is_single=blueprint.is_single,
        work=size.work,
    )
