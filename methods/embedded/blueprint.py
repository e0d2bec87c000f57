"""Every size and number that the C code needs of one controller. c/private/solver.h names them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from methods.im_mpc.costs import Squares
from methods.im_mpc.limits import Limits
from methods.recovery import SoftProgram
from problems import InputError, NotApplicable, Problem, limits
from problems.arrays import Matrix, Vector
from problems.linalg import opposite_pairs
from problems.models.units import Units
from problems.sets.saturation import Saturation

if TYPE_CHECKING:
    from methods.im_mpc.controller import IMMPC

MAX_NUMBERS = 10_000_000
"""Of the tables and the workspace together. gcc needs about 2 GB and a minute for this many."""

MAX_FLOOR_NUMBERS = 6_000
"""The learned bounds only save time, so they get a fixed 48 KB."""

_CUTS_PER_ROUND = 8
_LEAST_CUTS = 4


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A controller as plain numbers.

    Attributes:
        sizes: The macros of sizes.h.
        data: The fields of `Data`. An array of structures is a list of tuples.
    """

    problem: Problem
    sizes: dict[str, int]
    data: dict[str, Any]

    @classmethod
    def of(cls, method: "IMMPC", table: Limits, cost: Squares, floors: list[Matrix]) -> "Blueprint":
        """`floors` has, for each horizon, a row [slope, offset] for each learned bound."""
        problem, scaled = method.problem, method.scaled
        is_used = np.count_nonzero(scaled.uncertainty.channels.D, axis=0) > 0
        is_used[0] |= not is_used.any()  # C has no empty arrays, here and below.
        if not len(table.f):
            raise NotApplicable("a plant without any limit has no C export")
        inputs, states, terminal = _rows(scaled, table, is_used)
        listed = np.vstack([*floors, np.zeros(scaled.n + 1)])
        soft, no_limit = method._translator.recovery.program, (np.zeros(scaled.n + scaled.m), 0.0)
        data = {
            **_coordinates(problem, method.units),
            "model": scaled.model.centre,
            "gain": scaled.K,
            **_cost(scaled, cost, is_used),
            "rows": inputs + states + terminal,
            "floors": [(floor[:-1], floor[-1]) for floor in listed],
            "floors_end": np.cumsum([0, *map(len, floors)]),
            "limits": list(zip(soft.rows, soft.bounds, strict=True)) or [no_limit],
            "move_unit": soft.move_unit,
            "blocks": soft.blocks,
            "softness": soft.softness,
        }
        sizes = {
            "NX": problem.n,
            "NZ": scaled.n,
            "NU": scaled.m,
            "SUMS": len(is_used) - scaled.n - scaled.m,
            "SIGNALS": is_used.sum(),
            "HORIZON": method.horizons[-1],
            "SHORTEST": method.horizons[0],
            "INPUT_ROWS": len(inputs),
            "STAGE_ROWS": len(inputs + states),
            "ROWS": len(data["rows"]),
            "OBLIQUE_ROWS": len(data["oblique"]),
            "FLOORS": len(listed),
            "COST_MAPS": len(data["maps"]) - 1,
            "RECOVERY_STEPS": len(soft.blocks),
            "RECOVERY_MOVES": soft.moves,
            "RECOVERY_UNKNOWNS": soft.unknowns,
            "HARD_LIMITS": soft.hard,
            "LIMITS": len(data["limits"]),
            "IS_LQ": cost.to_go is not None,
            "RESTS": method._rests,
            "COUNTS_DOWN": method._loop.counts_down,
            "GAIN_HOLDS": problem.certificate.holds,
            "GUARANTEED": method.guarantees.constraints,
            **_budgets(method, soft),
        }
        return cls(problem, {key: int(size) for key, size in sizes.items()}, data)


def count_numbers(method: "IMMPC") -> int:
    """Count the numbers in the largest tables and in the workspace, before any is computed."""
    scaled, horizon = method.scaled, method.horizons[-1]
    signals = scaled.uncertainty.channels.D.any(axis=0).sum()
    rows = sum(len(opposite_pairs(each.A)) for each in (scaled.U, scaled.X, scaled.terminal))
    soft, pair = method._translator.recovery.program, scaled.n + scaled.m
    unknowns, cuts = max(horizon * scaled.m, soft.unknowns), _budgets(method, soft)["MAX_CUTS"]
    maps = (horizon if method.cost == "lq" else 1) * (pair + signals + scaled.n) * pair
    workspace = (cuts + 2 * min(cuts, unknowns)) * unknowns
    return int(rows * (horizon * (signals + 2) + pair) + maps + soft.rows.size + workspace)


