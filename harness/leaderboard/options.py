"""The leaderboard's command line."""

import argparse
import re
from pathlib import Path

from harness.commands.study import StudyParser
from harness.leaderboard.board import committed
from problems import InputError
from problems.arrays import as_positive

_NAME = re.compile(r"(?!(plant|entrant|ceiling)\Z)\w[\w.-]{0,39}", re.ASCII)
"""A method's name becomes that of a folder, and of a column beside those three."""


class Parser(StudyParser):
    passed_keys = ("method.",)

    def __init__(self, description: str | None) -> None:
        super().__init__("leaderboard", description)
        self.add_argument("--budget", type=float, default=1.0, help="multiplies every time budget")
        self.add_argument("--method", help="run only this one, with any method.KEY=VALUE")
        self.add_argument("--name", help="of that method on the board; by default its choice")
        self.add_argument("--beside", type=Path, help="the board.json to join; by default ours")

    def variant(self, options: argparse.Namespace) -> list[str]:
        as_positive("budget", options.budget)
        stretched = [f"budget-{options.budget:g}"] * (options.budget != 1)
        if options.method is None:
            if options.keys or options.name or options.beside or options.config_dir:
                raise InputError("method: is missing; name the one that joins the board")
            return stretched
        options.name, options.beside = options.name or options.method, options.beside or committed()
        if not _NAME.fullmatch(options.name):
            raise InputError(f"name: {options.name!r} cannot be used; give one like name=my_mpc")
        if options.out and options.out.resolve() == options.beside.resolve().parent:
            raise InputError("out: holds the board that the method joins; choose another folder")
        return [options.name, *stretched]
