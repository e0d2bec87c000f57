"""A case: one method on one problem in one experiment, as plain settings."""

import hashlib
import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from omegaconf import DictConfig, OmegaConf

from problems import InputError
from problems.arrays import as_choice, as_integer, as_positive
from problems.errors import suggestion

GROUPS = ("problem", "method", "solver", "experiment")
_SETTINGS = (*GROUPS, "design", "seed")
_CONTROLS = ("out", "rerun", "limits")
_DIGITS = 12
_PLANT_KEYS = ("x_max", "x_min", "u_max", "u_min", "w_max", "x0", "x_ref", "time", "dt")
_LATER_KEYS = {
    "design": ("rows",),
    "harness.experiments.solve.Solve": ("table",),
    "problems.load_plant": ("variables", *_PLANT_KEYS),
    "harness.build.identified_plant": ("table", "dt", "x_ref"),
}
"""By group or target, the keys that the first release lacks. While empty they change no id."""


@dataclass(frozen=True)
class Case:
    """What decides a result.

    Attributes:
        names: The option chosen in each config group, such as {"method": "im_mpc"}.
        settings: The resolved config, without the keys that only steer the run.
        arguments: What follows `python -m harness` to run this case alone.
    """

    names: dict[str, str]
    settings: dict[str, Any]
    arguments: list[str]

    @classmethod
    def of(cls, config: DictConfig, hydra: DictConfig) -> "Case":
        for key in map(str, config):
            if key not in (*_SETTINGS, *_CONTROLS):
                raise InputError(
                    f"{key}: is not a setting; {suggestion(key, _SETTINGS + _CONTROLS)}"
                )
        for key in (*GROUPS, "design", "limits"):
            if not isinstance(config.get(key), DictConfig):
                raise InputError(f"{key}: expected a group of settings, got {config.get(key)!r}")
        resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        settings = {key: _rounded(resolved.get(key)) for key in _SETTINGS}
        as_integer("seed", settings["seed"], 0, 2**63)
        sources = hydra.runtime.config_sources
        folders = [f"--config-dir={s.path}" for s in sources if s.provider == "command-line"]
        overrides = [o for o in hydra.overrides.task if not o.startswith(_CONTROLS)]
        names = {group: str(hydra.runtime.choices.get(group)) for group in GROUPS}
        return cls(names, settings, [*overrides, *folders])

    @cached_property
    def id(self) -> str:
        settings = {group: _as_released(group, own) for group, own in self.settings.items()}
        return digest([self.names, settings])

    def __str__(self) -> str:
        return shlex.join(self.arguments) or "the default case"


@dataclass(frozen=True)
class Controls:
    """What steers a run without changing a finished result."""

    rerun: str
    seconds: float
    memory_gb: float

    @classmethod
    def of(cls, config: DictConfig) -> "Controls":
        return cls(
            as_choice("rerun", config.get("rerun"), ("failed", "changed", "all")),
            as_positive("limits.seconds", config.limits.get("seconds")),
            as_positive("limits.memory_gb", config.limits.get("memory_gb")),
        )


def digest(value: Any) -> str:
    """Return a short hash of JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its value."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _as_released(group: str, own: Any) -> Any:
    """Return a group's settings without the later keys that are empty."""
    if not isinstance(own, dict):
        return own
    later = _LATER_KEYS.get(str(own.get("_target_", group)), ())
    return {key: value for key, value in own.items() if key not in later or value not in (None, {})}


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
