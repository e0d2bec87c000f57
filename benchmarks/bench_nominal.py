"""Robust MPC in C against the fastest nominal MPC that a user would run instead.

TinyMPC has its rows only if it is installed. It asks for an old SciPy that it does not need, so:

    pip install --no-deps --constraint constraints.txt tinympc
"""

import gc
import time
from importlib.util import find_spec

import numpy as np
import pytest

from benchmarks import bench_tracking
from benchmarks.condensed import CondensedMPC
from methods import IMMPC, NominalMPC, Solver, TrackingMPC
from problems import design, leslie, make_plant, physical
from problems.builtin.loops import LOOPS

SENSING = ("measured", "noise", "x0_error", "tracked", "y_ref")
CART = {key: value for key, value in LOOPS["cart"].items() if key not in SENSING}
"""The tutorial's cart with its state measured."""

PLANTS = {
    "cart": lambda: design(make_plant(**CART)),
    "Leslie": leslie,
    "cart and pole": lambda: design(physical("cart_pole")),
}
STATES, TURNS = 3000, 15
"""A few states near the edge of the domain take most of the time, so a mean needs many."""

BASELINES = {"DAQP, from no active set": False, "DAQP, from the last active set": True}
NOMINAL = "nominal_mpc, solver=auto"
OURS = "im_mpc_facet, cost=lq, solver=c"
PENALTIES = (0.01, 0.1, 1.0, 10.0)


@pytest.mark.parametrize("plant", PLANTS)
def test_cold_solves_against_nominal_mpc(benchmark, publish, plant):
    problem = PLANTS[plant]()
    xs = list(problem.X.sample(STATES, np.random.default_rng(1)))
    general = NominalMPC(problem, solver="clarabel")
    expected = inputs_of(problem, [general.solve(x).u for x in xs])

    calls = {name: CondensedMPC(problem, warm).solve for name, warm in BASELINES.items()}
    inputs = {name: inputs_of(problem, map(call, xs)) for name, call in calls.items()}
    calls[NOMINAL] = NominalMPC(problem).solve
    results = list(map(calls[NOMINAL], xs))
    assert all(result.status.is_answer for result in results)
    inputs[NOMINAL] = inputs_of(problem, [each.u for each in results])
    for found in inputs.values():
        assert found == pytest.approx(expected, abs=1e-4, nan_ok=True)
        assert found == pytest.approx(inputs[NOMINAL], abs=1e-5, nan_ok=True)

    robust, python = (
        IMMPC(problem, tightening="facet", cost="lq", solver=solver) for solver in ("c", "auto")
    )
    results = [robust.solve(x) for x in xs]
    assert all(result.status.is_answer for result in results)
    calls[OURS], inputs[OURS] = robust.solve, inputs_of(problem, [each.u for each in results])
    in_python = inputs_of(problem, [python.solve(x).u for x in xs])
    assert inputs[OURS] == pytest.approx(in_python, abs=1e-5, nan_ok=True)

    if find_spec("tinympc"):
        tiny = Tiny.tuned(problem)
        name = f"TinyMPC, ρ = {tiny.rho:g}"
        calls[name], inputs[name] = tiny.solve, inputs_of(problem, map(tiny.if_converged, xs))

    seconds = benchmark.pedantic(take_turns, [calls, xs], rounds=1)
    for name, found in inputs.items():
        distance = abs(found - expected).max(axis=1)
        both = ~np.isnan(distance)
        row = {"plant": plant, "path": name}
        for states, chosen in {"all": np.full(STATES, True), "both solve": both}.items():
            baselines = [seconds[each][:, chosen] for each in BASELINES]
            times = compared(seconds[name][:, chosen], baselines)
            publish("nominal", row | {"states": f"{states}: {chosen.sum():,}"} | times)
        answers = {
            "solved": f"{np.isfinite(found[:, 0]).sum():,} of {STATES:,}",
            "of those, nominal MPC has no plan": np.isfinite(found[~both, 0]).sum(),
            "distance from its input, median": f"{np.median(distance[both]):.1e}",
            "largest": f"{distance[both].max():.1e}",
        }
        publish("nominal_answers", row | answers)


