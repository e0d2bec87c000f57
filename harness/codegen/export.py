"""A controller as a folder: its code, an example, a self-test, and a README."""

import os
from dataclasses import replace
from pathlib import Path

from harness.codegen.answers import Answers
from harness.codegen.folder import as_folder, write_export
from harness.experiments.explanation import why_no_plan
from harness.report.tables import markdown_text
from methods import IMMPC, Controller, Solver, Status
from methods.controller import no_export
from methods.embedded.footprint import Footprint
from methods.embedded.source import as_identifier, environment, facts, identifier_for, sources
from problems import InputError
from problems.arrays import as_flag

_BESIDE_THE_CODE = (
    "README.md",
    "Makefile",
    "example/example.c",
    "test/self_test.c",
    "test/answers.h",
)


def export_c(
    controller: Controller,
    out: str | os.PathLike[str],
    *,
    name: str | None = None,
    uncertified: bool = False,
) -> Path:
    """Write a controller as a folder of C99 that builds alone, and return that folder.

    It needs no C compiler. The code is what `solver="c"` builds and calls.

    Args:
        controller: An `IMMPC` with a quadratic cost. A `Solver("c", ...)` sets the code's limits.
        out: An earlier export there is replaced, but no file that was changed or added since.
        name: Begins every name in C. By default it is made from the plant's.
        uncertified: Export even if the design is not certified. The files then say so.

    Raises:
        NotApplicable: If the method has no export.
    """
    if not isinstance(controller, Controller):
        raise InputError("controller: expected one that is built, such as IMMPC(design(plant))")
    if not isinstance(controller, IMMPC):
        raise no_export(type(getattr(controller, "inner", controller)))
    problem, folder = controller.problem, as_folder(out)
    name = identifier_for(problem.name) if name is None else as_identifier(name)
    if not as_flag("uncertified", uncertified) and not problem.certificate.holds:
        raise InputError(
            f"problem: is not certified, since {problem.certificate.reason}; "
            "uncertified=true exports it all the same"
        )
    method = controller if controller._asked.name == "c" else replace(controller, solver="c")
    if method._embedded is None:
        raise InputError(f"method: is too large to export: {method._refusal}")

    blueprint, templates = method._embedded.blueprint, environment("harness.codegen")
    templates.filters["markdown"] = markdown_text
    code = sources(blueprint, name)
    known = facts(blueprint, name) | {
        "parts": [path for path in code if path.endswith(".c")],
        "method": method,
        "problem": problem,
        "footprint": Footprint.of(blueprint),
        "answers": Answers.of(in_python := replace(method, solver="auto", samples=0)),
        "no_start": start_without_plan(in_python),
        "has_own_limits": method._asked != Solver("c", method._asked.time_limit),
    }
    others = {
        path: templates.get_template(f"{Path(path).name}.jinja").render(known)
        for path in _BESIDE_THE_CODE
    }
    write_export(code | others, folder)
    return folder


def start_without_plan(method: IMMPC) -> str | None:
    """Say so if the plant's x0 has no plan, and why."""
    x0 = method.problem.x0
    if x0 is None or method.solve(x0).status != Status.INFEASIBLE:
        return None
    cause = why_no_plan(method, x0, "x0") or "No plan from x0."
    return f"{cause} A loop that starts there begins in recovery, outside the guarantee."
