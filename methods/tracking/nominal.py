"""Nominal tracking MPC: the control case, which ignores the uncertainty and claims nothing."""

from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from methods.plan import Forecast
from methods.result import Status
from methods.tracking.soft import SoftMPC
from methods.tracking.tracker import Request, Tracker, TrackingResult
from problems import InputError, tolerances
from problems.synthesis.loops import lqr_gain
from problems.tracking.limits import Limits

_SOFTENED = "its plan passes a soft limit"
_SOFTNESS = 3e-3
"""A limit that cannot be kept costs 100,000 times as much as a move, so it is passed by little."""


@dataclass(eq=False, kw_only=True)
class NominalTrackingMPC(Tracker):
    """Offset-free MPC of the centre model, with soft limits and the observer of `TrackingMPC`.

    It has the same calls, and no guarantee. It keeps the user's own weights and limits, even where
    the robust design takes others. Without any weights of the user's it has those of that design.

    Example:
        >>> from methods import NominalTrackingMPC
        >>> from problems import design, loop
        >>> NominalTrackingMPC(design(loop("cart"))).step([0.0], target=[3]).u.round(2)
        array([2.])
    """

    def solve(self, x: ArrayLike) -> TrackingResult:
        """Answer a first step with hard limits, so that its domain means what any other's does."""
        result, plant = super().solve(x), self.problem
        passed = plant.X.overshoot(plant.as_state(x), plant.units.state)
        if passed > tolerances.FEASIBILITY or result.detail == _SOFTENED:
            return TrackingResult(Status.INFEASIBLE, solver=result.solver)
        return result

    def _work_offline(self) -> None:
        if self._moves < 1:
            raise InputError("horizon: nominal MPC needs at least one move")
        model, plant = self.design.loop.model, self.problem
        loop, weight = self.design.loop, model.stage_weight
        if plant.has_own_weights:
            loop = replace(loop, K=lqr_gain(model, weight), weight=weight)
        states = model.coordinates.to_pair[: plant.n, : -model.m]
        final = None if plant.Qf is None else states.T @ plant.Qf @ states
        limits = Limits.of(model.coordinates, between_samples=False)
        self._program = SoftMPC(loop, limits, self._moves, _SOFTNESS, final)

    def _answer(self, request: Request, kept: None) -> tuple[TrackingResult, None]:
        if request.wanted is not None:
            raise InputError("wanted: nominal MPC proves no input safe; use TrackingMPC")
        translator = self._translator
        reference, pairs, is_kept = self._program.plan(
            request.estimate.own, request.aim, tries_hard=True
        )
        result = TrackingResult(
            Status.SOLVED,
            translator.input(pairs[0, -translator.m :], request.last_input),
            horizon=self._program.steps,
            solver="daqp",
            detail="" if is_kept else _SOFTENED,
            forecast=Forecast(translator.plan, pairs),
            reference=translator.reference(reference),
        )
        return result, None
