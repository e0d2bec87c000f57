"""Composing configs with Hydra.

That takes as long as a small case. So Hydra composes only for a choice of a config group that is
new, and the overrides that only set a value are applied to a copy.
"""

import math
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice, product
from pathlib import Path
from typing import ClassVar

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from harness.shipped import CONF
from harness.storage.case import CONTROLS, GROUPS
from harness.sweeps.jobs import Composed, Job
from harness.sweeps.overrides import in_one_line, literal
from problems import InputError

MAX_CASES = 100_000


class UsersFolder(SearchPathPlugin):
    """Adds the folder of `--config-dir` to Hydra's search path, after the project's own."""

    path: ClassVar[Path | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.path is not None:
            search_path.append("command-line", f"file://{self.path}")


class Composer:
    """Composes the configs of one command, during which their files are taken not to change.

    Args:
        out: The result folder of a config that names none.
    """

    def __init__(self, out: Path, config_dir: Path | None = None) -> None:
        if config_dir is not None and not config_dir.is_dir():
            raise InputError(f"config-dir: {config_dir} is not a folder")
        self.out, self._folder = out, config_dir and config_dir.absolute()
        with self._hydra():
            self._loader = GlobalHydra.instance().config_loader()
        parser = OverridesParser.create(self._loader)
        self._parsed = cache(lambda word: parser.parse_overrides([word])[0])
        self._is_group = cache(lambda key: bool(self._loader.get_group_options(key)))
        self._by_hydra, self._stands_alone = cache(self._compose_by_hydra), cache(self._is_plain)
        self._known: dict[str, DictConfig] = {}
        self._last: DictConfig | None = None

    def sweep(self, line: str) -> list[Job]:
        """Return the job of each combination in a line of overrides."""
        return [self.compose(case).job() for case in self.combinations(shlex.split(line))]

    def job(self, line: str) -> Job:
        if len(jobs := self.sweep(line)) != 1:
            raise InputError(f"{line}: expected one case, got a sweep of {len(jobs)}")
        return jobs[0]

    def combinations(self, overrides: Sequence[str]) -> list[Sequence[str]]:
        """Return the overrides of each case of a sweep. Of two for one key the later counts."""
        with in_one_line():
            parsed = map(self._parsed, overrides)
            values = {override.get_key_element(): _values(override) for override in parsed}
        if (count := math.prod(map(len, values.values()))) > MAX_CASES:
            raise InputError(f"the sweep has {count:,} cases, past the limit of {MAX_CASES:,}")
        return list(product(*values.values()))

    def compose(self, overrides: Sequence[str]) -> Composed:
        with in_one_line():
            choices = tuple(filter(self._is_choice, overrides))
            config, names = self._chosen(choices)
            if not all(self._set(config, self._parsed(w)) for w in overrides if w not in choices):
                config, names = _split(self._compose_by_hydra(tuple(overrides)))
            if OmegaConf.select(config, "out", throw_on_resolution_failure=False) is None:
                self._set(config, self._parsed(f"++out={literal(str(self.out))}"))
        if "hydra:" in str(config):
            HydraConfig.instance().set_config(self._by_hydra(choices))
        if self._last is not None:  # So ${now:...} is the same in every case.
            OmegaConf.copy_cache(self._last, config)
        self._last = config
        arguments = [w for w in overrides if not w.lstrip("+~").startswith(("hydra", *CONTROLS))]
        if self._folder:
            arguments.append(f"--config-dir={self._folder}")
        return Composed(config, names, arguments)

    def hydra_node(self, overrides: Sequence[str]) -> tuple[DictConfig, list[str]]:
        """Return Hydra's own settings, and those of the overrides that can change them."""
        with in_one_line():
            choices = [word for word in overrides if self._is_choice(word)]
            return self._by_hydra(tuple(choices)).hydra, choices

    def _chosen(self, choices: tuple[str, ...]) -> tuple[DictConfig, dict[str, str]]:
        """Return a new config with these choices, from earlier ones if each has stood alone."""
        if not all(map(self._stands_alone, choices)):
            return _split(self._by_hydra(choices))
        words = {group: group for group in GROUPS} | {w.partition("=")[0]: w for w in choices}
        if not self._known.keys() >= set(words.values()):
            self._known |= dict.fromkeys(words.values(), self._by_hydra(choices))
        config, names = _split(self._known[words["problem"]])
        for group, word in words.items():
            known = self._known[word]
            config[group], names[group] = known[group], known.hydra.runtime.choices[group]
        return config, names

    def _is_plain(self, choice: str) -> bool:
        """Tell whether a choice fills only its own group, whatever else is chosen."""
        group, _, name = choice.partition("=")
        files = (folder / group / f"{name}.yaml" for folder in (CONF, self._folder or CONF))
        with suppress(StopIteration, yaml.YAMLError, AttributeError, RecursionError):
            content = next(filter(Path.is_file, files)).read_bytes()
            parents = [
                own for own in yaml.safe_load(content).get("defaults", ()) if own != "_self_"
            ]
            is_alone = group in GROUPS and b"@package" not in content
            return is_alone and all(self._is_plain(f"{group}={parent}") for parent in parents)
        return False

    def _is_choice(self, word: str) -> bool:
        override = self._parsed(word)
        is_group = self._is_group(override.key_or_group) and not isinstance(override.value(), dict)
        return is_group or override.is_hydra_override()

    @staticmethod
    def _set(config: DictConfig, override: Override) -> bool:
        """Set a value. Leave to Hydra a deletion, and an error, which it words best."""
        key, may_add = override.key_or_group, override.is_add() or override.is_force_add()
        if override.is_delete() or override.is_sweep_override() or override.package is not None:
            return False
        if key.partition(".")[0] not in config:  # It may be a group on `hydra.searchpath`.
            return False
        with suppress(OmegaConfBaseException):
            if not override.is_add() or OmegaConf.select(config, key) is None:
                OmegaConf.update(config, key, override.value(), merge=True, force_add=may_add)
                return True
        return False

    def _compose_by_hydra(self, overrides: tuple[str, ...]) -> DictConfig:
        for word in overrides:
            if word.endswith("=null") and self._is_group(self._parsed(word).key_or_group):
                raise InputError(f"{word}: expected the name of a choice")
        with self._hydra():
            whole = compose("config", list(overrides), return_hydra_config=True)
        if whole.hydra.sweeper.get("params"):
            raise InputError("hydra.sweeper.params: is not used; give the sweep after -m")
        return whole

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Let Hydra find the user's folder."""
        Plugins.instance().register(UsersFolder)
        UsersFolder.path = self._folder
        try:
            yield
        finally:
            UsersFolder.path = None

    @contextmanager
    def _hydra(self) -> Iterator[None]:
        with self.searching(), initialize_config_dir(str(CONF), version_base=None):
            yield


def _split(whole: DictConfig) -> tuple[DictConfig, dict[str, str]]:
    """Return a copy of a config without its `hydra` node, and the choice in each group."""
    config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
    OmegaConf.set_struct(config, True)
    return config, {group: str(whole.hydra.runtime.choices.get(group)) for group in GROUPS}


def _values(override: Override) -> list[str]:
    """Return an override for each value of a sweep, without listing more than it may have."""
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if override.is_hydra_override():
        raise InputError(f"{override.input_line}: Hydra's own settings cannot be swept")
    try:
        values = list(islice(override.sweep_string_iterator(), MAX_CASES + 1))
    except (ValueError, ArithmeticError, AssertionError):
        values = []
    if not 0 < len(values) <= MAX_CASES:
        raise InputError(f"{override.input_line}: expected from 1 to {MAX_CASES:,} values")
    return [f"{override.get_key_element()}={value}" for value in values]
