"""Launchers hand no results back. So each case leaves a ticket in a folder that is watched."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from problems.files.access import create


@dataclass(frozen=True)
class Ticket:
    """How a job ended: with a stored case, or with the `error` that refused its input."""

    number: int
    out: str = ""
    case_id: str = ""
    was_stored: bool = False
    error: str = ""
    overrides: str = ""

    @staticmethod
    def file(folder: Path, number: int) -> Path:
        return folder / f"{number}.json"

    def leave(self, folder: Path) -> None:
        create(self.file(folder, self.number), json.dumps(asdict(self)).encode())


def tickets(folder: Path) -> Iterator[Ticket]:
    return (Ticket(**json.loads(file.read_bytes())) for file in folder.glob("*.json"))
