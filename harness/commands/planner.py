"""From a study's lines of overrides to its cases."""

import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import NamedTuple

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from harness.commands.arguments import explain, literal
from harness.commands.composer import CONFIG, Composed, Composer
from harness.commands.config import case_of, read_controls
from harness.storage.case import Case, Controls
from problems import InputError


class Job(NamedTuple):
    case: Case
    controls: Controls


class Planner:
    """Reads lines as `robust-mpc run` does with this `out`, `rerun` and `--config-dir`."""

    def __init__(self, out: Path, rerun: str, config_dir: Path | None = None) -> None:
        version.setbase("1.3")
        setup_globals()
        path, self._folders = create_config_search_path("pkg://harness.conf"), []
        if config_dir is not None:
            folder = os.path.abspath(config_dir)  # noqa: PTH100 (as Hydra writes it)
            if not Path(folder).is_dir():
                raise InputError(f"config-dir: {config_dir} is not a folder")
            path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
            self._folders.append(folder)
        self.loader = ConfigLoaderImpl(path)
        self._composer = Composer(self.loader)
        self._controls = [f"out={literal(str(out))}", f"rerun={rerun}"]

    def sweep(self, line: str) -> list[Job]:
        """Return the job of each combination. Of two overrides of one key the later counts."""
        with _in_one_line():
            choices = {}
            for override in map(self._composer.parsed, shlex.split(line)):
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
        if (composed := self._composer.compose([*overrides, *self._controls])) is None:
            HydraConfig.instance().set_config(whole := self.whole_config(overrides))
            config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
            composed = Composed(config, whole.hydra.runtime.choices)
        case = case_of(composed.config, composed.choices, overrides, self._folders)
        return Job(case, read_controls(composed.config))


@contextmanager
def _in_one_line() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(error)) from None
