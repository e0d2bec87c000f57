"""A controller as a folder: its code, examples, a self-test, build files and a README."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from harness.codegen import regulator, tracking
from harness.codegen.folder import as_folder, write_export
from harness.codegen.nominal import NominalModel
from harness.experiments.explanation import why_no_plan
from harness.report.tables import markdown_text
from methods import Controller, Solver, Status
from methods.embedded.export import Export
from methods.embedded.rendering import about, as_identifier, environment, identifier_for
from methods.tracking.tracker import Tracker
from problems import InputError
from problems.arrays import as_flag
from problems.summary import counted

_BESIDE_THE_CODE = (
    "README.md",
    "Makefile",
    "CMakeLists.txt",
    "library.properties",
    "library.json",
    "example/example.c",
    "example/model.h",
    "examples/closed_loop/closed_loop.ino",
    "examples/closed_loop/model.h",
    "test/self_test.c",
    "test/answers.h",
)


class Written(NamedTuple):
    """An export's folder, with a warning if the plant's x0 has no plan."""

    folder: Path
    export: Export[Controller]
    warning: str | None


def export_c(
    controller: Controller,
    out: str | os.PathLike[str],
    *,
    name: str | None = None,
    uncertified: bool = False,
) -> Path:
    """Write a controller as a folder of C99 that builds alone.

    It needs no C compiler. The code is what `solver="c"` builds and calls.

    Args:
        controller: A `TrackingMPC`, `IMMPC` or `IMMPCBank`. A `Solver("c", ...)` sets the code's
            limits and its precision.
        out: The folder. An earlier export there is replaced, but no file that was changed or added
            since.
        name: Begins every name in C. By default it is made from the plant's.
        uncertified: Export even if the design is not certified. The files then say so.

    Returns:
        The path of the folder.

    Raises:
        NotApplicable: If the method has no export.
        InputError: If the design is not certified, the name is none for C, or the export would
            replace a file of yours.

    Example:
        >>> import harness
        >>> from methods import TrackingMPC
        >>> from problems import design, loop
        >>> folder = harness.export_c(TrackingMPC(design(loop("cart"))), "cart_c")
        >>> (folder / "cart_mpc.h").exists()
        True
    """
    return write_controller(controller, out, name, uncertified).folder


def write_controller(
    controller: Controller, out: str | os.PathLike[str], name: str | None, uncertified: bool
) -> Written:
    if not isinstance(controller, Controller):
        raise InputError("controller: expected one that is built, such as IMMPC(design(plant))")
    Solver("c").check_for(type(controller.unwrapped), controller.own_solvers)
    problem, folder = controller.problem, as_folder(out)
    name = identifier_for(problem.name) if name is None else as_identifier(name)
    uncertified, export = as_flag("uncertified", uncertified), controller.c_export()
    if not uncertified and not export.certificate.holds:
        raise InputError(
            f"problem: is not certified, since {export.certificate.reason}; "
            "uncertified=true exports it all the same"
        )
    code, warning = export.sources(name), _start_without_plan(export.reference)
    known = about(problem, export.certificate, name) | {
        "parts": [path for path in code if path.endswith(".c")],
        "headers": [path for path in code if path.endswith(".h")],
        "problem": problem,
        "export": export,
        "counted": counted,
        "no_start": warning,
    }
    write_export(code | _beside_the_code(export.reference, known), folder)
    return Written(folder, export, warning)


def _beside_the_code(method: Controller, known: dict[str, Any]) -> dict[str, str]:
    """Render each file from the template of its name: this kind of controller's, or the shared."""
    answers: regulator.Answers | tracking.Answers
    paths: tuple[str, ...]
    if isinstance(method, Tracker):
        answers, paths = tracking.Answers.of(method), (*_BESIDE_THE_CODE, "test/model.h")
        kind, real = "tracking", f"{known['name']}_real"
    else:
        answers, paths = regulator.Answers.of(method), _BESIDE_THE_CODE
        kind, real = "regulator", "double"
    known = known | {"kind": kind, "real": real, "answers": answers}
    known["model"] = NominalModel.of(method.problem, answers.start)
    templates = environment(__package__)
    templates.filters["markdown"] = markdown_text
    names = {path: f"{Path(path).name}.jinja" for path in paths}
    return {
        path: templates.select_template([f"{kind}/{name}", name]).render(known)
        for path, name in names.items()
    }


def _start_without_plan(method: Controller) -> str | None:
    """Say so if the plant's x0 has no plan, and why."""
    x0 = method.problem.x0
    if x0 is None or method.solve(x0).status != Status.INFEASIBLE:
        return None
    cause = why_no_plan(method, x0, "x0") or "No plan from x0."
    return f"{cause} A loop that starts there begins in recovery, outside the guarantee."
