"""The options that every study has."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from harness.commands.arguments import Parser
from harness.storage.export import claim
from harness.sweeps.composer import Composer
from harness.sweeps.launcher import Launcher
from harness.sweeps.runner import Runner
from harness.sweeps.study import Study
from problems.arrays import as_integer

_LAUNCHER_KEYS = ("hydra/launcher=", "hydra.launcher.")
_HELP = """\
With hydra/launcher=joblib or submitit_slurm the cases run through that launcher, which
hydra.launcher.KEY=VALUE sets."""


def study_parser(name: str, description: str | None, *overrides: str) -> Parser:
    parser = Parser(name, description, (*_LAUNCHER_KEYS, *overrides), _HELP)
    parser.switch("quick", "fewer and smaller cases")
    parser.out(f"by default results/{name}")
    rules = ("changed", "failed", "all")
    parser.option("rerun", "which stored cases run again", choices=rules, default="changed")
    parser.switch("resume", "take cases with your own code from the store too")
    parser.config_dir()
    parser.option("batch", "cases in a launcher's job", type=int, default=20)
    return parser


def open_study(name: str, options: argparse.Namespace, variant: Sequence[str] = ()) -> Study:
    """Make a study's folders. Only a plain run with no `out` writes to the committed one.

    Args:
        variant: Words for whatever sets this run apart from the plain one.
    """
    variant = [*variant, "quick"] if options.quick else variant
    if options.out:
        out, runs = options.out, options.out / "runs"
    else:
        runs = Path("results", "runs", "-".join([name, *variant]))
        out = runs if variant else Path("results", name)
    composer = Composer(runs, options.config_dir)
    launching = [word for word in options.overrides if word.lstrip("+").startswith(_LAUNCHER_KEYS)]
    launcher = Launcher.of(composer, launching, as_integer("batch", options.batch, 1, 100_000))
    claim(runs)
    out.mkdir(parents=True, exist_ok=True)
    controls = f"rerun={options.rerun} resume={options.resume}"
    return Study(out, composer, Runner(launcher, stores_endings=False), controls)
