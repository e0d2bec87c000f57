"""The plans of one tracking design: searching for them, comparing them, and following them."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from methods.result import Status
from methods.solvers import BACKENDS, Solver
from methods.tracking import program
from methods.tracking.aims import Aims
from methods.tracking.cost import Cost
from methods.tracking.estimation import Estimate
from methods.tracking.fast_path import FastPath
from methods.tracking.goals import Answer, Goal
from problems.arrays import Matrix, Vector
from problems.tracking.check import Check, Start
from problems.tracking.problem import TrackingDesign
from problems.tracking.tail import Tail
from problems.tracking.tube import Section, Tube

Origin: TypeAlias = Estimate | Section
"""Where a plan starts: in the zonotope of an estimate, or in the tube."""

_ARRIVED = 1e-7
"""A general solver's plan that is this near the aim, in natural units, is tried as the aim."""

PROGRESS = 1e-3
"""A plan from the zonotope must save this share of the cost, since it starts the tube anew."""

_LEAST_PATIENCE = 20


class Incumbent(NamedTuple):
    """A proven plan as the last step followed it, and where that step was."""

    plan: Vector
    origin: Origin


class Planner:
    """A plan is [c_0 … c_{N-1}; r], in the model's coordinates.

    Attributes:
        root: The cost of a plan is ‖root·(plan - aim)‖².
        of_plan: What a plan adds to the linear law in its first step.
        to_reference: The map from x to the reference that rests nearest to it.
        patience: After so many searches without a plan, a transient is no longer the cause.
    """

    def __init__(self, design: TrackingDesign, N: int, solver: Solver) -> None:
        assert design.response is not None
        self._loop, self._response, self._solver = design.loop, design.response, solver
        loop, model = self._loop, self._loop.model
        self.check, self._cost = Check(Tail.of(self._response, N)), Cost(loop)
        self.aims = Aims(self._response, self._cost, design.centre)
        self.tube = Tube(self.check.tail)
        self.root, self._m, self._moves = self._cost.root(N), model.m, N * model.m
        self.of_plan = np.hstack([np.eye(model.m, self._moves), loop.N])
        self._from_own = np.pad(loop.from_own, ((0, 0), (0, model.m)))
        self._nothing = np.zeros(model.m)
        self.to_reference = np.linalg.pinv(model.steady[: model.n])
        self._shift = np.eye(len(self.root))
        self._shift[: self._moves, : self._moves] = np.eye(self._moves, k=model.m)
        self.size, self.patience = (
            program.size(self.check),
            max(self.check.tail.T, _LEAST_PATIENCE),
        )

        parts = (self.check, self.root, self.of_plan)
        self._reference = program.Reference(*parts, solver)
        self._fast = None if solver.name in BACKENDS else FastPath(*parts, solver.time_limit)

    def prepare(self) -> None:
        if self._fast is None:
            self._reference.load(Goal.TRACK, self._solver)

    def aim(self, reference: Vector) -> Vector:
        """Return the plan that rests at a reference, or as near to it as can be held."""
        return np.concatenate((np.zeros(self._moves), self.aims.nearest(reference)))

    def staying(self, estimate: Estimate) -> Vector:
        """Return the plan that rests near the present state."""
        reference = self.to_reference.dot(estimate.bounds.centre)
        return np.concatenate((np.zeros(self._moves), reference))

    def start(self, origin: Origin, has_incumbent: bool = False) -> Start:
        if isinstance(origin, Section):
            start = self.tube.start(origin)
        else:
            start = self.check.start(self._errors(origin), origin.bounds.G)
        return self.check.waive(start) if has_incumbent else start

    def section(self, incumbent: Incumbent) -> Section:
        """Return where the loop is now, by the proof of the last step's plan."""
        plan, origin = incumbent
        if not isinstance(origin, Section):
            origin = self.tube.section(self._errors(origin), origin.bounds.G)
        return self.tube.advanced(origin, self.of_plan.dot(plan))

    def added(self, own: Vector, v: Vector) -> Vector:
        """Return what a plan must add to the linear law, for this first input."""
        return v - self._loop.law.dot(own)

    def search(
        self, goal: Goal, start: Start, aim: Vector, warm_start: Any, added: Vector | None = None
    ) -> Answer:
        """Return the best safe plan. `added` is for the goals of the safety filter."""
        added = self._nothing if added is None else added
        if self._fast:
            answer = self._fast.search(goal, start, aim, added, warm_start)
            if answer.status != Status.SOLVER_ERROR or self._solver.name != "auto":
                return answer
        answer = self._reference.search(goal, start, aim, added)
        is_near = (
            goal is Goal.TRACK
            and answer.plan is not None
            and abs(answer.plan - aim).max() < _ARRIVED
        )
        if is_near and self.check(start, aim).excess.max(initial=0.0) <= 0:
            return answer._replace(plan=aim)
        return answer

    def cost(self, plan: Vector, aim: Vector) -> float:
        weighted = self.root.dot(plan - aim)
        return float(weighted.dot(weighted))

    def first_input(self, own: Vector, plan: Vector) -> Vector:
        return self._loop.law.dot(own) + self.of_plan.dot(plan)

    def shifted(self, plan: Vector) -> Vector:
        return self._shift.dot(plan)

    def unrolled(self, estimate: Estimate, plan: Vector) -> tuple[Matrix, Matrix]:
        """Return a plan's ξ at the steps 0 to N without errors, and bounds on the errors of x."""
        loop, errors = self._loop, self._loop.errors
        e, G = self._errors(estimate), loop.from_state @ estimate.bounds.G
        pairs, radii = [], []
        for _ in range(self.check.tail.N + 1):
            added = self.of_plan @ plan
            pairs.append(loop.M @ e + np.pad(added, (len(loop.M) - self._m, 0)))
            radii.append(abs(G[: loop.model.n]).sum(axis=1))
            d = errors.bound(pairs[-1], abs(errors.V @ loop.M @ G).sum(axis=1))
            e, G = loop.Phi @ e + loop.B @ added, np.hstack([loop.Phi @ G, errors.P * d])
            plan = self._shift @ plan
        return np.array(pairs), np.array(radii)

    def obstacle(self, estimate: Estimate) -> str | None:
        """Name the limit that resting near an estimate would pass first, if any."""
        excess = self.check(self.start(estimate), self.staying(estimate)).excess
        by_step = excess.reshape(self.check.bounds.shape).swapaxes(0, 1)
        if not len(broken := np.argwhere(by_step > 0)):
            return None
        step, side, row = broken[0]
        name = self._loop.model.limits.names[side, row]
        if step == 0 and not self._loop.model.limits.F[row, -self._m :].any():
            return f"with x0_error it may already lie beyond {name}"
        return (
            f"no moves keep it clear of {name} for every model; start farther inside the limits, "
            "narrow x0_error or the ranges, or try a longer horizon"
        )

    def _errors(self, estimate: Estimate) -> Vector:
        return self._loop.from_state.dot(estimate.bounds.centre) + self._from_own.dot(estimate.own)
