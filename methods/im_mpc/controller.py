"""The controller: its program in CVXPY, its guarantees, and the switch to the fast path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from methods.closed_loop.rule import Memory
from methods.controller import Controller
from methods.convex.controller import ConvexMPC, TooLarge
from methods.convex.pieces import excess, nominal_path, quadratic_cost
from methods.convex.program import Formulation
from methods.convex.verdict import Verdict, allowance
from methods.embedded.export import Export
from methods.feasible_set import FeasibleSet
from methods.im_mpc.costs import Squares
from methods.im_mpc.embedded.binding import Embedded
from methods.im_mpc.embedded.blueprint import MAX_NUMBERS, Blueprint, Member, Outline
from methods.im_mpc.embedded.footprint import footprint
from methods.im_mpc.embedded.source import sources
from methods.im_mpc.fast_path import FastPath
from methods.im_mpc.limits import Limits
from methods.im_mpc.tightening import TIGHTENINGS, Tightening, toeplitz
from methods.plan import Plan
from methods.result import Guarantees, Result, Size, Status
from problems import InputError, NotApplicable, Polytope, tolerances
from problems.arrays import Matrix, Vector, as_choice, as_integer, as_positive
from problems.limits import MAX_HORIZON

_LEAST_FALL = 10 * tolerances.COST_TIE
"""No fall of the cost is claimed that is a smaller share than this of a full move's cost."""

_IN_C = ("work_offline", "formulate", "search", "can_beat", "backup", "solve", "step", "reset")
"""The methods whose work the C code does. It cannot know what a subclass makes of them."""


