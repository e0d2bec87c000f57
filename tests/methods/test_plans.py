"""A result's plan and tube, against simulations of the model as its user wrote it."""

import pickle
from functools import cache

import numpy as np
import pytest

from methods import IMMPC, OTMPC, PTMPC, SLSMPC, LumpedMPC, NominalMPC, Status
from methods.convex.verdict import Verdict
from problems import design, make_plant
from tests.released.old_method import OldMPC

PLANTS = {
    "intervals": {
        "A": [[1.02, 0.3], [0, 0.9]],
        "B": [0.05, 0.3],
        "dA": 0.004,
        "dB": "5%",
        "w_max": 0.002,
        "x_min": [-3, -1],
        "x_max": [5, 2],
        "u_max": 1,
    },
    "setpoint, rate and units": {
        "parameters": {"k": [0.27, 0.33]},
        "A": [[0.9, 100], [0, 0.8]],
        "B": [0, "k / 1000"],
        "x_ref": [3, 0.003],
        "x_max": [9, 0.007],
        "u_min": 0.5,
        "u_max": 4,
        "du_max": 0.6,
    },
}
METHODS = {
    "im_mpc": lambda problem: IMMPC(problem, samples=0),
    "im_mpc, general path": lambda problem: IMMPC(problem, tightening="facet", solver="clarabel"),
    "im_mpc, lq": lambda problem: IMMPC(problem, cost="lq", samples=0),
    "pt_mpc": PTMPC,
    "sls_mpc": SLSMPC,
    "sls_mpc, one step": lambda problem: SLSMPC(problem, horizon=1),
    "lumped_mpc": lambda problem: LumpedMPC(problem, horizon=2),
    "ot_mpc": OTMPC,
    "nominal_mpc": NominalMPC,
    "released": OldMPC,
}
WITHOUT_TUBE = ("ot_mpc", "nominal_mpc", "released")


@cache
def planned(plant, method):
    """Return a controller, and a state near the edge of its domain."""
    problem = design(make_plant(**PLANTS[plant], horizon=4), rows=12)
    controller, way = METHODS[method](problem), (problem.X.bounds[1] - problem.x_ref) * [1, -0.1]
    starts = (problem.x_ref + share * way for share in 0.8 ** np.arange(30))
    return controller, next(x for x in starts if controller.solve(x).status == Status.SOLVED)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("plant", PLANTS)
def test_a_plan_obeys_the_nominal_model_in_the_users_coordinates(plant, method):
    controller, x = planned(plant, method)
    problem, result = controller.problem, controller.solve(x)
    controller.solve(problem.x_ref)  # The plan is worked out late, and must be the earlier one.
    states, inputs = result.states, result.inputs
    assert (states.shape, inputs.shape) == ((result.horizon + 1, 2), (result.horizon, 1))
    np.testing.assert_allclose(np.r_[states[0], inputs[0]], np.r_[x, result.u], rtol=1e-12)
    z, v = states - problem.x_ref, inputs - problem.u_ref
    np.testing.assert_allclose(z[1:], z[:-1] @ problem.A.T + v @ problem.B.T, atol=1e-10)
    assert problem.X.overshoot(states, np.ones(2)).max() < 1e-6
    assert problem.U.overshoot(inputs, np.ones(1)).max() < 1e-6
    assert (result.tube is None) == (method in WITHOUT_TUBE)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).states, states)


@pytest.mark.parametrize("method", [name for name in METHODS if name not in WITHOUT_TUBE])
@pytest.mark.parametrize("plant", PLANTS)
def test_the_tube_holds_every_true_plant_that_follows_the_plan(plant, method, monkeypatch):
    controller, start = planned(plant, method)
    problem, rng = controller.problem, np.random.default_rng(0)
    controller.reset()
    lower, upper = controller.step(start).tube
    room = 1e-5 * (problem.X.bounds[1] - problem.x_ref)
    assert (lower[1:] >= problem.X.bounds[0] - room).all()
    assert (upper[1:] <= problem.X.bounds[1] + room).all()

    states = []
    for _ in range(12):
        controller.reset()
        x, run = start, [start]
        for step in range(len(lower) - 1):
            with monkeypatch.context() as patch:
                if step:  # Told that it has no new plan, the closed loop continues its first plan.
                    patch.setattr(controller, "search", lambda *_: Verdict(Status.INFEASIBLE, ""))
                pair = np.append(x, controller.step(x).u)
            if problem.dynamics:
                x = problem.dynamics.sample_corner(rng) @ np.append(pair, 1)
            else:
                x = problem.model.sample_corner(rng) @ pair + problem.w_max * rng.choice([-1, 1], 2)
            run.append(x)
        states.append(run)
    assert (states >= lower - room).all() and (states <= upper + room).all()
    assert np.ptp(states, axis=0)[-1].max() > 0


def test_the_tube_of_a_scalar_plant_is_the_one_worked_by_hand():
    # u = -x/2 + c leaves x⁺ = c + w with |w| ≤ 0.1, so the tube is ±0.1 from the first step on.
    plant = make_plant(A=0.5, B=1, K=-0.5, w_max=0.1, x_max=10, u_max=1)
    result = IMMPC(design(plant), variable_horizon=False, horizon=3, samples=0).solve([8])
    lower, upper = result.tube
    assert (upper - lower).ravel() == pytest.approx([0, 0.2, 0.2, 0.2])


def test_a_caller_that_does_not_ask_pays_nothing_and_no_plan_has_no_states():
    controller, x = planned("intervals", "nominal_mpc")
    old = OldMPC(controller.problem)
    result = old.solve(x)
    assert repr(result).startswith("Result(solved, u=[") and "backup" not in old.called
    assert result.states is not None and "backup" in old.called
    missed = old.solve([100, 0])
    assert (missed.states, missed.inputs, missed.tube) == (None, None, None)
    assert repr(missed) == "Result(infeasible)"
