"""Every method on coupled uncertainty, around a setpoint, and under limits on rates and outputs."""

from functools import cache, partial

import numpy as np
import pytest

from harness.experiments.closed_loop import ClosedLoop
from harness.experiments.meter import Meter
from methods import (
    IMMPC,
    OTMPC,
    PTMPC,
    SLSMPC,
    ConfigurationTubeMPC,
    FilterTubeMPC,
    HomotheticTubeMPC,
    LumpedMPC,
    NominalMPC,
    ScalarTubeMPC,
    VertexTubeMPC,
)
from methods.convex.program import measure
from problems import DesignError, InputError, design, make_plant

CART = {"A": [[1, 0.2], [0, 1]], "B": [0.02, 0.2], "x_max": 3, "u_max": 2, "horizon": 4}
MODELS = [([[1, 0.2], [0, 1]], [0, 0.2]), ([[1, 0.22], [0.05, 0.95]], [0.01, 0.25])]
MODELS += [([[1, 0.18], [0, 1.03]], [0, 0.18])]
PLANTS = {
    "spring": CART
    | {"parameters": {"k": [0.8, 1.2], "m": [0.9, 1.1]}, "A": [[0, 1], ["-k/m", -0.3]]}
    | {"B": [0, "1/m"], "E": [0, 1], "w_max": 0.03, "x_ref": [0.5, 0]}
    | {"time": "continuous", "dt": 0.2},
    "models and a rate": CART
    | {"A": None, "B": None, "models": [{"A": A, "B": B} for A, B in MODELS]}
    | {"du_max": 1.5, "w_max": 0.005},
    "output": CART | {"dA": "2%", "C": [0, 1], "D": 0.5, "y_max": 1.2, "x_ref": [1, 0]},
    "oblique disturbance": CART | {"dB": "5%", "E": [0.3, 1], "w_max": 0.02},
}
ROBUST = {
    "im_mpc": partial(IMMPC, samples=20),
    "im_mpc_facet, lq": partial(IMMPC, samples=20, tightening="facet", cost="lq"),
    "pt_mpc": PTMPC,
    "sls_mpc": SLSMPC,
    "sls_mpc, vertex": partial(SLSMPC, form="vertex", variable_horizon=True),
    "sls_mpc, bounded": partial(SLSMPC, form="bounded"),
    "lumped_mpc": partial(LumpedMPC, variable_horizon=True),
    "ot_mpc": OTMPC,
    "ot_mpc, vertex": partial(OTMPC, form="vertex"),
    "ot_mpc, varying": partial(OTMPC, varying_model=True),
    "pt_mpc, affine": partial(PTMPC, form="affine"),
    "vertex_tube_mpc": partial(VertexTubeMPC, horizon=2),
    "configuration_tube_mpc": partial(ConfigurationTubeMPC, horizon=2),
    "homothetic_tube_mpc": HomotheticTubeMPC,
    "scalar_tube_mpc": ScalarTubeMPC,
    "filter_tube_mpc": FilterTubeMPC,
}
INAPPLICABLE = {("models and a rate", "pt_mpc, affine")}
QUICK = {("spring", "im_mpc"), ("spring", "pt_mpc"), ("spring", "ot_mpc")}
QUICK |= {("models and a rate", "sls_mpc"), ("output", "im_mpc_facet, lq")}
PAIRS = [
    pytest.param(plant, method, marks=[] if (plant, method) in QUICK else pytest.mark.slow)
    for plant in PLANTS
    for method in ROBUST
    if (plant, method) not in INAPPLICABLE
]


@cache
def designed(name):
    return design(make_plant(**PLANTS[name]))


def states(problem, count):
    return problem.x_ref + np.random.default_rng(0).uniform(-2, 2, (count, problem.n))


@pytest.mark.parametrize(("plant", "method"), PAIRS)
def test_a_method_keeps_its_claims_and_knows_its_size(plant, method):
    controller = ROBUST[method](designed(plant))
    summary = ClosedLoop(runs=6, steps=8, plants="all", start="edge").run(Meter(controller)).summary
    assert (summary["started"], summary["violations"], summary["audit"]) == (6, 0, "held")
    for horizon in (1, 3):
        formulate = partial(controller.formulate, horizon=horizon)
        assert controller.count(horizon) == measure(formulate, controller.scaled.n)