def test_tracking_steps_against_nominal_mpc(benchmark, publish):
    """The cart's moves with only its position measured, against as many cold nominal solves.

    Each controller replays the readings of its own closed loops, and so gives the same inputs.
    """
    solvers = {"auto": "auto", "c": "c", "c in single": Solver("c", precision="single")}
    problem, paths, solves = bench_tracking.problem_of("cart"), {}, {}
    for name, solver in solvers.items():
        paths[name], solves[name] = replay(TrackingMPC(problem, solver=solver))
    nominal, count = PLANTS["cart"](), len(solves["c"])
    baselines = {name: CondensedMPC(nominal, warm).solve for name, warm in BASELINES.items()}
    drawn = nominal.X.sample(STATES, np.random.default_rng(1))
    xs = [x for x in drawn if next(iter(baselines.values()))(x) is not None][:count]
    paths |= {name: lambda i, solve=solve: solve(xs[i]) for name, solve in baselines.items()}

    seconds = benchmark.pedantic(take_turns, [paths, range(count)], rounds=1)
    for name, is_solving in solves.items():
        for steps, chosen in {"all": slice(None), "that solve": is_solving}.items():
            own = seconds[name][:, chosen]
            row = {"tracking_mpc, solver": name, "steps": f"{steps}: {own.shape[1]}"}
            row |= compared(own, [seconds[each] for each in BASELINES])
            publish(
                "nominal_tracking", row | {"worst (µs)": f"{1e6 * np.median(own, 0).max():,.0f}"}
            )


def replay(controller):
    """Return a call that repeats step i of two closed loops, and which of those steps solve."""
    steps = []

    def step(x, y, target):
        memory, result = controller._memory, controller.step(y, target=target)
        steps.append((memory, y, target, result.law != "linear"))
        assert result.status == "solved" and not result.outside_guarantee
        return result.u, result

    for kind in ("high", "corner"):
        controller.reset()
        bench_tracking.closed_loop("cart", kind, step)

    def call(i):
        controller._memory, y, target, _ = steps[i]
        return controller.step(y, target=target)

    return call, np.array([solves for *_, solves in steps])


def take_turns(calls, xs, turns=TURNS):
    """Return the seconds of each path's whole calls, shape (turns, states).

    In a turn each path answers every state, so a change in the machine's speed meets them all.
    """
    seconds = {name: np.empty((turns, len(xs))) for name in calls}
    gc.freeze()  # The collector stays on, but does not walk the objects from before the timing.
    for turn in range(turns):
        for name, call in calls.items():
            for i, x in enumerate(xs):
                started = time.perf_counter()
                call(x)
                seconds[name][turn, i] = time.perf_counter() - started
    gc.unfreeze()
    return seconds


def compared(seconds, baselines):
    """Return the mean and the median call, each also over that of the faster baseline."""
    row = {}
    for name, average in {"mean": np.mean, "median": np.median}.items():
        row[f"{name} (µs)"] = f"{1e6 * average(seconds):,.1f}"
        row[f"ratio of {name}s"] = f"{average(seconds) / min(map(average, baselines)):.2f}"
    return row


def inputs_of(problem, answers):
    """Return a row for each input, in shares of the inputs' sizes. Where there is none, of NaNs."""
    none = np.full(problem.m, np.nan)
    return np.array([none if u is None else u for u in answers]) / problem.units.input


class Tiny:
    """TinyMPC's ADMM, with the baseline's model, horizon, Q, R and boxes X and U. The rest differs:

    - It has no terminal set. Its terminal weight is LQR's for Q + ρI and R + ρI, less ρI.
    - It stops at its default residuals of 10⁻³, or after 1,000 iterations. It cannot prove a state
      infeasible, so such a state takes them all.
    - It starts from the last state's iterates, and prints a line whenever it converges.
    """

    def __init__(self, problem, rho):
        from tinympc import TinyMPC

        own, self.rho, self._mpc = problem.regulated, rho, TinyMPC()
        names, bounds = ("x_min", "x_max", "u_min", "u_max"), (*own.X.bounds, *own.U.bounds)
        limits = {name: bound.copy() for name, bound in zip(names, bounds, strict=True)}
        # Release 0.0.8 converges to the plan for weights that are ρI above those it is given.
        Q, R = own.Q - rho * np.eye(own.n), own.R - rho * np.eye(own.m)
        self._mpc.setup(own.A, own.B, Q, R, own.horizon + 1, rho, **limits)

    @classmethod
    def tuned(cls, problem):
        """Take the penalty ρ that needs the fewest iterations, at states that are not timed."""
        xs = problem.X.sample(200, np.random.default_rng(2))
        tried = [cls(problem, rho) for rho in PENALTIES]
        return min(tried, key=lambda tiny: sum(tiny._solution(x).iter for x in xs))

    def solve(self, x):
        self._mpc.set_x0(x)
        return self._mpc.solve()["controls"]

    def if_converged(self, x):
        solution = self._solution(x)
        return solution.u[:, 0].copy() if solution.solved else None

    def _solution(self, x):
        self.solve(x)
        return self._mpc._solver.solution