@dataclass(eq=False, kw_only=True)
class IMMPC(ConvexMPC):
    """Interval-matrix MPC (Quartullo, Garulli and Leomanni 2026).

    It minimises γN + Σ ℓ(v - Kz) over the horizon N and a nominal plan z, v with tightened limits.

    Attributes:
        tightening: "published" gives the paper's results, "boxed" follows its text, and "facet"
            is ours. Each of boxed, published, facet admits every plan of the one before.
        cost: ℓ is the "quadratic" squared 2-norm or the "l1" norm, in the plant's units of input.
            "relative" is the squared 2-norm in shares of each input's size, and so has no units.
            "lq" replaces the whole cost by the nominal one in Q and R.
        gamma: The price γ of one step of horizon.
        tail: By how many steps a plan may outlast its `horizon` moves, under u = Kx alone. It acts
            as a larger terminal set, and adds no unknowns.
        samples: The most states that the fast path solves offline, to learn bounds on the cost.

    Example:
        >>> from methods import IMMPC
        >>> from problems import double_integrator
        >>> controller = IMMPC(double_integrator(), tightening="facet", cost="lq", samples=0)
        >>> controller.solve([-5, 2]).status, controller.guarantees.constraints
        (<Status.SOLVED: 'solved'>, True)
    """

    own_solvers = ("daqp", "c")

    variable_horizon: bool = True
    tightening: str = "published"
    cost: str = "quadratic"
    gamma: float = 1.0
    tail: int = 0
    samples: int = 1500

    def check_options(self) -> None:
        as_choice("tightening", self.tightening, TIGHTENINGS)
        as_positive("gamma", self.gamma)
        as_integer("samples", self.samples, 0, 100_000)
        self._moves = self.horizons[-1]
        longest = self._moves + as_integer("tail", self.tail, 0, MAX_HORIZON - self._moves)
        is_variable = self.variable_horizon and self.problem.has_terminal
        self.horizons = range(1 if is_variable else longest, longest + 1)
        as_choice("cost", self.cost, ("quadratic", "relative", "l1", "lq"))
        if self._asked.name == "c":
            self._check_export()
        if self.cost == "l1":
            self._asked.check_for(type(self), own_solvers=())
        # What the cost counts for one unit of each of the scaled problem's inputs.
        self._unit = self.units.input / (self.problem.units.input if self.cost == "relative" else 1)
        self._fast: FastPath | None = None
        self._embedded: Embedded | None = None

    def work_offline(self) -> None:
        problem, longest, solver = self.scaled, self.horizons[-1], self._asked.name
        if solver == "c" and self._outline().count_numbers() > MAX_NUMBERS:
            raise TooLarge(f"its C code would hold more than {MAX_NUMBERS:,} numbers")
        self._tightening = Tightening.of(problem, self.tightening, longest)
        if self.cost == "l1" or solver not in ("auto", "daqp", "c"):
            return
        cost: Squares | None = Squares.of_moves(problem, self._moves, self.gamma, self._unit)
        if self.cost == "lq":
            cost = Squares.of_weights(problem, self._moves)
        if cost is None:
            if solver == "auto":
                return
            raise InputError(f"solver: {solver} needs Q and R to put a price on every input")
        cost = replace(cost, tail=self.tail)
        limits, own = Limits.of(problem, self._tightening), self.problem.regulated
        self._fast = FastPath(problem, limits, cost, self._asked.time_limit)
        # A loose bound says nothing of where states will be.
        box = np.clip(own.window.bounds, -own.units.state, own.units.state) / self.units.state
        self._fast.learn(box, self.horizons, self.samples)
        if solver == "c":
            self._embedded = self._embed()

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, tightening, N = self.scaled, self._tightening, horizon
        z, v, dynamics = nominal_path(problem, x, N)
        channels = problem.uncertainty.channels
        c, d = v - problem.K @ z[:, :-1], cp.Variable(len(channels.D) * N)

        def tightened(region: Polytope, points: cp.Expression, R: Matrix) -> cp.Expression:
            spread = sp.csr_array(toeplitz(R, points.shape[1], N, delay=1))
            return cp.vec(excess(region, points), order="F") + spread @ d

        entering = cp.vec(channels.D @ cp.abs(channels.V @ cp.vstack([z[:, :-1], v])), order="F")
        carried = sp.csr_array(toeplitz(tightening.G, N, N, delay=1)) @ d
        final = toeplitz(tightening.terminal, 1, N, delay=1 - N) @ d
        stages = ((problem.X, z, tightening.state), (problem.U, v, tightening.input))

        moves = np.diag(self._unit) @ c
        effort = cp.sum(cp.abs(moves)) if self.cost == "l1" else cp.sum_squares(moves)
        cost, end = self.gamma * N + effort, min(N, self._moves)
        if self.cost == "lq":
            cost = quadratic_cost(problem, z[:, :end], v[:, :end], z[:, end : end + 1])
        tail = [c[:, end:] == 0] if end < N else []
        return Formulation(
            cost=cost,
            u=v[:, 0],
            limits=[
                *(tightened(*stage) for stage in stages if len(stage[0])),
                problem.terminal.A @ z[:, -1] + final - problem.terminal.b,
            ],
            constraints=[dynamics, entering + np.tile(channels.w, N) + carried <= d, *tail],
            plan={"c": c},
        )

    def count(self, horizon: int) -> Size:
        problem, n, m = self.scaled, self.scaled.n, self.scaled.m
        errors, signals = problem.uncertainty.channels.D.shape
        stage = n + errors + 2 * signals + len(problem.X) + len(problem.U)
        rows = horizon * stage + len(problem.X) + len(problem.terminal)
        rows += m * max(horizon - self._moves, 0)
        return Size(horizon * (n + m + errors + signals), rows)

    def solve(self, x: ArrayLike) -> Result:
        return self._embedded.solve(self._unroll, x) if self._embedded else super().solve(x)

    def search(self, x: Vector, horizons: Sequence[int], last: Verdict | None = None) -> Verdict:
        resting = self._resting(x, horizons[0], last) if self._rests else None
        if resting and self.cost != "lq":  # No plan costs less.
            return resting
        verdict = self._fast and self._fast.search(x, horizons, last)
        if not verdict or (verdict.status == Status.SOLVER_ERROR and self._asked.name != "daqp"):
            verdict = super().search(x, horizons, last)
        return resting if resting and verdict.status == Status.INFEASIBLE else verdict

    @cached_property
    def _rests(self) -> bool:
        """Whether u = Kx stands in for a plan in the terminal set.

        That set is invariant for the true models. Unless their errors fill a box, the program's
        bound on them can be wider, and so miss this plan.
        """
        is_needed = not self._refusal and not self.scaled.uncertainty.is_box
        return is_needed and self.problem.certificate.holds

    def _resting(self, x: Vector, horizon: int, last: Verdict | None) -> Verdict | None:
        problem = self.scaled
        if (slack := float(problem.terminal.overshoot(x, np.ones(problem.n)))) > allowance(last):
            return None
        cost = x.dot(problem.terminal_weight).dot(x) if self.cost == "lq" else self.gamma * horizon
        plan = {"u": problem.K.dot(x), "c": np.zeros((problem.m, horizon))}
        return Verdict(Status.SOLVED, "", cost, horizon, plan, max(slack, 0.0), law="terminal")

    def feasible_sets(self) -> list[FeasibleSet] | None:
        sets, problem = super().feasible_sets(), self.scaled
        if sets is None or not self._rests:
            return sets

        def resting(x: cp.Expression) -> Formulation:
            inside = excess(problem.terminal, x[:, None])
            return Formulation(cost=cp.sum_squares(x), u=problem.K @ x, limits=[inside])

        return [*sets, self._scaler.feasible_set(self._compiled.build(resting))]

    def _at_horizon(self, horizon: int, **options: Any) -> Self:
        is_c = getattr(self.solver, "name", self.solver) == "c"  # It is not worth a build.
        options |= {"solver": "auto" if is_c else self.solver, "samples": 0}
        return replace(self, horizon=horizon, variable_horizon=False, **options)

    def prepare(self, closed_loop: bool = False) -> None:
        if self._embedded:
            self._embedded.prepare()
        elif self._fast is None:
            super().prepare(closed_loop)

    @property
    def shrinks(self) -> bool:
        return not self.variable_horizon

    def can_beat(self, horizon: int, cost: float) -> bool:
        return self.cost == "lq" or self.gamma * horizon * (1 + tolerances.COST_TIE) < cost

    @property
    def guarantees(self) -> Guarantees:
        if not self._is_step_exact and not self.problem.certificate.holds:
            return Guarantees(note=f"no claim, since {self.problem.certificate.reason}")
        fall, note = self.gamma, "the shifted plan is feasible and costs at least γ less"
        if self.cost == "lq":
            fall, note = 0.0, "the shifted plan is feasible; an error can raise its cost"
        elif fall < _LEAST_FALL * self._unit.max() ** (1 if self.cost == "l1" else 2):
            fall, note = 0.0, "the shifted plan is feasible; γ is lost in the cost's rounding error"
        arrives = self.shrinks or self.cost != "lq"
        return self.if_terminal_holds(Guarantees(True, True, arrives, fall, note=note))

    @property
    def _is_step_exact(self) -> bool:
        """Whether N = 1 admits every input that takes all successors into the terminal set."""
        errors = self.problem.regulated.uncertainty
        return errors.is_box or (self.tightening == "facet" and errors.as_channels is errors)

    @property
    def ends_on_gain(self) -> bool:
        """With a price on the moves alone, the gain is the best plan in the terminal set."""
        return super().ends_on_gain or (self.cost != "lq" and self.problem.certificate.holds)

    def arrival_bound(self, first: Result) -> int | None:
        """Return ⌊J₀/γ⌋ + 1 (the paper's Theorem 2), or N if the horizon counts down from it."""
        if self.shrinks or self.cost == "lq" or not self.problem.has_terminal:
            return super().arrival_bound(first)
        return math.floor(first.cost / self.gamma) + 1

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return self.scaled.K @ x + plan["c"][:, len(past)]

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        radii = self._tightening.radii(self.scaled, np.hstack([states[:-1], inputs]))
        return states - radii, states + radii

    @property
    def _tighter(self) -> str:
        return "another method" if self.tightening == "facet" else "method=im_mpc_facet"

    # The same controller in C

    def c_export(self) -> Export[Controller]:
        if self._asked.name != "c":
            return self._with(solver="c").c_export()
        if self._embedded is None:
            raise InputError(f"method: is too large to export: {self._refusal}")
        blueprint, solver, longest = self._embedded.blueprint, self._asked, self.horizons[-1]
        settings = {
            "tightening": self.tightening,
            "cost": self.cost if self.cost == "lq" else f"{self.cost}, with γ = {self.gamma:g}",
            "horizon": f"from 1 to {longest}" if len(self.horizons) > 1 else str(longest),
        }
        if len(self._members) > 1:
            settings["members"] = (
                f"{len(self._members)}: this design, and then others for the states that it misses"
            )
        return Export(
            title="interval-matrix MPC",
            certificate=self.problem.certificate,
            settings=settings,
            sources=partial(sources, blueprint),
            footprint=footprint(blueprint),
            max_iterations=blueprint.sizes["MAX_ITERATIONS"],
            has_own_limits=bool(solver.max_iterations or solver.max_cuts),
            reference=self._with(solver="auto", samples=0),
        )

    def _check_export(self) -> None:
        if self.cost == "l1":
            raise NotApplicable("IM-MPC has no C export with cost=l1; the other costs have one")
        if self._asked.precision != "double":
            raise NotApplicable("IM-MPC in C needs double precision; tracking_mpc has single too")
        if self._asked.max_iterations == 0:
            raise InputError("solver.max_iterations: IM-MPC needs at least 1")
        if not self.problem.sensors.is_state:
            raise NotApplicable("IM-MPC in C takes the state itself, in its order; drop `measured`")
        ours = next(each for each in type(self).__mro__ if each.__module__.startswith(__package__))
        if own := [h for h in _IN_C if getattr(type(self), h) is not getattr(ours, h)]:
            name = type(self).__name__
            raise NotApplicable(f"{name} has no C export, which would leave out its own {own[0]}")

    @property
    def _members(self) -> Sequence["IMMPC"]:
        """The designs that the C code holds."""
        return [self]

    def _with(self, **options: Any) -> Self:
        """Return this controller with other options that change no answer."""
        return replace(self, **options)

    def _outline(self) -> Outline:
        members = [
            Member(
                each.scaled,
                each.horizons,
                rests=each._rests,
                gain_holds=each.problem.certificate.holds,
                counts_down=each._planner.counts_down,
            )
            for each in self._members
        ]
        recovery = self._closed_loop.recovery.program
        return Outline(members, self._moves, self.cost == "lq", recovery, self._asked)

    def _embed(self) -> Embedded:
        paths, claims = [each._fast for each in self._members if each._fast], self.guarantees
        blueprint = Blueprint.of(self.problem, self._outline(), paths, claims.constraints)
        return Embedded(blueprint, self._closed_loop, claims.note)

    def _step_from(
        self, memory: Memory, x: ArrayLike, applied: ArrayLike | None
    ) -> tuple[Result, Memory]:
        if self._embedded:
            return self._embedded.step(self._unroll, memory, x, applied)
        return super()._step_from(memory, x, applied)

    def _unroll(self, place: int, z: Vector, moves: Matrix) -> Plan | None:
        member = self._members[place]
        plan = {"u": member.scaled.K @ z + moves[0], "c": moves.T}
        return member._planner.unrolled(plan, len(moves), z)
