"""The command line before Hydra sees it, and Hydra's complaints about it in one line."""

import math
import re
from itertools import islice
from pathlib import Path

from hydra._internal.utils import get_args_parser
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from harness.commands.loader import Loader
from harness.storage.case import digest
from problems.errors import InputError, suggestion

_PATH_KEYS = ("out", "problem.path", "problem.save", "experiment.states")
_NAME_KEYS = re.compile(r"\+*(problem\.(states|inputs|table|variables\.\w+)|experiment\.table)")
# An item of a list: quoted, or up to the next comma that is outside brackets.
_ITEM = re.compile(r"""\s*('[^']*'|"[^"]*"|(?:\([^()]*\)|\[[^\[\]]*\]|[^,])+)""")
_STEERING = ("hydra", "rerun", "limits")
_MAX_NAME = 80
_MAX_CASES = 100_000


class Arguments:
    """Overrides and flags in any order. A path or a name needs no quotes for Hydra."""

    def __init__(self, words: list[str]) -> None:
        self.is_sweep = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(words))
        typed = [word for word in words if _is_override(word)]
        self.flags = [word for word in words if not _is_override(word)]
        self.overrides = [self._quoted(word) for word in typed]
        given = [word.removeprefix("out=") for word in typed if word.startswith("out=")]
        if given and given[-1] in ("", "null"):
            raise InputError("out: expected the name of a folder")
        if wrong := [flag for flag in self.flags if flag.partition("=")[0] == "--out"]:
            raise InputError(f"{wrong[0]}: write out=FOLDER")
        self.out = Path(given[-1]).expanduser() if given else _default_out(typed)

    @property
    def cases(self) -> int:
        loader = None
        if any("glob" in override for override in self.overrides):  # It lists a group's files.
            folder = get_args_parser().parse_known_args(self.flags)[0].config_dir
            loader = Loader.with_folder(folder)
        parsed = OverridesParser.create(loader).parse_overrides(self.overrides)
        swept = [override for override in parsed if override.is_discrete_sweep()]
        return math.prod(map(_count, swept))

    def _quoted(self, override: str) -> str:
        key, _, value = override.partition("=")
        if _NAME_KEYS.fullmatch(key) and not _is_parsed(override):
            override = f"{key}={_names(value)}"
        if key.partition(".variables")[:2] == ("problem", ".variables"):
            return f"++{override}"  # Any plant key may stand here, so none is declared.
        if key not in _PATH_KEYS or value == "null" or value.startswith(("[", "'", '"')):
            return override
        paths = value.split(",") if self.is_sweep and key != "out" else [value]
        return f"{key}={','.join(map(literal, paths))}"


def explain(error: Exception) -> str:
    """Name the key and the cause of an error from Hydra or OmegaConf."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if name.startswith("submitit") and "submitit_slurm" not in error.options:
            return f"{group}: {name} needs the project's 'slurm' extra"
        return f"{group}: {name!r} is unknown; {suggestion(name, error.options)}"
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key}: is missing"
    cause = error.__cause__
    if isinstance(cause, OmegaConfBaseException) and isinstance(cause.parent_node, DictConfig):
        known = [str(key) for key in cause.parent_node if key not in ("_target_", "hydra")]
        hint = suggestion(str(cause.key), known) if known else "this choice has no options"
        return f"{cause.full_key}: is unknown; {hint}"
    if override := getattr(error, "override", None):
        return f"{override}: cannot be read as key=value ({lines[0]})"
    return lines[0] + (" Add -m for a sweep." if lines[0].startswith("Ambiguous value") else "")


def _count(sweep: Override) -> int:
    """Count a sweep's values, without listing more of them than a sweep may have."""
    try:
        count = sum(1 for _ in islice(sweep.sweep_string_iterator(), _MAX_CASES + 1))
    except (ValueError, ArithmeticError, AssertionError):
        count = 0
    if not 0 < count <= _MAX_CASES:
        raise InputError(f"{sweep.input_line}: expected from 1 to {_MAX_CASES:,} values")
    return count


def _is_override(word: str) -> bool:
    return (word.startswith("~") and "/" not in word) or ("=" in word and not word.startswith("-"))


def _is_parsed(override: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        return False
    return True


def _names(value: str) -> str:
    """Quote a name such as T1 (degC), or each in a list, which Hydra would take for a call."""
    if not (value.startswith("[") and value.endswith("]")):
        return literal(value)
    items = [item.strip() for item in _ITEM.findall(value[1:-1])]
    quoted = [i if i.isdecimal() or i.startswith(("'", '"')) else literal(i) for i in items]
    return f"[{','.join(quoted)}]"


def literal(text: str) -> str:
    """Quote text for Hydra's grammar, after escaping OmegaConf's interpolations."""
    text = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    text = re.sub(r"(\\*)('|\Z)", lambda found: 2 * found[1] + "\\'" * len(found[2]), text)
    return text if re.fullmatch(r"[A-Za-z][\w/-]*\.[a-z]+", text, re.ASCII) else f"'{text}'"


def _default_out(overrides: list[str]) -> Path:
    """Name a folder after the command, so that the same command resumes in it."""
    chosen = sorted(override for override in overrides if not override.startswith(_STEERING))
    words = re.findall(r"[A-Za-z0-9_]+", " ".join(o.partition("=")[2] for o in chosen))
    return Path(
        "results", "runs", f"{'-'.join(words)[:_MAX_NAME] or 'default'}-{digest(chosen)[:6]}"
    )
