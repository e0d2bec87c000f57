"""A controller as a folder: its code, an example, a self-test, and a README."""

import os
from pathlib import Path

from harness.codegen.answers import Answers
from harness.codegen.folder import as_folder, write_export
from harness.experiments.explanation import why_no_plan
from harness.report.tables import markdown_text
from methods import Controller, Solver, Status
from methods.embedded.rendering import about, as_identifier, environment, identifier_for
from problems import InputError
from problems.arrays import as_flag
from problems.summary import counted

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
        controller: One that offers a `c_export`. A `Solver("c", ...)` sets the code's limits.
        out: An earlier export there is replaced, but no file that was changed or added since.
        name: Begins every name in C. By default it is made from the plant's.
        uncertified: Export even if the design is not certified. The files then say so.

    Raises:
        NotApplicable: If the method has no export.
    """
    return write_controller(controller, out, name, uncertified)[0]


def write_controller(
    controller: Controller, out: str | os.PathLike[str], name: str | None, uncertified: bool
) -> tuple[Path, str | None]:
    """Do as `export_c`, and return with the folder a warning if the plant's x0 has no plan."""
    if not isinstance(controller, Controller):
        raise InputError("controller: expected one that is built, such as IMMPC(design(plant))")
    Solver("c").check_for(type(controller.unwrapped), controller.own_solvers)
    problem, folder = controller.problem, as_folder(out)
    name = identifier_for(problem.name) if name is None else as_identifier(name)
    if not as_flag("uncertified", uncertified) and not problem.certificate.holds:
        raise InputError(
            f"problem: is not certified, since {problem.certificate.reason}; "
            "uncertified=true exports it all the same"
        )
    export, templates = controller.c_export(), environment(__package__)
    templates.filters["markdown"] = markdown_text
    code, warning = export.sources(name), _start_without_plan(export.reference)
    known = about(problem, export.certificate, name) | {
        "parts": [path for path in code if path.endswith(".c")],
        "headers": [path for path in code if path.endswith(".h")],
        "problem": problem,
        "export": export,
        "counted": counted,
        "answers": Answers.of(export.reference),
        "no_start": warning,
    }
    others = {
        path: templates.get_template(f"{Path(path).name}.jinja").render(known)
        for path in _BESIDE_THE_CODE
    }
    write_export(code | others, folder)
    return folder, warning


def _start_without_plan(method: Controller) -> str | None:
    """Say so if the plant's x0 has no plan, and why."""
    x0 = method.problem.x0
    if x0 is None or method.solve(x0).status != Status.INFEASIBLE:
        return None
    cause = why_no_plan(method, x0, "x0") or "No plan from x0."
    return f"{cause} A loop that starts there begins in recovery, outside the guarantee."
