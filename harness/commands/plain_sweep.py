"""A sweep that asks nothing of Hydra but its configs, run without Hydra's launcher.

For each job, a launcher copies the `hydra` node several times. That takes as long as a small case.
"""

from pathlib import Path

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.utils import get_args_parser
from hydra.types import RunMode
from omegaconf import OmegaConf

from harness.commands import job
from harness.commands.arguments import Arguments
from harness.commands.composer import CONFIG, hydras_own
from harness.commands.loader import Loader


def run_if_plain(arguments: Arguments) -> bool:
    """Run the cases one at a time. Return False, with nothing done, if Hydra has to run them."""
    flags, unknown = get_args_parser().parse_known_args(arguments.flags)
    given = {name for name, value in vars(flags).items() if value}
    if unknown or given - {"config_dir"} != {"multirun"}:
        return False
    if flags.config_dir and not Path(flags.config_dir).is_dir():
        return False
    loader = Loader.with_folder(flags.config_dir)
    parsed = list(map(loader.composer.parsed, arguments.overrides))
    if any(override.is_hydra_override() for override in parsed):
        return False
    words = [*arguments.overrides, "hydra.mode=MULTIRUN"]
    master = loader.load_configuration(CONFIG, words, RunMode.MULTIRUN)
    (jobs,) = BasicSweeper.split_arguments(parsed, None)
    plugins = hydras_own(master.hydra.runtime.choices)
    if (plugins["hydra/launcher"], plugins["hydra/sweeper"]) != ("basic", "basic"):
        return False
    for composed in map(loader.composer.compose, jobs):
        if composed is None or composed.reads_hydra or hydras_own(composed.choices) != plugins:
            return False

    (folder := Path(master.hydra.sweep.dir)).mkdir(parents=True, exist_ok=True)
    OmegaConf.save(master, folder / "multirun.yaml")
    for number, overrides in enumerate(jobs):
        composed = loader.composer.compose(overrides)
        assert composed is not None
        OmegaConf.copy_cache(master, composed.config)
        job.settle(composed.config, job.Origin(number, composed.choices, overrides, loader.folders))
    return True
