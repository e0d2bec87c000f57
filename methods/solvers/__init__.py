"""Solver back ends behind one switch. Each runs on one thread and translates its own statuses."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module

from methods.solvers.backend import Backend, Rows, Unavailable
from problems.arrays import as_choice, as_positive

BACKENDS = ("clarabel", "highs", "piqp", "gurobi", "mosek")
_AUTO = ("clarabel", "piqp")


@dataclass(frozen=True)
class Solver:
    """A choice of solver.

    Attributes:
        name: One of the back ends; "daqp" for IM-MPC's fast path; or "auto", the fastest.
        time_limit: The seconds allowed for one call of the solver.
    """

    name: str = "auto"
    time_limit: float = 60.0

    def __post_init__(self) -> None:
        as_choice("solver", self.name, ("auto", "daqp", *BACKENDS))
        as_positive("solver.time_limit", self.time_limit)

    @cached_property
    def backends(self) -> tuple["Solver", ...]:
        """The back ends to try in turn while a state is undecided. A named one stands alone."""
        return (self,) if self.name in BACKENDS else tuple(replace(self, name=n) for n in _AUTO)

    def load(self, rows: Rows) -> Backend:
        """Hand a program's matrices to the solver.

        Raises:
            Unavailable: If the solver's package or licence is missing.
        """
        try:
            module = import_module(f"methods.solvers.{self.name}_backend")
        except ImportError as error:
            raise Unavailable(f"{error}; install the project's '{self.name}' extra") from None
        return module.BACKEND(rows, self.time_limit)
