"""Write a controller as a folder of C that builds alone."""

import sys
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_module
from hydra.errors import HydraException
from omegaconf import open_dict
from omegaconf.errors import OmegaConfBaseException

from harness.codegen.export import write_controller
from harness.commands.arguments import Arguments, explain, literal
from harness.commands.config import read_case
from harness.commands.exits import FAILED, command, complain
from harness.commands.spelling import spelled
from harness.running.build import build_controller, build_plant, build_problem, method_class
from methods import Solver
from methods.embedded.rendering import as_identifier
from problems import DesignError, InputError, NotApplicable
from problems.arrays import as_choice

_USAGE = """\
usage: {command} out=FOLDER [KEY=VALUE ...]

{purpose}

  out=FOLDER              where to write it
  name=NAME               begins every name in C; by default from the plant's
  uncertified=true        export even if the design is not certified
  solver.max_iterations=  the most work of one call
  solver.max_cuts=        the size of the cut table, which takes most of the RAM
  method=, problem=, design.*, seed=, --config-dir=
                          as for `{run}`

For example: {command} method=im_mpc_facet problem=leslie out=leslie_c"""

_NOT_FOR_EXPORT = ("experiment", "limits", "rerun", "hydra")


@command
def main() -> int:
    if {"-h", "--help"} & set(sys.argv):
        print(_USAGE.format(command=spelled("codegen"), run=spelled("run"), purpose=__doc__))
        return 0
    own, words = _own_options(sys.argv[1:])
    is_allowed = as_choice("uncertified", own.get("uncertified", "false"), ("true", "false"))
    name = as_identifier(own["name"]) if "name" in own else None
    settings = _settings(Arguments(words), own.get("--config-dir"))
    try:
        if method := method_class(settings):  # It is refused before its design takes time.
            Solver("c").check_for(method, method.own_solvers)
        controller = build_controller(settings, build_problem(settings, build_plant(settings)))
        folder, warning = write_controller(controller, own["out"], name, is_allowed == "true")
    except NotApplicable as error:
        raise InputError(f"method: {error}") from None
    except DesignError as error:
        complain(f"the design failed: {error}")
        return FAILED
    certificate = controller.problem.certificate
    verdict = certificate.verdict.capitalize() if certificate.holds else "NOT CERTIFIED"
    print(f"{verdict}: {certificate.reason}")
    if certificate.between_samples:
        print(f"Between samples, {certificate.between_samples}.")
    if warning:
        print(warning)
    print(f"Wrote {folder}. Its README.md says how to build, test and call the controller.")
    return 0


def _own_options(words: list[str]) -> tuple[dict[str, str], list[str]]:
    """Split the command line into the export's options and Hydra's."""
    if "--config-dir" in words[:-1]:
        place = words.index("--config-dir")
        words = [*words[:place], "=".join(words[place : place + 2]), *words[place + 2 :]]
    own, others = {}, []
    for word in words:
        key, _, value = word.partition("=")
        if key in ("out", "name", "uncertified", "--config-dir"):
            own[key] = value
        else:
            others.append(word)
    if not own.get("out"):
        raise InputError("out: is missing; write out=FOLDER")
    return own, others


def _settings(arguments: Arguments, config_dir: str | None) -> dict[str, Any]:
    if arguments.flags:
        raise InputError(f"{arguments.flags[0]}: expected KEY=VALUE; one export is one controller")
    for override in arguments.overrides:
        if override.lstrip("+~").startswith(_NOT_FOR_EXPORT):
            raise InputError(f"{override.partition('=')[0]}: has no meaning for an export")
        if override.startswith("solver=") and override != "solver=c":
            raise InputError("solver: an export is always solver=c")
    overrides = ["solver=c", *arguments.overrides, "out=null"]
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(f"--config-dir: {config_dir} is not a folder")
        overrides.append(f"hydra.searchpath=[{literal(f'file://{Path(config_dir).absolute()}')}]")
    try:
        with initialize_config_module("harness.conf", version_base="1.3"):
            config = compose("config", overrides, return_hydra_config=True)
        with open_dict(config):
            hydra = config.pop("hydra")
        return read_case(config, hydra).settings
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(error).removesuffix(" Add -m for a sweep.")) from None


if __name__ == "__main__":
    sys.exit(main())
