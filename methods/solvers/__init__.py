"""Solver back ends behind one switch. Each runs on one thread and translates its own statuses."""

from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module

from methods.solvers.backend import Backend, Rows, Unavailable
from problems import InputError, NotApplicable
from problems.arrays import as_choice, as_integer, as_positive

BACKENDS = ("clarabel", "highs", "piqp", "gurobi", "mosek")
PRECISIONS = ("double", "single")
_AUTO = ("clarabel", "piqp")


@dataclass(frozen=True)
class Solver:
    """A choice of solver.

    Attributes:
        name: "clarabel", "piqp", "highs", "gurobi" or "mosek"; "daqp" for a method's fast path; "c"
            for its exported code; or "auto", the fastest that needs no compiler.
        time_limit: The seconds allowed for one call of the solver. The C code has no clock.
        max_iterations, max_cuts: The C code's bounds on the work of one call and on its table of
            cuts. By default they follow from the size of a plan.
        precision: Of the C code's numbers: "double", or for tracking MPC also "single".

    Raises:
        InputError: For an unknown name, or an option that this solver does not have.

    Example:
        >>> from methods import NominalMPC, Solver
        >>> from problems import leslie
        >>> controller = NominalMPC(leslie(), solver=Solver("clarabel", time_limit=5))
        >>> controller.solve(controller.problem.x0).solver
        'clarabel'
    """

    name: str = "auto"
    time_limit: float = 60.0
    max_iterations: int | None = field(default=None, kw_only=True, repr=False)
    max_cuts: int | None = field(default=None, kw_only=True, repr=False)
    precision: str = field(default="double", kw_only=True, repr=False)

    def __post_init__(self) -> None:
        as_choice("solver", self.name, ("auto", "daqp", "c", *BACKENDS))
        as_positive("solver.time_limit", self.time_limit)
        if (
            as_choice("solver.precision", self.precision, PRECISIONS) != "double"
            and self.name != "c"
        ):
            raise InputError("solver.precision: is used only with solver=c")
        for key, least, most in (("max_iterations", 0, 2 * 10**9), ("max_cuts", 1, 100_000)):
            if (value := getattr(self, key)) is not None:
                as_integer(f"solver.{key}", value, least, most)
                if self.name != "c":
                    raise InputError(f"solver.{key}: is used only with solver=c")

    def check_for(self, method: type, own_solvers: tuple[str, ...]) -> None:
        """Refuse a solver that runs only other methods."""
        if self.name in ("auto", *BACKENDS, *own_solvers):
            return
        if self.name == "c":
            raise no_export(method)
        raise InputError(
            f"solver: {self.name} runs only a method's fast path, and none applies here"
        )

    @cached_property
    def backends(self) -> tuple["Solver", ...]:
        """The back ends to try in turn while a state is undecided. A named one stands alone."""
        return (
            (self,) if self.name in BACKENDS else tuple(Solver(n, self.time_limit) for n in _AUTO)
        )

    def load(self, rows: Rows) -> Backend:
        """Hand a program's matrices to the solver.

        Raises:
            Unavailable: If the solver's package or licence is missing.
        """
        try:
            module = import_module(f"methods.solvers.{self.name}_backend")
        except ImportError as error:
            raise Unavailable(f"{error}; install the project's '{self.name}' extra") from None
        return getattr(module, self.name.capitalize())(rows, self.time_limit)


def no_export(method: type) -> NotApplicable:
    return NotApplicable(f"{method.__name__} has no C export")
