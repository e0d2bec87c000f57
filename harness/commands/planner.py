"""From a study's lines of overrides to its cases."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import NamedTuple

from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from harness.commands.arguments import explain, literal
from harness.commands.composer import CONFIG, Composed
from harness.commands.config import case_of, read_controls
from harness.commands.loader import Loader
from harness.storage.case import Case, Controls
from problems import InputError


class Job(NamedTuple):
    case: Case
    controls: Controls


class Planner:
    """Reads lines as `robust-mpc run` does with this `out`, `rerun` and `--config-dir`."""

    def __init__(self, out: Path, rerun: str, config_dir: Path | None = None) -> None:
        self.loader = Loader.with_folder(config_dir)
        self._controls = [f"out={literal(str(out))}", f"rerun={rerun}"]

    def sweep(self, line: str) -> list[Job]:
        """Return the job of each combination. Of two overrides of one key the later counts."""
        with _in_one_line():
            choices = {}
            for override in map(self.loader.composer.parsed, shlex.split(line)):
                key = override.get_key_element()
                if override.is_sweep_override():
                    choices[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
                else:
                    choices[key] = [f"{key}={override.get_value_element_as_str()}"]
            return list(map(self._job, product(*choices.values())))

    def job(self, line: str) -> Job:
        if len(jobs := self.sweep(line)) != 1:
            raise InputError(f"{line}: expected one case, got a sweep of {len(jobs)}")
        return jobs[0]

    def whole_config(self, overrides: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        """Return Hydra's own composition, with its `hydra` node."""
        with _in_one_line():
            return self.loader.load_configuration(CONFIG, [*overrides, *self._controls], mode)

    def _job(self, overrides: Sequence[str]) -> Job:
        composed = self.loader.composer.compose([*overrides, *self._controls])
        if composed is None or composed.reads_hydra:
            HydraConfig.instance().set_config(whole := self.whole_config(overrides))
            config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
            composed = Composed(config, whole.hydra.runtime.choices)
        case = case_of(composed.config, composed.choices, overrides, self.loader.folders)
        return Job(case, read_controls(composed.config))


@contextmanager
def _in_one_line() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(error)) from None
