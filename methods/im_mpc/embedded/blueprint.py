"""Every size and number that the C code needs of one controller. c/private/solver.h names them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from methods.closed_loop.recovery import SoftProgram
from methods.embedded.actuator import actuator_data
from methods.embedded.interface import LAW, STATUS, Field, Struct
from methods.im_mpc.costs import Squares
from methods.im_mpc.embedded.learned import Learned
from methods.im_mpc.floors import Floor
from methods.im_mpc.limits import Limits
from methods.solvers import Solver
from problems import InputError, NotApplicable, Problem, limits, tolerances
from problems.arrays import Vector
from problems.linalg import opposite_pairs
from problems.models.units import Units

MAX_NUMBERS = 10_000_000
"""Of the tables and the workspace together. gcc needs about 2 GB and a minute for this many."""

_LANES = 8
"""The C code works on so many numbers side by side, which fill the widest vector registers."""

_SPARE_CUTS = 8
_LEAST_CUTS = 4


@dataclass(frozen=True, eq=False)
class Outline:
    """What decides the size of the C code, and is known before its tables are computed."""

    scaled: Problem
    horizons: range
    is_lq: bool
    recovery: SoftProgram
    solver: Solver

    def count_numbers(self) -> int:
        """Count the numbers in the largest tables and in the workspace."""
        scaled, horizon, pair = self.scaled, self.horizons[-1], self.scaled.n + self.scaled.m
        signals = scaled.uncertainty.channels.D.any(axis=0).sum()
        rows = sum(len(opposite_pairs(each.A)) for each in (scaled.U, scaled.X, scaled.terminal))
        unknowns, cuts = max(horizon * scaled.m, self.recovery.unknowns), self.budgets()["MAX_CUTS"]
        tightenings = rows * (horizon * (signals + 1) + pair)
        maps = (horizon if self.is_lq else 1) * (pair + signals + scaled.n) * pair
        workspace = (cuts + 2 * min(cuts, unknowns)) * unknowns
        return int(tightenings + maps + self.recovery.rows.size + workspace)

    def budgets(self) -> dict[str, int]:
        """Return the limits on memory and work. No more cuts can bind than there are unknowns."""
        cuts, horizon, inputs = self.solver.max_cuts, self.horizons[-1], self.scaled.m
        unknowns = horizon * inputs
        spare = max(_SPARE_CUTS, unknowns // 4)
        # To bring an input into U can take a cut for each of its entries, and one that enters.
        if cuts and cuts < (least := max(inputs + 1, _LEAST_CUTS)):
            raise InputError(f"solver.max_cuts: expected at least {least} here, got {cuts}")
        iterations = 20 * (horizon * (unknowns + 10) + self.recovery.unknowns)
        return {
            "CUTS_PER_ROUND": spare // 2,
            "MAX_CUTS": cuts or max(unknowns, self.recovery.unknowns) + spare,
            "MAX_ITERATIONS": self.solver.max_iterations or iterations,
        }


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
    def of(
        cls,
        problem: Problem,
        outline: Outline,
        table: Limits,
        cost: Squares,
        floors: list[Floor],
        switches: dict[str, bool],
    ) -> "Blueprint":
        """Collect the numbers of the fast path and of the recovery.

        Args:
            floors: The learned bounds, the most useful first.
            switches: The macros that say how the closed loop behaves.
        """
        scaled = outline.scaled
        is_used = np.count_nonzero(scaled.uncertainty.channels.D, axis=0) > 0
        is_used[0] |= not is_used.any()  # C has no empty arrays, here and below.
        if not len(table.f):
            raise NotApplicable("a plant without any limit has no C export")
        inputs, states, terminal = _paired_rows(scaled, table, is_used)
        stage = inputs + states
        learned = Learned(
            scaled.n, outline.horizons[-1], _sides(stage + terminal), table.stage, is_used
        )
        learned_data, learned_sizes = learned.tables(floors)
        soft, no_limit = outline.recovery, (np.zeros(scaled.n + scaled.m), 0.0)
        data = {
            **_coordinates(problem, problem.plan_units),
            "model": scaled.model.centre,
            "gain": scaled.K,
            **_cost(scaled, cost, is_used),
            **_row_tables(stage, terminal),
            **learned_data,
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
            "HORIZON": outline.horizons[-1],
            "SHORTEST": outline.horizons[0],
            "INPUT_ROWS": len(inputs),
            "STAGE_ROWS": len(stage),
            "ROWS": len(stage + terminal),
            "LANES": _LANES,
            "OBLIQUE_ROWS": len(data["actuator.oblique"]),
            **learned_sizes,
            "COST_MAPS": len(data["maps"]) - 1,
            "RECOVERY_STEPS": len(soft.blocks),
            "RECOVERY_MOVES": soft.moves,
            "RECOVERY_UNKNOWNS": soft.unknowns,
            "HARD_LIMITS": soft.hard,
            "LIMITS": len(data["limits"]),
            "IS_SYMMETRIC": _is_symmetric(stage + terminal),
            "IS_LQ": outline.is_lq,
            **switches,
            **outline.budgets(),
        }
        return cls(problem, {key: int(size) for key, size in sizes.items()}, data)

    @property
    def result(self) -> Struct:
        fields = (
            Field("double", "u", ("INPUTS",), "always within the limits on the input and its rate"),
            Field("double", "moves", ("HORIZON", "INPUTS"), "what each step adds to Kx"),
            Field("double", "cost"),
            Field("int", "horizon"),
            Field("long", "iterations"),
            Field(STATUS, "status"),
            Field(LAW, "law", remark="with none, u nears the steady input"),
            Field("bool", "outside_guarantee", remark="nothing proves that u is safe"),
        )
        remark = "An answer. Without a new plan, its moves, cost and horizon are 0, NaN and 0."
        macros = {"INPUTS": self.sizes["NU"], "HORIZON": self.sizes["HORIZON"]}
        return Struct("result", remark, fields, macros)

    @property
    def loop(self) -> Struct:
        fields = (
            Field("double", "moves", (self.sizes["HORIZON"] * self.sizes["NU"],)),
            Field("double", "expected", (self.sizes["NZ"],)),
            Field("double", "slack"),
            Field("int", "steps_left"),
            Field("bool", "is_under_way"),
        )
        remark = "The memory of one closed loop. It may be copied, and its fields are private."
        return Struct("loop", remark, fields, {})


class _Row(NamedTuple):
    """Two opposite limits, which share their tightening. `places` are theirs in `Limits`."""

    places: tuple[int, ...]
    normal: Vector
    spread: Vector
    noise: Vector
    bound: Vector
    weight: Vector


def _paired_rows(scaled: Problem, table: Limits, is_used: Vector) -> list[list[_Row]]:
    """Return the rows of U, of X and of the terminal set."""
    regions = scaled.U, scaled.X, scaled.terminal
    room = np.concatenate([each.room(np.ones(each.dimension)) for each in regions])

    def row(first: int, second: int | None) -> _Row:
        bound, weight = np.array([table.b[first], 0.0]), np.array([1.0, 0.0])
        if second is not None:  # Both sides are in shares of the first one's room.
            weight[1] = room[first] / room[second]
            bound[1] = table.b[second] / weight[1]
        spread = table.T[first][:, is_used].ravel()
        places = (first,) if second is None else (first, second)
        return _Row(places, table.f[first], spread, table.noise[:, first], bound, weight)

    starts = 0, len(scaled.U), table.stage
    return [
        [row(start + i, start + j if j >= 0 else None) for i, j in opposite_pairs(region.A)]
        for region, start in zip(regions, starts, strict=True)
    ]


def _row_tables(stage: list[_Row], terminal: list[_Row]) -> dict[str, Any]:
    """Return the fields of `Rows`. They hold entry by entry spread ≤ total · envelope."""
    _, *fields = zip(*stage, *terminal, strict=True)
    normal, spread, noise, bound, weight = map(np.array, fields)
    spread = np.pad(spread, ((0, 0), (0, _LANES - 1)))
    total = spread.sum(axis=1)
    shapes = np.split(spread / np.where(total > 0, total, 1)[:, None], [len(stage)])
    return {
        "rows.normal": normal.T,
        "rows.noise": noise.T,
        "rows.bound": bound.T,
        "rows.weight": weight.T,
        "rows.spread": spread,
        "rows.total": total,
        "rows.stage_envelope": shapes[0].max(axis=0, initial=0),
        "rows.terminal_envelope": shapes[1].max(axis=0, initial=0),
    }


def _sides(rows: list[_Row]) -> dict[int, tuple[int, int]]:
    """Return the row and the side of each limit, by its place in `Limits`."""
    return {place: (r, side) for r, row in enumerate(rows) for side, place in enumerate(row.places)}


def _is_symmetric(rows: list[_Row]) -> bool:
    """Tell whether both sides of every row are alike, so that -y is a plan for -z if y is for z."""
    sides = np.array([(row.bound, row.weight) for row in rows])
    return np.allclose(sides[..., 0], sides[..., 1], rtol=tolerances.ROUNDING, atol=0)


def _cost(scaled: Problem, cost: Squares, is_used: Vector) -> dict[str, Any]:
    """Return the cost, and for each law v = Kz + Wy the map from [z; y] to [sums; v; next z]."""
    n, m = scaled.n, scaled.m
    _, inputs, sums = np.split(scaled.uncertainty.channels.V, [n, n + m])
    outputs = np.vstack([sums, inputs, scaled.model.centre])
    places = np.concatenate([np.arange(n), n + len(sums) + np.arange(m), n + np.arange(len(sums))])
    count = 1 if cost.is_stationary else len(cost.gains)
    laws = [(scaled.K, np.eye(m)), *zip(cost.gains[:count], cost.moves[:count], strict=True)]
    to_pairs = [np.block([[np.eye(n), np.zeros((n, m))], [K, W]]) for K, W in laws]
    to_go = np.zeros((2, n, n)) if cost.to_go is None else [scaled.terminal_weight, *cost.to_go]
    return {
        "maps": np.array([outputs @ to_pair for to_pair in to_pairs]),
        "to_unknowns": np.array([np.linalg.inv(to_pair)[n:] for to_pair in to_pairs[1:]]),
        "signals": places[is_used],
        "gamma": float(cost.gamma),
        "cost_scale": cost.scale,
        "to_go": np.array(to_go[: 1 + count]),
    }


def _coordinates(problem: Problem, units: Units) -> dict[str, Any]:
    """Return the setpoint, the units, U in the user's coordinates, and the frame's memory."""
    frame, size = problem.frame, len(units.state)
    last_input = np.full(problem.m, -1)
    memory = np.outer([-1, 1], np.full(size, limits.MAX_MAGNITUDE))
    first_state = np.zeros(size)
    if frame:
        last_input[frame.remembered] = problem.n + np.arange(len(frame.remembered))
        memory[:, problem.n :] = frame.added_limits / units.state[problem.n :]
        first_state = frame.state(problem.x_ref) / units.state
    return {
        "x_ref": problem.x_ref,
        "state_unit": units.state,
        "u_ref": problem.u_ref,
        **actuator_data(problem, units.input),
        "last_input": last_input,
        "memory_min": memory[0],
        "memory_max": memory[1],
        "first_state": first_state,
    }
