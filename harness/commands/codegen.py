"""Write a controller as a folder of C that builds alone."""

from pathlib import Path
from typing import Any

from harness.codegen.export import write_controller
from harness.commands.arguments import Parser
from harness.commands.exits import FAILED, command, complain
from harness.running.build import build_controller, build_plant, build_problem, method_class
from harness.spelling import spelled
from harness.storage.case import CONTROLS
from harness.sweeps.composer import Composer
from harness.sweeps.overrides import ADD_M, quoted
from methods import Solver
from methods.embedded.rendering import as_identifier
from methods.solvers import PRECISIONS
from problems import DesignError, InputError, NotApplicable

_HELP = """\
Settings:

  method=, problem=, design.*, seed=
                          as for `{run}`
  method.resolution=      for tracking_mpc, how far an input that acts may be off
  solver.max_iterations=  the most work of one call
  solver.max_cuts=        the size of the cut table, which takes much of the RAM

For example: {codegen} method=im_mpc_facet problem=leslie out=leslie_c"""


@command
def main() -> int:
    epilog = _HELP.format(run=spelled("run"), codegen=spelled("codegen"))
    parser = Parser("codegen", __doc__, ("",), epilog)
    parser.out("where to write it")
    parser.option("name", "begins every name in C; by default from the plant's")
    parser.option("precision", "of the numbers; single is for tracking_mpc", choices=PRECISIONS)
    parser.switch("uncertified", "export even if the design is not certified")
    parser.config_dir()
    options = parser.read()
    if options.out is None:
        raise InputError("out: is missing; write out=FOLDER")
    name = None if options.name is None else as_identifier(options.name)
    precision = [f"solver.precision={options.precision}"] if options.precision else []
    if precision and any(word.startswith("solver.precision") for word in options.overrides):
        raise InputError("precision: is given twice, also as solver.precision")
    settings = _settings([*options.overrides, *precision], options.out, options.config_dir)
    try:
        if method := method_class(settings):  # It is refused before its design takes time.
            Solver("c").check_for(method, method.own_solvers)
        controller = build_controller(settings, build_problem(settings, build_plant(settings)))
        written = write_controller(controller, options.out, name, options.uncertified)
    except NotApplicable as error:
        raise InputError(f"method: {error}") from None
    except DesignError as error:
        complain(f"the design failed: {error}")
        return FAILED
    folder, export, warning = written
    certificate = export.certificate
    verdict = certificate.verdict.capitalize() if certificate.holds else "NOT CERTIFIED"
    print(f"{verdict}: {certificate.reason}")
    if certificate.between_samples:
        print(f"Between samples, {certificate.between_samples}.")
    if held := export.settings.get("can hold"):
        print(f"It can hold {held}.")
    if warning:
        print(warning)
    print(f"Wrote {folder}. Its README.md says how to build, test and call the controller.")
    return 0


def _settings(overrides: list[str], out: Path, config_dir: Path | None) -> dict[str, Any]:
    for word in overrides:
        if word.lstrip("+~").startswith(("experiment", "hydra", *CONTROLS)):
            raise InputError(f"{word.partition('=')[0]}: has no meaning for an export")
        if word.startswith("solver=") and word != "solver=c":
            raise InputError("solver: an export is always solver=c")
    try:
        composed = Composer(out, config_dir).compose(["solver=c", *map(quoted, overrides)])
    except InputError as error:
        raise InputError(str(error).removesuffix(ADD_M)) from None
    return composed.job().case.settings