@pytest.mark.parametrize("plant", ["spring", "models and a rate"])
def test_one_step_is_exact_and_the_two_forms_of_ot_mpc_agree(plant):
    problem = designed(plant)
    own, exact = problem.regulated, [each(problem, horizon=1) for each in (SLSMPC, OTMPC)]
    compact, vertex, solved = OTMPC(problem), OTMPC(problem, form="vertex"), 0
    inputs = np.linspace(*own.U.bounds, 2001)
    for x in states(problem, 30):
        pairs = np.column_stack([np.tile(problem.frame.state(x), (len(inputs), 1)), inputs])
        rows = own.terminal.A
        reach = rows @ own.model.centre @ pairs.T + own.uncertainty.spread(rows, pairs)
        room = ((own.terminal.b - own.uncertainty.noise(rows))[:, None] - reach).min(axis=0).max()
        if abs(room) > 1e-3 and problem.X.contains(x):
            assert {each.solve(x).status == "solved" for each in exact} == {room > 0}
            solved += room > 0
        assert compact.solve(x).cost == pytest.approx(vertex.solve(x).cost, rel=1e-5, nan_ok=True)
    assert 0 < solved < 30


def random_channel_plant(rng):
    n, m, k = rng.integers(2, 5), rng.integers(1, 3), rng.integers(1, 4)
    model = np.hstack([np.eye(n) + rng.normal(size=(n, n)) / 4, rng.normal(size=(n, m))])
    terms = rng.normal(size=(k, n, 1)) * rng.normal(size=(k, 1, n + m)) * 0.03
    entries = model.astype(str).astype(object)
    for i, term in enumerate(terms):
        entries += f" + p{i}*" + term.astype(str).astype(object)
    keys = {"parameters": {f"p{i}": [-1, 1] for i in range(k)}, "time": "discrete"}
    keys |= {"E": rng.normal(size=n), "w_max": rng.choice([0, 0.01]), "horizon": 6}
    keys |= {"x_max": rng.uniform(2, 5, n), "u_min": -1, "u_max": rng.uniform(0.5, 2, m)}
    keys |= {"Q": rng.uniform(0.1, 2, n), "du_max": rng.choice([1.0, np.inf])}
    return make_plant(A=entries[:, :n].tolist(), B=entries[:, n:].tolist(), **keys)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 40))]
)
def test_the_fast_path_agrees_with_the_cvxpy_form_on_random_channel_plants(seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        try:
            problem = design(random_channel_plant(rng), "lqr")
            break
        except DesignError:
            continue
    options = {"tightening": str(rng.choice(["published", "boxed", "facet"]))}
    for cost in ("quadratic", "lq"):
        fast = IMMPC(problem, cost=cost, samples=30, solver="daqp", **options)
        general, solved = IMMPC(problem, cost=cost, solver="clarabel", **options), 0
        # The general path lets horizons tie within 10⁻⁷ of what a plan of full size costs.
        tie = 1e-6 * (abs(fast.scaled.terminal_weight).max() if cost == "lq" else 1)
        for x in problem.X.sample(25, rng) * np.geomspace(0.01, 1, 25)[:, None]:
            found, expected = fast.solve(x), general.solve(x)
            assert found.status == expected.status
            assert found.cost == pytest.approx(expected.cost, rel=1e-5, abs=tie, nan_ok=True)
            solved += found.status == "solved"
        assert solved > 0


def test_the_lq_cost_is_that_of_nominal_mpc_where_nothing_is_uncertain():
    problem = design(make_plant(**CART, Q=[3, 1], R=0.2), gain=[[-0.5, -1]])
    robust = IMMPC(problem, cost="lq", variable_horizon=False, samples=0)
    found, expected = robust.solve([1.5, 0.5]), NominalMPC(problem).solve([1.5, 0.5])
    assert (found.solver, found.u[0]) == ("daqp", pytest.approx(expected.u[0], abs=1e-6))
    assert found.cost == pytest.approx(expected.cost)
    assert robust.guarantees.arrival and not robust.guarantees.cost_decrease
    free = IMMPC(problem, cost="lq", samples=0)
    assert free.guarantees.feasibility and not free.guarantees.arrival
    assert free.arrival_bound(found) is None


def test_a_rate_limit_holds_from_the_steady_input_on_and_a_free_state_comes_home():
    """A Cessna's pitch and altitude, from Maciejowski's Predictive Control with Constraints."""
    A = [[0.24, 0, 0.1787, 0], [-0.3722, 1, 0.2703, 0], [-0.9901, 0, 0.1389, 0]]
    A, B = np.array([*A, [-48.94, 64.1, 2.399, 1]]), np.array([-1.2346, -1.4383, -4.4828, -1.7999])
    keys = {"x_max": [np.inf, 0.349, np.inf, np.inf], "u_max": 0.262, "du_max": 0.262}
    keys |= {"C": [-128.2, 128.2, 0, 0], "y_max": 30, "x0": [0, 0, 0, -400]}
    controller = IMMPC(design(make_plant(A=A, B=B, **keys)), samples=0)
    x, inputs = np.array(keys["x0"], float), [0.0]
    for _ in range(150):
        inputs.append(controller.step(x).u[0])
        x = A @ x + B * inputs[-1]
        assert 128.2 * (x[1] - x[0]) <= 30 * (1 + 1e-5)
    assert abs(np.diff(inputs)).max() <= 0.262
    assert abs(x[3]) < 20


def test_solve_starts_from_the_steady_input_and_step_from_the_last():
    plant = make_plant(A=0.9, B=1, x_ref=10, x_min=0, x_max=20, u_min=-5, u_max=5, du_max=0.25)
    controller = NominalMPC(design(plant), horizon=30)
    inputs = [controller.step([2.0]).u[0] for _ in range(3)]
    assert inputs == pytest.approx([1.25, 1.5, 1.75], abs=1e-6)
    assert controller.solve([2.0]).u == pytest.approx([1.25], abs=1e-6)
    controller.reset()
    assert controller.step([2.0]).u == pytest.approx([1.25], abs=1e-6)


def test_feasible_sets_are_in_the_users_coordinates():
    controller = IMMPC(problem := designed("output"), samples=0)
    direction = np.array([-1.0, 0.4])
    edge = max(span[1] for each in controller.feasible_sets() if (span := each.span(direction)))
    assert controller.solve(problem.x_ref + 0.999 * edge * direction).status == "solved"
    assert controller.solve(problem.x_ref + 1.001 * edge * direction).status == "infeasible"


def test_an_automatic_horizon_is_the_shortest_that_reaches_the_starts():
    problem, starts = designed("oblique disturbance"), [[-2.5, 3], [-2.9, 0], [9, 9]]
    horizon = IMMPC(problem, horizon="auto", starts=starts, samples=0).horizon
    for longest, reached in ((horizon, 2), (horizon - 1, 1)):
        controller = IMMPC(problem, horizon=longest, samples=0)
        assert sum(controller.solve(x).status == "solved" for x in starts) == reached
    with pytest.raises(InputError, match="horizon: auto needs starts"):
        PTMPC(problem, horizon="auto")
    with pytest.raises(DesignError, match="horizon=auto: even the nominal model"):
        PTMPC(problem, horizon="auto", starts=starts[-1:])


def test_without_a_terminal_set_a_plan_ends_anywhere_and_nothing_is_claimed():
    plant = make_plant(A=1.5, B=1, u_max=1, Q=1, R=1, horizon=2)
    problem = design(plant, terminal="none")
    assert not problem.certificate.certified
    assert NominalMPC(design(plant)).solve([3.0]).status == "infeasible"
    for method in (NominalMPC, partial(IMMPC, cost="lq"), SLSMPC, partial(OTMPC, horizon=2)):
        controller = method(problem)
        result = controller.step([3.0])
        assert result.u == pytest.approx([-1], abs=1e-6)
        assert method is SLSMPC or result.cost == pytest.approx(3**2 + 3.5**2 + 4.25**2 + 2)
        assert controller.step([3.0]).horizon == 2
        assert not controller.guarantees.constraints and controller.arrival_bound(result) is None