def _budgets(method: "IMMPC", soft: SoftProgram) -> dict[str, int]:
    """Return the limits on memory and work. No more cuts can bind than there are unknowns."""
    asked, horizon = method._asked, method.horizons[-1]
    unknowns = horizon * method.scaled.m
    per_round = max(_CUTS_PER_ROUND, unknowns // 4)
    # To bring an input into U can take a cut for each of its entries, and one that enters.
    if asked.max_cuts and asked.max_cuts < (least := max(method.scaled.m + 1, _LEAST_CUTS)):
        raise InputError(f"solver.max_cuts: expected at least {least} here, got {asked.max_cuts}")
    return {
        "CUTS_PER_ROUND": per_round,
        "MAX_CUTS": asked.max_cuts or max(unknowns, soft.unknowns) + per_round,
        "MAX_ITERATIONS": asked.max_iterations or 20 * (horizon * (unknowns + 10) + soft.unknowns),
    }


def _rows(scaled: Problem, table: Limits, is_used: Vector) -> list[list[tuple[Any, ...]]]:
    """Return the `Row`s of U, of X and of the terminal set."""
    regions = scaled.U, scaled.X, scaled.terminal
    room = np.concatenate([each.room(np.ones(each.dimension)) for each in regions])

    def row(first: int, second: int | None) -> tuple[Any, ...]:
        bound, weight = np.array([table.b[first], 0.0]), np.array([1.0, 0.0])
        if second is not None:  # Both sides are in shares of the first one's room.
            weight[1] = room[first] / room[second]
            bound[1] = table.b[second] / weight[1]
        spread = table.T[first][:, is_used]
        sums = spread[::-1].sum(axis=1).cumsum()
        return table.f[first], spread.ravel(), sums, table.noise[:, first], bound, weight

    starts = 0, len(scaled.U), table.stage
    return [
        [row(start + i, start + j if j >= 0 else None) for i, j in opposite_pairs(region.A)]
        for region, start in zip(regions, starts, strict=True)
    ]


def _cost(scaled: Problem, cost: Squares, is_used: Vector) -> dict[str, Any]:
    n, m = scaled.n, scaled.m
    _, inputs, sums = np.split(scaled.uncertainty.channels.V, [n, n + m])
    outputs = np.vstack([sums, inputs, scaled.model.centre])
    places = np.concatenate([np.arange(n), n + len(sums) + np.arange(m), n + np.arange(len(sums))])
    count = 1 if cost.to_go is None else len(cost.gains)
    laws = [(scaled.K, np.eye(m)), *zip(cost.gains[:count], cost.moves[:count], strict=True)]
    to_go = np.zeros((2, n, n)) if cost.to_go is None else [scaled.terminal_weight, *cost.to_go]
    return {
        "maps": np.array([outputs @ np.vstack([np.eye(n, n + m), np.hstack(law)]) for law in laws]),
        "signals": places[is_used],
        "gamma": float(cost.gamma),
        "cost_scale": cost.scale,
        "to_go": np.array(to_go),
    }


def _coordinates(problem: Problem, units: Units) -> dict[str, Any]:
    """Return the setpoint, the units, U in the user's coordinates, and the frame's memory."""
    U, frame, size = problem.U, problem.frame, len(units.state)
    saturate = Saturation(U, units.input)
    is_oblique = np.count_nonzero(U.A, axis=1) > 1
    oblique = np.column_stack([U.A, U.b])[is_oblique]
    oblique = oblique / np.linalg.norm(oblique[:, :-1] * units.input, axis=1, keepdims=True)
    oblique = oblique if len(oblique) else np.zeros((1, problem.m + 1))

    du_max = frame.du_max if frame else np.full(problem.m, np.inf)
    is_rated = np.isfinite(du_max)
    memory = np.outer([-1, 1], np.full(size, limits.MAX_MAGNITUDE))
    first_state = np.zeros(size)
    if frame:
        memory[:, problem.n :] = frame.added_limits / units.state[problem.n :]
        first_state = frame.state(problem.x_ref) / units.state
    return {
        "x_ref": problem.x_ref,
        "state_unit": units.state,
        "u_ref": problem.u_ref,
        "input_unit": units.input,
        "u_min": saturate.lower,
        "u_max": saturate.upper,
        "oblique": oblique[:, :-1],
        "oblique_bound": oblique[:, -1],
        "u_inside": saturate(problem.u_ref),
        "du_max": du_max,
        "last_input": np.where(is_rated, problem.n + is_rated.cumsum() - 1, -1),
        "memory_min": memory[0],
        "memory_max": memory[1],
        "first_state": first_state,
    }
