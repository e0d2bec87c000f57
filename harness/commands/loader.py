"""Hydra's loader of configs, with a quick way to the config of each job of a sweep."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal import hydra as application
from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.utils import setup_globals
from omegaconf import DictConfig, OmegaConf, flag_override

from harness.commands.composer import CONFIG, Composer, hydras_own
from problems import InputError

_SETS_VALUE = re.compile(r"[+~]*hydra\.(?!searchpath)")
"""An override that changes nothing outside the `hydra` node."""
# Launchers pickle a loader for each job. Its composer stays in the process, and serves the next.
_COMPOSERS: dict[str, Composer] = {}


class Loader(ConfigLoaderImpl):
    """Gives each job a copy of the sweep's `hydra` node, unless the job's own would differ."""

    def __init__(self, config_search_path: ConfigSearchPath) -> None:
        super().__init__(config_search_path)
        self._id = uuid.uuid4().hex

    @classmethod
    def with_folder(cls, config_dir: str | Path | None) -> "Loader":
        """Return the loader of `robust-mpc run` with this `--config-dir`."""
        version.setbase("1.3")
        setup_globals()
        path = create_config_search_path("pkg://harness.conf")
        if config_dir is not None:
            folder = os.path.abspath(config_dir)  # noqa: PTH100 (as Hydra writes it)
            if not Path(folder).is_dir():
                raise InputError(f"config-dir: {config_dir} is not a folder")
            path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
        return cls(path)

    @cached_property
    def folders(self) -> list[str]:
        """The folders of `--config-dir`."""
        return [source.path for source in self.get_sources() if source.provider == "command-line"]

    @property
    def composer(self) -> Composer:
        if self._id not in _COMPOSERS:
            _COMPOSERS.clear()
            _COMPOSERS[self._id] = Composer(self)
        return _COMPOSERS[self._id]

    def load_sweep_config(
        self, master_config: DictConfig, sweep_overrides: list[str]
    ) -> DictConfig:
        if (config := self._quickly(master_config, sweep_overrides)) is None:
            return super().load_sweep_config(master_config, sweep_overrides)
        return config

    def _quickly(self, master: DictConfig, overrides: list[str]) -> DictConfig | None:
        parsed = list(map(self.composer.parsed, overrides))
        if master.hydra.job.config_name != CONFIG or any(o.is_hydra_override() for o in parsed):
            return None
        steering: Any = OmegaConf.to_container(master.hydra.overrides.hydra)
        shared = [word for word in steering if not _SETS_VALUE.match(word)]
        composed = self.composer.compose([*shared, *overrides])
        plugins = hydras_own(master.hydra.runtime.choices)
        if composed is None or hydras_own(composed.choices) != plugins:
            return None
        config = composed.config
        with flag_override(config, "struct", False):
            config.hydra = master.hydra
            config.hydra.runtime.choices = composed.choices
        config.hydra.overrides.task = overrides
        naming: Any = config.hydra.job.config.override_dirname
        config.hydra.job.override_dirname = get_overrides_dirname(parsed, **naming)
        OmegaConf.copy_cache(master, config)
        return config


@contextmanager
def loading_quickly() -> Iterator[None]:
    """Have `hydra.main` use this loader, for which Hydra has no hook."""
    application.ConfigLoaderImpl = Loader  # type: ignore[misc]
    try:
        yield
    finally:
        application.ConfigLoaderImpl = ConfigLoaderImpl  # type: ignore[misc]
