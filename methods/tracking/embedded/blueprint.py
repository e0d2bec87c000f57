"""Every size and number that the C code needs of one controller. c/private/solver.h names them."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from methods.embedded.actuator import actuator_data, rounded_inward
from methods.solvers import Solver
from methods.tracking.embedded.tables import check_tables, rounded_sums
from methods.tracking.estimation import FromReadings
from methods.tracking.goals import SLIGHT, Goal, Whitened
from methods.tracking.planner import Planner
from methods.tracking.soft import SoftMPC
from methods.tracking.translator import FARTHEST_INPUT, Translator
from problems import InputError, tolerances
from problems.arrays import Matrix, Vector
from problems.models.steady import least_moving
from problems.tracking.model import Model
from problems.tracking.problem import TrackingDesign
from problems.tracking.rounding import ROUNDOFF, SingleDesign, sum_roundoff

Data: TypeAlias = dict[str, Any]

_CUTS_PER_ROUND = 8
_SLIGHT_IN_SINGLE = 1e-4
"""The safety filter's unknowns span the root of this, and a float must resolve them all."""


class Parts(NamedTuple):
    """The Python controller. `single` holds its design again, if that is for single precision."""

    design: TrackingDesign
    single: SingleDesign | None
    translator: Translator
    planner: Planner
    recovery: SoftMPC


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A controller as plain numbers.

    Attributes:
        sizes: The whole numbers of sizes.h.
        data: The fields of `Data`. An array of structures is a list of tuples.
        resolution: Of each of the user's inputs.
        wider: The factor that covers the rounding of a sum without signs.
    """

    design: TrackingDesign
    sizes: dict[str, int]
    data: Data
    resolution: Vector
    wider: float

    @classmethod
    def of(cls, parts: Parts, solver: Solver) -> "Blueprint":
        design, single, translator, planner, _ = parts
        wider = 1 + ROUNDOFF * rounded_sums(design, planner) if single else 1.0
        data = _coordinates(parts) | _estimation(design, wider) | check_tables(planner, wider)
        data |= _goals(planner, single) | _references(parts)
        if single:
            data |= _ranges(single, data, planner.check.tail.N)
        sizes = _sizes(parts, data)
        sizes |= _budgets(sizes, solver)
        sizes = {key: int(size) for key, size in sizes.items()}
        return cls(design, sizes, data, translator.resolution, wider)

    @property
    def is_single(self) -> bool:
        return bool(self.sizes["IS_SINGLE"])


def _sizes(parts: Parts, data: Data) -> dict[str, Any]:
    design, single, translator, planner, recovery = parts
    loop, model, tail = design.loop, design.loop.model, planner.check.tail
    plant, frame, moves = model.plant, model.coordinates.frame, recovery.on_moves.shape[2]
    return {
        "IS_SINGLE": single is not None,
        "NX": model.n,
        "NZ": len(model.step),
        "NU": plant.m,
        "NV": model.m,
        "NY": len(plant.sensors.signals),
        "NC": len(model.C),
        "NW": len(model.coordinates.read),
        "NT": len(model.H),
        "NR": model.steady.shape[1],
        "NE": len(loop.Phi),
        "SHOWN": len(data["shown"]),
        "OBSERVED": len(loop.observer.L),
        "LATEST": frame.is_free[frame.remembered].sum(),
        "COLUMNS": design.estimator.columns,
        "CHANNELS": len(data["w"]),
        "VARYING": len(tail.D),
        "SIGNALS": len(model.errors.V),
        "LIMITS": len(model.limits.F),
        "ROWS": data["settled"].shape[1],
        "SIDES": len(data["sides"]),
        "OBLIQUE_ROWS": len(data["actuator.oblique"]),
        "IS_OBLIQUE": data["actuator.oblique"].any(),
        "HORIZON": tail.N,
        "LAST": tail.T,
        "LAGS": planner.tube.lags,
        "TRIES": len(data["holdable"]),
        "RECOVERY_MOVES": moves,
        "RECOVERY_UNKNOWNS": moves + recovery.steps + 1,
        "SOFT_LIMITS": len(recovery.rows.bounds),
        "PATIENCE": planner.patience,
        "HAS_DELAY": frame.taps is not None,
        "HAS_X0": plant.x0 is not None,
        "HOLDS_START": translator.holds_start,
        "READS_WHOLE_STATE": FromReadings.of(model).is_whole,
        "RESTS_ON_INPUT_LIMITS": translator.rests_on_input_limits,
    }


def _budgets(size: dict[str, Any], solver: Solver) -> dict[str, int]:
    """Return the limits on memory and work. No more cuts can bind than there are unknowns."""
    plan = size["HORIZON"] * size["NV"] + size["NR"]
    unknowns, cuts = max(plan, size["RECOVERY_UNKNOWNS"], size["NU"]), solver.max_cuts
    if cuts and cuts <= (least := max(size["NU"], size["NR"], 3)):
        raise InputError(f"solver.max_cuts: expected at least {least + 1} here, got {cuts}")
    full, qp_steps = 100 + 10 * plan, plan + 2 * _CUTS_PER_ROUND
    most = (2**31 - 1) // qp_steps - 1  # The steps of the QP are counted in a long.
    asked = full if solver.max_iterations is None else min(solver.max_iterations, most)
    return {
        "UNKNOWNS": unknowns,
        "MAX_CUTS": cuts or unknowns + _CUTS_PER_ROUND,
        "CUTS_PER_ROUND": _CUTS_PER_ROUND,
        "SIGN_WORDS": ((size["HORIZON"] + size["VARYING"]) * size["SIGNALS"] + size["NE"]) // 16
        + 1,
        "QP_STEPS": qp_steps,
        "MAX_CHOICES": 16,
        "AIM_ROUNDS": 50,
        "STEP_BUDGET": asked,
        "FULL_BUDGET": max(full, asked),
        "MOST_ITERATIONS": most,
    }


def _coordinates(parts: Parts) -> Data:
    """Return the user's coordinates and the plant's start."""
    model, translator = parts.design.loop.model, parts.translator
    plant, own, n = model.plant, model.coordinates, model.n
    x, u = np.split(own.origin, [n])
    inputs = np.column_stack([own.on_inputs(axis) for axis in np.eye(plant.m)])
    return actuator_data(plant, plant.units.input) | {
        "x_origin": x,
        "x_unit": plant.units.state,
        "x_rounding": np.zeros(n),
        "y_origin": model.reading_origin,
        "y_unit": model.reading_unit,
        "u_origin": u,
        "resolution": translator.tolerance,
        "farthest_wanted": FARTHEST_INPUT * plant.units.input,
        "target_origin": model.tracked_origin,
        "target_unit": model.tracked_unit,
        "least_effort": np.append(np.zeros(len(model.H)), model.least_effort),
        "shown_origin": translator.shown[0],
        "shown": translator.shown[1],
        "sensor": np.argsort(plant.sensors.reads_disturbance, kind="stable"),
        "input": np.nonzero(inputs)[1],
        "x0": x if plant.x0 is None else plant.x0,
        "x0_error": plant.sensors.x0_error,
        "u0": own.frame.last_input,
        "y_ref": plant.tracked.y_ref if plant.tracked else np.empty(0),
        "holding": _holding(model, translator.holds_start),
    }


def _holding(model: Model, holds_start: bool) -> Matrix:
    """Return the input before a start at x, as a map of [x; 1] in the model's coordinates."""
    plant, own = model.plant, model.coordinates
    if not (plant.dynamics and holds_start):
        return np.column_stack([np.zeros((plant.m, plant.n)), own.frame.last_input])
    states = own.origin[: plant.n] + np.eye(plant.n + 1, plant.n) * plant.units.state
    *moved, at_origin = (least_moving(plant.dynamics, own.frame, plant.units, x) for x in states)
    return np.column_stack([*(moved - at_origin), at_origin])


