"""The ceiling rules out only states that no controller can keep, and most of those."""

import numpy as np
import pytest

import problems
from problems import InputError, control_invariant_set, design, make_plant
from problems.ceiling.search import Ceiling

TWO_STATES = {
    "double integrator": problems.double_integrator,
    "disturbed": lambda: problems.chen(0.3, 0.1),
    "lopsided": problems.kohler,
    "hull": problems.three_vertices,
    "unstable": lambda: problems.random_plant(0, radius=1.3, severity=0.6),
    "badly scaled": lambda: make_plant(
        A=[[1.1, 5e5], [0, 0.9]], dA="3%", B=[1e2, 1e-3], dB="5%", x_max=[3e3, 2e-3], u_max=1
    ),
}

# Each model alone shrinks every state by 0.7 in the end. In turn they grow it by 1.36 a step.
SWITCHING = {"time": "discrete", "x_max": 1, "u_max": 1}
SWITCHING["models"] = [
    {"A": [[0.7, 1], [0, 0.7]], "B": [0, 0.01]},
    {"A": [[0.7, 0], [1, 0.7]], "B": [0, 0.01]},
]


def by_trees_alone(plant, varying_model=True):
    ceiling = Ceiling(plant, varying_model)
    ceiling.kept = None
    return ceiling


@pytest.mark.parametrize("count", [12, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", TWO_STATES)
def test_trees_never_rule_out_a_state_of_the_control_invariant_set(name, count):
    plant = TWO_STATES[name]()
    exact, trees = control_invariant_set(plant), by_trees_alone(plant)
    states = plant.X.sample(count, np.random.default_rng(0))
    is_out = np.array([trees.rules_out(x) for x in states])
    assert not (is_out & exact.contains(states)).any()
    assert (1 - is_out.mean()) - exact.contains(states).mean() <= 0.05 + 1 / count
    assert not any(map(trees.rules_out, exact.vertices[:3]))


@pytest.mark.parametrize("trees_only", [False, True])
def test_a_scalar_plant_has_the_edges_that_a_hand_calculation_gives(trees_only):
    # x = 1.6x + u + 0.1 at u = -1 gives x = 1.5, and x = 1.6x + u - 0.1 at u = 2 gives -19/6.
    plant = make_plant(A=1.5, dA=0.1, B=1, w_max=0.1, x_max=5, u_min=-1, u_max=2)
    ceiling = by_trees_alone(plant) if trees_only else Ceiling(plant)
    found = [ceiling.rules_out(np.array([x])) for x in (-3.18, -3.16, 1.49, 1.51, 5.1)]
    assert found == [True, False, False, True, True]


def test_a_setpoint_moves_no_edge():
    keys = {"A": 1.5, "dA": 0.1, "B": 1, "w_max": 0.1, "x_max": 5, "u_min": -1, "u_max": 2}
    ceiling = Ceiling(make_plant(**keys, x_ref=-1))
    found = [ceiling.rules_out(np.array([x])) for x in (-3.18, -3.16, 1.49, 1.51)]
    assert found == [True, False, False, True]


def test_a_limit_on_the_rate_lowers_the_ceiling():
    # From rest, u can be -0.5 and then -1. So 2(2x - 0.5) - 1 must not pass the edge at 1.
    keys = {"A": 2, "B": 1, "x_max": 5, "u_max": 1}
    free, rated = (by_trees_alone(make_plant(**keys | own)) for own in ({}, {"du_max": 0.5}))
    assert [rated.rules_out(np.array([x])) for x in (0.74, 0.76)] == [False, True]
    assert not free.rules_out(np.array([0.99]))


def test_a_continuous_model_is_judged_by_its_true_corners():
    # dx/dt = ax + u is held by u = -1 up to x = 1/a, whatever the period.
    plant = make_plant(
        time="continuous", dt=0.5, parameters={"a": [0.5, 2]}, A="a", B=1, x_max=3, u_max=1
    )
    ceiling = Ceiling(plant)
    assert not ceiling.is_exact
    assert [ceiling.rules_out(np.array([x])) for x in (0.499, 0.501)] == [False, True]


def test_switching_rules_out_what_no_constant_model_does():
    plant, x = make_plant(**SWITCHING), np.array([0.45, 0.45])
    assert not Ceiling(plant, varying_model=False).rules_out(x)
    assert by_trees_alone(plant).rules_out(x)


def test_the_worst_of_a_million_corners_is_found():
    # The sum of the states grows by 1.1 at worst, and the inputs take away 1 for each state.
    A = np.full((5, 5), 0.2)
    plant = make_plant(A=A, dA=0.02, B=np.eye(5), x_max=12, u_max=1)
    ceiling = Ceiling(plant)
    assert [ceiling.rules_out(np.full(5, x)) for x in (9.9, 10.2)] == [False, True]


def test_nothing_is_ruled_out_without_a_limit_on_the_state():
    assert not Ceiling(problems.kothare()).rules_out(np.array([1e6, 1e6]))


def test_the_hull_of_a_regulated_plant_is_refused():
    with pytest.raises(InputError, match="regulated"):
        Ceiling(design(problems.physical("cart")).regulated)
