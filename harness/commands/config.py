"""From the config that Hydra composes to a case, and to what steers its run."""

from collections.abc import Mapping, Sequence
from typing import Any

from omegaconf import DictConfig, OmegaConf

from harness.storage.case import GROUPS, MAX_SEED, Case, Controls
from problems import InputError
from problems.arrays import as_choice, as_integer, as_positive
from problems.errors import suggestion

_SETTINGS = (*GROUPS, "design", "seed")
_CONTROLS = ("out", "rerun", "limits")
_DIGITS = 12


def read_case(config: DictConfig, hydra: DictConfig) -> Case:
    return case_of(config, hydra.runtime.choices, hydra.overrides.task, config_folders(hydra))


def config_folders(hydra: DictConfig) -> list[str]:
    return [s.path for s in hydra.runtime.config_sources if s.provider == "command-line"]


def case_of(
    config: DictConfig, choices: Mapping[str, Any], overrides: Sequence[str], folders: Sequence[str]
) -> Case:
    """Return the case of a config, which these overrides and config folders have led to."""
    for key in map(str, config):
        if key not in (*_SETTINGS, *_CONTROLS):
            raise InputError(f"{key}: is not a setting; {suggestion(key, _SETTINGS + _CONTROLS)}")
    for key in (*GROUPS, "design", "limits"):
        if not isinstance(config.get(key), DictConfig):
            raise InputError(f"{key}: expected a group of settings, got {config.get(key)!r}")
    resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    settings = {key: _rounded(resolved.get(key)) for key in _SETTINGS}
    as_integer("seed", settings["seed"], 0, MAX_SEED)
    names = {group: str(choices.get(group)) for group in GROUPS}
    own = [override for override in overrides if not override.startswith(_CONTROLS)]
    return Case(names, settings, [*own, *(f"--config-dir={folder}" for folder in folders)])


def read_controls(config: DictConfig) -> Controls:
    return Controls(
        as_choice("rerun", config.get("rerun"), ("failed", "changed", "all")),
        as_positive("limits.seconds", config.limits.get("seconds")),
        as_positive("limits.memory_gb", config.limits.get("memory_gb")),
    )


def _rounded(value: Any) -> Any:
    """Drop the noise that a swept range leaves in its floats, and the difference of 1.0 from 1."""
    if isinstance(value, dict):
        return {str(key): _rounded(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_rounded(item) for item in value]
    if not isinstance(value, float):
        return value
    # A float that merely has many digits, such as an entry of a gain, keeps them all.
    short = float(f"{value:.{_DIGITS}g}")
    value = short if abs(short - value) <= 1e-15 * abs(value) else value
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
