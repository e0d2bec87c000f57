"""The one scheme of arguments that every command has.

An option of the command is written `key=value` or `--key value`. Any other `key=value` is an
override of the settings, in Hydra's notation. They may stand in any order.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import Any, NoReturn

from harness.spelling import spelled
from problems import InputError
from problems.errors import suggestion

_SCHEME = "Write an option as key=value or as --key value."


class Parser(argparse.ArgumentParser):
    """Reads a command line, and refuses a wrong one in one line.

    Args:
        overrides: How the overrides that the command takes begin; "" stands for any.
    """

    def __init__(
        self, name: str, description: str | None, overrides: tuple[str, ...] = (), epilog: str = ""
    ) -> None:
        super().__init__(
            spelled(name),
            description=description,
            epilog=f"{_SCHEME}\n\n{epilog}",
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        self._overrides, self._keys, self._flags = overrides, list[str](), list[str]()

    def option(self, key: str, help: str, *short: str, **more: Any) -> None:
        """Add an option that takes a value."""
        self._keys.append(key)
        self._flags += [f"--{key}", *short]
        self.add_argument(f"--{key}", *short, help=help, **more)

    def switch(self, key: str, help: str) -> None:
        self.option(key, help, type=_is_true, default=False, metavar="{true,false}")

    def out(self, help: str, **more: Any) -> None:
        self.option("out", help, type=folder, metavar="FOLDER", **more)

    def config_dir(self) -> None:
        added = "adds your DIR/method/*.yaml and DIR/problem/*.yaml"
        self.option("config-dir", added, "-cd", type=folder, metavar="DIR")

    def read(self) -> argparse.Namespace:
        """Return the options by their names, and the `overrides`."""
        own, overrides = list[str](), []
        for word in sys.argv[1:]:
            key, equals, _ = word.partition("=")
            is_value = bool(own) and own[-1] in self._flags
            if is_value or word.startswith("-"):
                own.append(word)
            elif equals and key in self._keys:
                own.append(f"--{word}")
            elif (equals or word.startswith("~")) and word.lstrip("+~").startswith(self._overrides):
                overrides.append(word)
            else:
                own.append(word)
        options, unknown = self.parse_known_intermixed_args(own)
        if unknown:
            self._refuse(unknown[0])
        options.overrides = overrides
        return options

    def error(self, message: str) -> NoReturn:
        raise InputError(message.removeprefix("argument ").replace("--", ""))

    def _refuse(self, word: str) -> NoReturn:
        if "=" not in word and not word.startswith("-"):
            raise InputError(f"{word}: cannot be read as key=value")
        key = word.partition("=")[0]
        raise InputError(f"{key}: is no option; {suggestion(key.lstrip('-'), self._keys)}")


def folder(text: str) -> Path:
    if text in ("", "null"):
        raise argparse.ArgumentTypeError("expected the name of a folder")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises on an unknown user)


def _is_true(text: str) -> bool:
    if text not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r}; write true or false")
    return text == "true"