def _estimation(design: TrackingDesign, wider: float) -> Data:
    """Return the model, the observer and the law."""
    loop, model = design.loop, design.loop.model
    errors, maps, n = model.errors, FromReadings.of(model), model.n
    acts = errors.P[:n].any(axis=0)
    return {
        "step": model.step[:n],
        "P": errors.P[:n, acts].T,
        "D": wider * errors.D[acts],
        "V": errors.V,
        "v": errors.v,
        "w": wider * errors.w[acts],
        "C": model.C,
        "noise": wider * model.noise,
        "reading_bound": model.coordinates.reading_bound,
        "prediction": loop.prediction,
        "L": loop.observer.L.T,
        "gain": design.estimator.g.T,
        "inverse": maps.inverse.T,
        "inverse_radius": abs(maps.inverse) @ model.noise,
        "resting": maps.resting.T,
        "unseen": wider * maps.unseen,
        "resting_radius": wider * abs(maps.resting) @ model.noise,
        "law": loop.law,
        "delivery": np.full(model.m, tolerances.AUDIT),
        "to_errors": np.hstack([loop.from_state, loop.from_own]),
        "next": np.hstack([loop.Phi, loop.B, loop.B @ loop.N]),
    }


def _goals(planner: Planner, single: SingleDesign | None) -> Data:
    """Return the cost, and each goal with a row of its basis for each unknown."""
    m, size = planner.of_plan.shape
    moves, scale = planner.check.tail.N * m, abs(planner.root).max()

    def whitened(goal: Goal) -> tuple[Any, ...]:
        slight = _SLIGHT_IN_SINGLE if single else SLIGHT
        pull, basis = Whitened.of(goal, planner.root, planner.of_plan, slight)
        reach = tolerances.PLAN_RADIUS / (SLIGHT if goal is Goal.NEAREST else 1.0)
        if single:  # Twice the way from the farthest origin to the farthest plan.
            sizes = single.ranges.plan(planner.check.tail.N)
            reach = 6 * np.linalg.norm(abs(np.linalg.pinv(basis)) @ sizes)
        return pull, np.pad(basis.T, ((0, size - basis.shape[1]), (0, 0))), reach

    return {
        "added": planner.of_plan,
        "to_reference": planner.to_reference,
        "move_root": planner.root[:m, :m] / scale if moves else np.eye(m),
        "reference_root": planner.root[moves:, moves:] / scale,
        "cost_scale": scale**2,
        "goals": list(map(whitened, Goal)),
    }


