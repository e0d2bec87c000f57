"""Robust tracking MPC, which is also a safety filter.

A plan that was once proven safe stays safe, since its proof covers all that can happen after it.
So the controller always holds one, the incumbent, and each step is:

1. Update the observer and the bounds on the state.
2. If the incumbent has no moves left and its reference is the target, apply the linear law.
3. Otherwise solve from those bounds, and take the answer if it costs less than the incumbent.
4. Failing that, solve from the tube of the incumbent's own proof.
5. Apply the incumbent's first move, and shift it.

A refuting or missing reading, or an input that was not ours, voids the incumbent. With no plan at
all the controller recovers by nominal MPC.
"""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from methods.embedded.export import Export
from methods.plan import Forecast, Plan
from methods.result import Guarantees, Size, Status
from methods.solvers import Solver
from methods.tracking.causes import NO_NEW_PLAN, NO_PLAN, Cause, detail
from methods.tracking.embedded.binding import Embedded
from methods.tracking.embedded.blueprint import Blueprint, Parts
from methods.tracking.embedded.source import export
from methods.tracking.estimation import Estimate
from methods.tracking.goals import Answer, Goal
from methods.tracking.planner import PROGRESS, Incumbent, Origin, Planner
from methods.tracking.soft import SoftMPC, recovery
from methods.tracking.tracker import Request, Reset, Tracker, TrackingResult
from problems import DesignError, InputError, NotApplicable
from problems.arrays import Vector, as_vector
from problems.synthesis.tracking import tracking_of
from problems.tracking.check import Start
from problems.tracking.problem import TrackingDesign
from problems.tracking.rounding import in_single_precision, with_resolution

_NO_SEARCH = Answer(Status.SOLVED, "")


class Kept(NamedTuple):
    """What a step leaves to the next.

    Attributes:
        failures: How many steps in a row have had no new plan.
        distrust: Why the estimate proves nothing until the next `reset`, if there is a cause.
    """

    incumbent: Incumbent | None = None
    warm_start: Any = None
    failures: int = 0
    distrust: str = ""


class Choice(NamedTuple):
    """The plan that a step follows, and the search that came before.

    Attributes:
        u: The user's wanted input, if the plan begins with it.
    """

    law: Literal["mpc", "backup", "linear", "recovery"]
    plan: Vector | None
    origin: Origin
    answer: Answer
    cost: float = math.nan
    u: Vector | None = None


