"""How a command is written in a hint: in the form that the user has typed."""

import sys
from pathlib import Path


def spelled(command: str) -> str:
    if Path(sys.argv[0]).stem == "robust-mpc":
        return f"robust-mpc {command}"
    return "python -m harness" if command == "run" else f"python -m harness.{command}"
