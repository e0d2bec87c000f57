"""Textbook plants in physical parameters: their coverage, and closed loops from its very edge.

The true plants are simulated here from the formulas, with nothing from the cover or the harness.
"""

from functools import cache, partial

import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.physical_plants import PHYSICAL
from methods import IMMPC, OTMPC, PTMPC, SLSMPC, LumpedMPC, tune_gain
from problems import DesignError, design, make_plant
from problems.proofs.stability import small_gain_radius
from problems.synthesis.candidates import Candidates
from tests.scale.test_edge_runs import SHARE, edge

pytestmark = pytest.mark.slow


@cache
def designed(name, rows=None):
    return design(make_plant(**PHYSICAL[name]), rows=rows)


def coverage(problem, count=500):
    controller = IMMPC(problem, tightening="facet", samples=100)
    states = problem.X.sample(count, np.random.default_rng(0)) / 2
    return np.mean([controller.solve(x).status == "solved" for x in states])


@pytest.mark.parametrize(
    ("name", "share"),
    [("two_masses", 0.95), ("two_masses_wide", 0.15), ("cart_pole", 0.9), ("three_masses", 0.9)],
)
def test_the_default_design_covers_half_of_x(name, share):
    assert designed(name).certificate.certified
    assert coverage(designed(name)) >= share


def test_the_car_is_solved_from_its_start():
    problem = designed("car")
    assert problem.certificate.certified
    for tightening in ("published", "facet"):
        assert IMMPC(problem, tightening=tightening).solve(problem.x0).status == "solved"


def test_the_search_takes_the_wide_spring_below_a_radius_of_one():
    candidates = Candidates(plant := make_plant(**PHYSICAL["two_masses_wide"]))
    problem = next(candidates.searched())
    assert problem.certificate.certified
    assert small_gain_radius(plant.regulated, problem.K) < 0.8


def test_tuning_works_on_channels_around_a_setpoint():
    plant = make_plant(**PHYSICAL["cart_pole"] | {"x_ref": [0.3, 0, 0, 0], "horizon": 6})
    tuned = tune_gain(plant, evaluations=20)
    assert tuned.certificate.certified
    assert coverage(tuned) >= coverage(design(plant)) - 0.02


def run_from_the_edge(name, controller, starts, steps):
    """Return the steps that were planned, with new parameters at each: corners, or between."""
    problem, rng, planned = controller.problem, np.random.default_rng(0), 0
    family, n = problem.dynamics.family, problem.n
    x_max = np.array(PHYSICAL[name]["x_max"], dtype=float)
    for run in range(starts * 2):
        if run % 2 == 0:
            start = edge(controller, rng.normal(size=n) * np.minimum(x_max, 1))
        controller.reset()
        x = start
        for _ in range(steps):
            result = controller.step(x)
            assert result.u is not None and not result.outside_guarantee
            assert result.status == "solved" or not controller.guarantees.feasibility
            theta = rng.uniform(-1, 1, (1, len(family.ranges)))
            flow = family.at(theta if run % 2 else np.sign(theta))[0]
            flow = np.vstack([flow, np.zeros((flow.shape[1] - n, flow.shape[1]))])
            x = expm(problem.dt * flow)[:n] @ np.r_[x, result.u, 0]
            assert (abs(x) <= (1 + SHARE) * x_max).all()
            assert (abs(result.u) <= PHYSICAL[name]["u_max"]).all()
            planned += result.law == "mpc"
    return planned


@pytest.mark.parametrize(
    "options", [{}, {"tightening": "facet"}, {"tightening": "facet", "cost": "lq"}], ids=str
)
@pytest.mark.parametrize("name", PHYSICAL)
def test_im_mpc_breaks_no_limit_from_the_edge(name, options):
    controller = IMMPC(designed(name), samples=100, **options)
    assert run_from_the_edge(name, controller, starts=8, steps=40) > 0


@pytest.mark.parametrize(
    "method",
    [PTMPC, SLSMPC, partial(OTMPC, varying_model=True), partial(LumpedMPC, variable_horizon=True)],
    ids=["pt_mpc", "sls_mpc", "ot_mpc", "lumped_mpc"],
)
@pytest.mark.parametrize("name", PHYSICAL)
def test_the_rivals_break_no_limit_from_the_edge(name, method):
    rows = 12 if name == "three_masses" else 8
    try:
        controller = method(designed(name, rows), horizon=3)
    except DesignError as error:
        assert name == "car" and "lumped disturbance has no bound" in str(error)
        return
    assert controller.guarantees.constraints
    assert run_from_the_edge(name, controller, starts=2, steps=8) > 0