@dataclass(eq=False, kw_only=True)
class TrackingMPC(Tracker):
    """Follows a changing target on noisy sensors, and keeps every limit for every model.

    With a horizon of 0 it is a reference governor.

    Attributes:
        solver: A solver or its name. "auto" and "daqp" are the fast path, and "c" is its export.
        resolution: For each input that is not pinned, by how much the one that acts may differ
            from the one returned. Shape (m,), or one number for all.

    Raises:
        InputError: If an option cannot be used.
        DesignError: If no gain and observer can be certified, at this resolution and precision.

    Example:
        >>> from methods import TrackingMPC
        >>> from problems import design, make_plant
        >>> plant = make_plant(A=0.9, B=0.1, dB=0.02, noise=0.01, y_ref=1, x_max=2, u_max=3)
        >>> controller = TrackingMPC(design(plant))
        >>> controller.step([0.0], target=[0.5]).reference.round(3)
        array([0.5])
    """

    own_solvers = ("daqp", "c")

    solver: Solver | str = "auto"
    resolution: ArrayLike = 0.0

    def prepare(self, closed_loop: bool = False) -> None:
        (self._embedded or self._planner).prepare()

    @property
    def guarantees(self) -> Guarantees:
        note = "the incumbent is proven safe for every model, load and sensor error"
        return Guarantees(constraints=True, state_bounds=True, note=note)

    @property
    def size(self) -> Size:
        return self._planner.size

    def why_no_plan(self, x: Vector) -> str | None:
        readings = self._translator.readings(self.problem.readings(x))
        prior = super()._first_memory(Reset(x, None, None)).prior
        return self._planner.obstacle(self._estimator.first(prior, readings))

    def _designed(self) -> tuple[TrackingDesign, Vector]:
        self._solver = self.solver if isinstance(self.solver, Solver) else Solver(self.solver)
        self._solver.check_for(type(self), self.own_solvers)
        if self._solver.name == "c" and type(self).step is not Tracker.step:
            name = type(self).__name__
            raise NotApplicable(f"{name} has no C export, which would leave out its own step")
        resolution = as_vector("resolution", self.resolution, self.problem.m, broadcast=True)
        if (resolution < 0).any():
            raise InputError(f"resolution: cannot be negative, got {resolution.min():g}")
        if not (design := tracking_of(self.problem)).certificate.holds:
            raise DesignError(f"no certified design: {design.certificate.reason}")
        resolution = resolution * design.loop.model.coordinates.frame.is_free
        design, self._single = with_resolution(design, resolution), None
        if self._solver.precision == "single":
            self._single = in_single_precision(design, self._moves)
        return self._single.design if self._single else design, resolution

    def _work_offline(self) -> None:
        self._planner = Planner(self.design, self._moves, self._solver)
        self._embedded: Embedded | None = None
        if self._solver.name == "c":
            parts = Parts(
                self.design, self._single, self._translator, self._planner, self._recovery
            )
            self._embedded = Embedded(Blueprint.of(parts, self._solver))

    def _aim(self, target: Vector) -> Vector:
        return self._planner.aim(super()._aim(target))

    def _answer(self, request: Request, kept: Kept | None) -> tuple[TrackingResult, Kept]:
        incumbent, warm_start, failures, distrust = kept or Kept()
        estimate, doubt = request.estimate, request.doubt
        if estimate.refuting is not None:
            doubt = doubt or Cause.REFUTED.format(self._sensor(estimate.refuting))
        distrust = distrust or doubt
        if estimate.missing is not None:
            doubt = Cause.LOST_READING.format(self._sensor(int(estimate.missing.argmax())))
        if doubt or request.is_overridden:
            incumbent = None

        choice = self._chosen(request, incumbent, warm_start)
        failures = 0 if choice.law in ("mpc", "linear") else failures + 1
        # A plan takes the last reading of a disturbance for a lost one, and so is no proof.
        incumbent = None if choice.plan is None or doubt else Incumbent(choice.plan, choice.origin)
        kept = Kept(incumbent, choice.answer.warm_start or warm_start, failures, distrust)
        return self._result(request, choice, distrust or doubt, failures), kept

    def _chosen(self, request: Request, incumbent: Incumbent | None, warm_start: Any) -> Choice:
        """Search from the zonotope, then from the tube, and last of all keep the incumbent."""
        planner, estimate, is_tracking = self._planner, request.estimate, request.wanted is None
        search = self._tracking if is_tracking else self._filtering
        if incumbent is None:
            return search(request, estimate, planner.start(estimate), warm_start)
        plan = planner.shifted(incumbent.plan)
        held = planner.cost(plan, request.aim) if is_tracking else math.nan
        if held == 0:
            return Choice("linear", plan, planner.section(incumbent), _NO_SEARCH, held)

        first = search(request, estimate, planner.start(estimate, True), warm_start)
        if first.plan is not None and not first.cost > (1 - PROGRESS) * held:
            return first
        section, answer = planner.section(incumbent), first.answer
        if answer.status.is_answer:
            start = planner.start(section, True)
            second = search(request, section, start, answer.warm_start or warm_start)
            answer = second.answer._replace(solver_s=answer.solver_s + second.answer.solver_s)
            if second.plan is not None and not second.cost > held:
                return second._replace(answer=answer)
        return Choice("backup", plan, section, answer, held)

    def _tracking(self, request: Request, origin: Origin, start: Start, warm_start: Any) -> Choice:
        answer = self._planner.search(Goal.TRACK, start, request.aim, warm_start)
        if answer.plan is None:
            return Choice("recovery", None, origin, answer)
        cost = self._planner.cost(answer.plan, request.aim)
        return Choice("mpc", answer.plan, origin, answer, cost)

    def _filtering(self, request: Request, origin: Origin, start: Start, warm_start: Any) -> Choice:
        translator, planner, wanted = self._translator, self._planner, request.wanted
        assert wanted is not None
        added = planner.added(request.estimate.own, translator.scaled_input(wanted))
        asked = start, planner.staying(request.estimate), warm_start, added
        if (translator.delivered(wanted, request.last_input) == wanted).all():
            answer = planner.search(Goal.EXACTLY, *asked)
            if answer.plan is not None:
                return Choice("mpc", answer.plan, origin, answer, u=wanted)
        answer = planner.search(Goal.NEAREST, *asked)
        return Choice("recovery" if answer.plan is None else "mpc", answer.plan, origin, answer)

    def _result(
        self, request: Request, choice: Choice, doubt: str, failures: int
    ) -> TrackingResult:
        translator, estimate = self._translator, request.estimate
        law, plan, _, answer, cost, u = choice
        status, note, moves = answer.status, answer.detail, self._moves * translator.m
        if plan is None:
            reference, pairs, _ = self._recovery.plan(estimate.own, request.aim[moves:])
            v, doubt, note = pairs[0, -translator.m :], doubt or Cause.NO_PLAN, note or NO_PLAN
        else:
            reference, v = plan[moves:], self._planner.first_input(estimate.own, plan)
            if status == Status.INFEASIBLE:  # The incumbent is a plan, though no new one is proven.
                status, note = Status.SOLVED, NO_NEW_PLAN
        is_stalled = failures >= self._planner.patience
        return TrackingResult(
            status,
            translator.input(v, request.last_input) if u is None else u,
            cost,
            None if plan is None else self._moves,
            law,
            answer.solver,
            answer.solver_s,
            detail(note, failures if is_stalled else 0, doubt),
            bool(doubt),
            forecast=Forecast(self._forecast, estimate, plan) if law == "mpc" else None,
            reference=translator.reference(reference),
            estimate=translator.bounds(estimate.bounds),
            stalled=is_stalled,
        )

    def _forecast(self, estimate: Estimate, plan: Vector) -> Plan:
        return self._translator.plan(*self._planner.unrolled(estimate, plan))

    def _sensor(self, number: int) -> str:
        return self.problem.names(self.problem.sensors.signals)[number][:40]

    @cached_property
    def _recovery(self) -> SoftMPC:
        return recovery(self.design, self._moves)

    # The same controller in C

    def c_export(self) -> Export["TrackingMPC"]:
        if self._embedded is None:
            return replace(self, solver="c").c_export()
        (reference := copy(self))._embedded = None
        reference.reset()
        return export(self._embedded.blueprint, self._solver, reference)

    def _first_memory(self, reset: Reset) -> Any:
        return reset if self._embedded else super()._first_memory(reset)

    def _step_from(self, memory: Any, *arguments: Any) -> tuple[TrackingResult, Any]:
        if self._embedded is None:
            return super()._step_from(memory, *arguments)
        if library := self._embedded.prepare():
            return library.step(self._forecast, memory, *arguments)
        # A step always gives an input, so without a compiler it is Python's.
        memory = super()._first_memory(memory) if isinstance(memory, Reset) else memory
        result, memory = super()._step_from(memory, *arguments)
        return replace(result, status=Status.UNAVAILABLE, detail=self._embedded.fault), memory
