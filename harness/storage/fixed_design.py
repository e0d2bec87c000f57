"""A design as plain numbers, so that every processor gets the same one.

A rule is not enough for that: a search can end elsewhere where the arithmetic rounds otherwise.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from problems import Plant, Polytope, Problem
from problems.files.access import named_file, read_bytes
from problems.problem import plant_fields


@dataclass(frozen=True)
class FixedDesign:
    """A gain, the terminal set {x : Ax ≤ b}, and the rule behind each. It holds no verdict."""

    K: list[list[float]]
    A: list[list[float]]
    b: list[float]
    gain_source: str
    terminal_source: str

    @classmethod
    def of(cls, problem: Problem) -> Self:
        arrays = problem.K, problem.terminal.A, problem.terminal.b
        K, A, b = (array.tolist() for array in arrays)
        return cls(K, A, b, problem.gain_source, problem.terminal_source)

    def given_to(self, plant: Plant) -> Problem:
        terminal = Polytope(np.array(self.A), np.array(self.b))
        designed: dict[str, Any] = {"K": np.array(self.K), "terminal": terminal}
        return Problem(
            **plant_fields(plant) | designed,
            gain_source=self.gain_source,
            terminal_source=self.terminal_source,
        )

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def load(cls, name: str) -> Self:
        with named_file(name) as path:
            return cls(**json.loads(read_bytes(path)))
