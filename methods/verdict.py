"""Solving a program for a state without taking the solver's word for anything.

A point counts once it passes our residual check. Infeasibility counts once it is shown by Farkas
multipliers that we verify, or by the margin LP: the least slack on the limits that admits a plan.
"""

import math
import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from methods.program import Program
from methods.result import Status
from methods.solvers import Solver
from methods.solvers.backend import Backend, Claim, Rows, Unavailable
from problems import tolerances
from problems.arrays import Matrix, Vector

_FINAL = (Status.TIMEOUT, Status.UNAVAILABLE)
_INFEASIBLE = Claim(Status.INFEASIBLE, None, "")


@dataclass(slots=True)
class Verdict:
    """The checked outcome of a search. If `solved`, `plan` holds "u" and the method's plan."""

    status: Status
    solver: str
    cost: float = math.nan
    horizon: int = 0
    plan: dict[str, Matrix] = field(default_factory=dict)
    solver_s: float = 0.0
    detail: str = ""
    warm_start: Any = None


class CheckedProgram:
    """A compiled program, loaded into one solver."""

    def __init__(self, program: Program, solver: Solver) -> None:
        self.program, self._solver, width = program, solver, program.width
        self._scale = max(abs(program.P).max(), abs(program.q).max()) or 1.0
        self._coupling = program.P[:width, width:].tocsr()
        P = program.P[:width, :width] / self._scale
        self._plan = _Section(program.A, program.b, program.equalities, P, solver)

    def solve(self, x: Vector) -> Verdict:
        """Find the best plan with as little slack as it needs, or show that none exists."""
        self._seconds = 0.0
        claim, given = self._optimise(x, 0.0)
        if claim.status not in (Status.SOLVED, *_FINAL):
            is_refuted = self._is_refuted(x, claim.evidence)
            claim, given = (_INFEASIBLE, x) if is_refuted else self._settle(x)
        if claim.status != Status.SOLVED:
            return self._verdict(claim)
        z = np.concatenate([claim.evidence, given])
        verdict = self._verdict(claim)
        verdict.cost = self.program.cost(z)
        verdict.plan = {name: z[columns] for name, columns in self.program.outputs.items()}
        return verdict

    def _settle(self, x: Vector) -> tuple[Claim, Vector]:
        """Decide a doubtful state by the margin LP, and if it is feasible try again with slack."""
        objective = np.eye(1, self.program.width + 1, self.program.width)[0]
        claim = self._timed(self._margin, objective, x)
        if claim.status != Status.SOLVED:
            # Its multipliers can be a proof even if the solver fell short of its accuracy.
            if claim.evidence is not None and self._is_refuted(x, claim.evidence[:-1]):
                return _INFEASIBLE, x
            # The margin LP always has a point, so even "infeasible" is a failure here.
            return _undecided(claim, Status.SOLVER_ERROR, "the margin LP failed"), x
        margin = np.asarray(claim.evidence)[-1]
        if margin > tolerances.FEASIBILITY:
            return _INFEASIBLE, x
        for slack in (slack for slack in tolerances.SLACKS[1:] if slack >= margin):
            claim, given = self._optimise(x, slack)
            if claim.status in (Status.SOLVED, *_FINAL):
                return claim, given
        return _undecided(
            claim, Status.INACCURATE, f"no plan, though the margin is {margin:.2g}"
        ), x

    def _is_refuted(self, x: Vector, multipliers: Vector | None) -> bool:
        return self._plan.refutes(multipliers, np.append(x, tolerances.FEASIBILITY))

    def _optimise(self, x: Vector, slack: float) -> tuple[Claim, Vector]:
        given = np.append(x, slack)
        q = (self.program.q[: self.program.width] + self._coupling @ given) / self._scale
        return self._timed(self._plan, q, given), given

    def _timed(self, section: "_Section", q: Vector, given: Vector) -> Claim:
        claim, seconds = section.solve(q, given)
        self._seconds += seconds
        return claim

    def _verdict(self, claim: Claim) -> Verdict:
        detail = "" if claim.status.is_answer else claim.detail
        return Verdict(claim.status, self._solver.name, solver_s=self._seconds, detail=detail)

    @cached_property
    def _margin(self) -> "_Section":
        program, width = self.program, self.program.width
        A = program.A[:, np.r_[:width, width + program.n, width : width + program.n]]
        A = sp.vstack([A, -sp.eye_array(1, A.shape[1], k=width)], format="csr")
        P = sp.csc_array((width + 1, width + 1))
        return _Section(A, np.append(program.b, 1.0), program.equalities, P, self._solver)


class _Section:
    """The rows A[y; given] ≤ b for unknowns y, as many as P has columns, in one solver.

    Rows with no unknown are checked here, since a solver can stall on one that is just met.
    """

    def __init__(
        self, A: sp.csr_array, b: Vector, equalities: int, P: sp.csc_array, solver: Solver
    ) -> None:
        unknown, self._on_given = A[:, : P.shape[0]], A[:, P.shape[0] :]
        self._is_open = (np.diff(unknown.indptr) > 0) | (np.arange(len(b)) < equalities)
        self._b, self._rows = b, Rows(P, unknown[self._is_open], equalities)
        self._backend: Backend | Unavailable
        try:
            self._backend = solver.load(self._rows)
        except Unavailable as error:
            self._backend = error

    def solve(self, q: Vector, given: Vector) -> tuple[Claim, float]:
        """Return the solver's claim, which is `solved` only if its point fits, and its seconds."""
        if isinstance(self._backend, Unavailable):
            return Claim(Status.UNAVAILABLE, None, str(self._backend)), 0.0
        b, excess = self._offsets(given)
        if excess > tolerances.SOLVER:
            return Claim(Status.INFEASIBLE, None, "the state breaks a limit"), 0.0
        started = time.perf_counter()
        try:
            claim = self._backend.solve(q, b)
        except Unavailable as error:
            claim = Claim(Status.UNAVAILABLE, None, str(error))
        except Exception as error:
            claim = Claim(Status.SOLVER_ERROR, None, f"{type(error).__name__}: {error}")
        seconds = time.perf_counter() - started
        if claim.status == Status.SOLVED:
            residual = self._rows.A @ claim.evidence - b
            worst = np.append(residual, -residual[: self._rows.equalities]).max(initial=0.0)
            if not worst <= tolerances.RESIDUAL:
                claim = Claim(Status.INACCURATE, None, f"its point breaks a row by {worst:.2g}")
        elif claim.evidence is not None:
            multipliers = np.zeros(len(self._b))  # One for every row, with or without unknowns.
            multipliers[self._is_open] = claim.evidence
            claim = replace(claim, evidence=multipliers)
        return claim, seconds

    def refutes(self, multipliers: Vector | None, given: Vector) -> bool:
        """Tell whether a fixed row, or these multipliers, exclude every y of a plausible size."""
        b, excess = self._offsets(given)
        if excess > 0 or multipliers is None:
            return excess > 0
        multipliers = multipliers[self._is_open]
        weights = np.where(
            np.arange(len(b)) < self._rows.equalities, multipliers, multipliers.clip(0)
        )
        return bool(weights @ b < -tolerances.PLAN_RADIUS * np.linalg.norm(weights @ self._rows.A))

    def _offsets(self, given: Vector) -> tuple[Vector, float]:
        b = self._b - self._on_given @ given
        return b[self._is_open], float(-b[~self._is_open].min(initial=0.0))


def _undecided(claim: Claim, status: Status, cause: str) -> Claim:
    if claim.status in _FINAL:
        return claim
    return Claim(status, None, f"{cause} ({claim.detail})")
