"""Composing many configs quickly, with the results that Hydra gives.

For each config, Hydra reads every file again and builds its own `hydra` node, which is most of
the work. Here its steps run on files that are read once, and that node is left out.
"""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import CachingConfigRepository, IConfigRepository
from hydra._internal.defaults_list import create_defaults_list
from hydra.core.default_element import ResultDefault
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Sweep
from omegaconf import Container, DictConfig, OmegaConf

CONFIG = "config"
_READS_HYDRA = re.compile(r"\$\{.*hydra")


@dataclass(frozen=True)
class Composed:
    """A config without its `hydra` node.

    Attributes:
        choices: The option of each config group, as in `hydra.runtime.choices`.
    """

    config: DictConfig
    choices: dict[str, str | None]

    @property
    def reads_hydra(self) -> bool:
        """Whether an interpolation may lead into the `hydra` node."""
        return bool(_READS_HYDRA.search(str(self.config)))


def hydras_own(choices: Mapping[str, Any]) -> dict[str, Any]:
    """Return the choices that are about Hydra itself, such as its launcher."""
    return {group: choice for group, choice in choices.items() if group.startswith("hydra/")}


class Composer:
    """Composes the configs of one command, during which their files are taken not to change."""

    def __init__(self, loader: ConfigLoaderImpl) -> None:
        parser = OverridesParser.create(loader)
        self.parsed = cache(lambda word: parser.parse_overrides([word])[0])
        self._loader, self._files = loader, _Files(loader.repository)
        self._parts: dict[tuple[str | None, str | None], Container] = {}
        self._chosen = cache(self._choose)

    def compose(self, overrides: Sequence[str]) -> Composed | None:
        """Return None for a config that sets the `hydra` node, or that has an error."""
        try:
            choices = [word for word in overrides if self._is_choice(self.parsed(word))]
            values = [self.parsed(word) for word in overrides if word not in choices]
            chosen = self._chosen(tuple(choices))
            config = deepcopy(chosen.config)
            self._loader._apply_overrides_to_config(values, config)
        except Exception:  # Hydra composes it then, and says in its own words what is wrong.
            return None
        return None if "hydra" in config else Composed(config, chosen.choices)

    def _is_choice(self, override: Override) -> bool:
        is_group = self._files.group_exists(override.key_or_group)
        return is_group and not isinstance(override.value(), dict | Sweep)

    def _choose(self, choices: tuple[str, ...]) -> Composed:
        """Merge the files to which these choices of config groups lead."""
        parsed, config = list(map(self.parsed, choices)), OmegaConf.create()
        found = create_defaults_list(self._files, CONFIG, parsed, True, skip_missing=False)
        for default in found.defaults:
            if str(default.package).partition(".")[0] != "hydra":
                config.merge_with(self._part(default))
        OmegaConf.set_struct(config, True)
        return Composed(config, found.overrides.known_choices)

    def _part(self, default: ResultDefault) -> Container:
        """Return a file's content, at its place in the config."""
        key = default.config_path, default.package
        if key not in self._parts:
            part = deepcopy(self._loader._load_single_config(default, self._files).config)
            if default.primary:
                delattr(part, "hydra")
            self._parts[key] = part
        return self._parts[key]


class _Files(CachingConfigRepository):
    """Hydra's cache of files, which here also remembers what exists."""

    def __init__(self, repository: IConfigRepository) -> None:
        super().__init__(repository)
        self._has_group = cache(self.delegate.group_exists)
        self._has_config = cache(self.delegate.config_exists)

    def group_exists(self, config_path: str) -> bool:
        return self._has_group(config_path)

    def config_exists(self, config_path: str) -> bool:
        return self._has_config(config_path)
