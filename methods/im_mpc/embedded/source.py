"""The files of IM-MPC in C: the solver as it stands in c/, and the three that are generated."""

from methods.closed_loop import recovery
from methods.embedded.interface import LAW, STATUS
from methods.embedded.rendering import about, copied_files, data_file, environment
from methods.im_mpc.embedded.blueprint import Blueprint
from problems import limits, tolerances

_TOLERANCES = {
    "FEASIBILITY": tolerances.FEASIBILITY,
    "SLACK_GROWTH": tolerances.SLACK_GROWTH,
    "MAX_SLACK": tolerances.MAX_SLACK,
    "HEADROOM": tolerances.HEADROOMS[0],
    "RESIDUAL": tolerances.RESIDUAL,
    "ACCURACY": tolerances.SOLVER,
    "PLAN_RADIUS": tolerances.PLAN_RADIUS,
    "COST_TIE": tolerances.COST_TIE,
    "ROUNDING": tolerances.ROUNDING,
    "MAX_MAGNITUDE": limits.MAX_MAGNITUDE,
    "REACH": recovery.REACH,
    "RECOVERY_ACCURACY": recovery.ACCURACY,
}


def sources(blueprint: Blueprint, name: str) -> dict[str, str]:
    """Return the text of each file by its path. Their public names begin with `name`."""
    known = about(blueprint.problem, blueprint.problem.certificate, name) | blueprint.sizes
    types = STATUS, LAW, blueprint.result, blueprint.loop
    template = environment(__package__).get_template
    return {
        f"{name}_mpc.h": template("public.h.jinja").render(known, types=types),
        f"{name}_data.c": data_file(blueprint.data),
        **copied_files(__package__, name),
        "private/sizes.h": template("sizes.h.jinja").render(known | _TOLERANCES),
    }
