"""`robust-mpc`: one command in front of the five that `python -m` runs."""

import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

_COMMANDS = {
    "run": ("harness.commands.run", "run one case, or a sweep with -m"),
    "report": ("harness.report.__main__", "make tables, figures and one HTML page from results"),
    "codegen": ("harness.codegen.__main__", "write a controller as a folder of C"),
    "paper": ("harness.paper.__main__", "regenerate the figures of the IM-MPC paper"),
    "leaderboard": ("harness.leaderboard.__main__", "run every method on every plant"),
}
_USAGE = """\
usage: robust-mpc COMMAND [ARGUMENTS]

A benchmark for robust model predictive control of uncertain linear plants.

{}

Try `robust-mpc run method=im_mpc problem=leslie`. Each command has its own --help."""


def main() -> int:
    name = sys.argv.pop(1) if len(sys.argv) > 1 else "--help"
    if name in ("-h", "--help"):
        print(_USAGE.format("\n".join(f"  {k:<13}{text}" for k, (_, text) in _COMMANDS.items())))
        return 0
    if name == "--version":
        print(version("robust-mpc-benchmark"))
        return 0
    # As under `python -m`, a user's method may be in the working folder. Here it shadows nothing.
    sys.path.append(str(Path.cwd()))
    return import_module(_COMMANDS[name][0]).main() if name in _COMMANDS else _refuse(name)


def _refuse(name: str) -> int:
    from harness.commands.exits import BAD_INPUT, complain  # It loads what --help need not.
    from problems.errors import suggestion

    hint = "put `run` before it" if "=" in name or name == "-m" else suggestion(name, _COMMANDS)
    complain(f"{name}: is no command; {hint}")
    return BAD_INPUT