def _references(parts: Parts) -> Data:
    """Return each limit with one side, the references that those allow, and the recovery."""
    model, recovery = parts.design.loop.model, parts.recovery
    limits, soft = model.limits, recovery.rows
    counts = np.isfinite(limits.bounds)
    sides, tries = np.array([limits.F, -limits.F])[counts], parts.planner.aims.tries

    def square(basis: Matrix) -> Matrix:
        return np.pad(basis.T, ((0, len(basis) - basis.shape[1]), (0, 0)))

    slacks = soft.on_moves.shape[1] + soft.steps
    rows = zip(soft.on_moves, soft.on_given, soft.bounds, soft.give, slacks, strict=True)
    no_row = np.zeros(soft.on_moves.shape[1]), np.zeros(soft.on_given.shape[1]), 0.0, 0.0, 0
    return {
        "sides": sides,
        "side_bounds": limits.bounds[counts],
        "lacks_state": np.tile(limits.lacks_state, (2, 1))[counts].astype(int),
        "holdable": [(square(basis), each.weights, each.bounds) for each, basis in tries],
        "sides_at_rest": sides @ model.steady,
        "centre": parts.design.centre,
        "soft": list(rows) or [no_row],
        "soft_input": np.hstack([recovery.on_given[0], recovery.on_moves[0]])[-model.m :],
        "sides_under_load": sides @ recovery.resting,
        "backed_off": (limits.bounds - recovery.back_off)[counts],
    }


def _ranges(single: SingleDesign, data: Data, N: int) -> Data:
    """Return the fields that single precision adds or changes."""
    model, ranges, rounding = single.design.loop.model, single.ranges, single.rounding
    plant, n, m = model.plant, model.n, model.m

    def of_user(sizes: Vector) -> Vector:
        return model.coordinates.to_pair[n:, -m:] @ sizes[-m:]

    largest = abs(data["u_origin"]) + of_user(ranges.pair)
    return rounded_inward(data, data["u0"], 2 * sum_roundoff(model) * largest) | {
        "x_rounding": ROUNDOFF * (3 * abs(data["x_origin"]) / plant.units.state)
        + 8 * ROUNDOFF * ranges.estimate[:n],
        "resolution": data["resolution"]
        + np.maximum(of_user(rounding.inputs) / 2, 2 * ROUNDOFF * largest),
        "farthest_wanted": np.where(largest > 0, of_user(ranges.estimate), 0) + plant.units.input,
        "delivery": rounding.delivery / 1.01,
        "pair_range": ranges.estimate / 1.01,
        "start_range": ranges.start / 1.01,
        "plan_range": ranges.plan(N) / 1.01,
    }
