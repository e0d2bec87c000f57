"""A continuous plant within its periods: its limits, and a disturbance that varies."""

from functools import cache

import control
import numpy as np
import pytest
from scipy.linalg import expm

from harness.experiments.audit import Loop
from methods import IMMPC, Result, Status
from problems import DesignError, design, from_state_space, load_plant, make_plant, save_plant

A, B = np.array([[0, 1], [-16, -0.1]]), np.array([[0], [16.0]])
SPRING = {"x_max": [1, np.inf], "u_max": 1}


@cache
def spring(dt):
    return design(make_plant(time="continuous", dt=dt, A=A, B=B, **SPRING), "lqr")


def peak_of(problem):
    controller, peak = IMMPC(problem, tightening="facet", cost="lq", samples=0), 0.0
    piece = expm(np.block([[A, B], [np.zeros((1, 3))]]) * problem.dt / 20)[:2]
    for x in np.array([[x, v] for x in (0, 0.7, 0.95) for v in np.linspace(0, 9, 19)]):
        if (u := controller.solve(x).u) is not None:
            for _ in range(20):
                peak = max(peak, abs((x := piece @ np.r_[x, u])[0]))
    return peak


def test_a_coarse_period_tightens_the_limit_until_it_holds_throughout():
    assert 0.75 < peak_of(problem := spring(0.25)) <= 1
    assert "x_max and x_min of x_0 are tightened by 0.2" in str(problem.certificate)
    assert problem.X.b.tolist() == [1, 1] and problem.regulated.X.b.max() < 0.8


def test_a_fine_period_leaves_the_limit_and_gives_the_figure():
    plant = make_plant(time="continuous", dt=0.1, A=[[0, 1], [0, 0]], B=[0, 1], x_max=1, u_max=1)
    assert plant.regulated.X.b.tolist() == [1] * 4
    # A parabola that touches the limit at two samples passes it by a·dt²/8.
    assert (
        0.00125 <= plant.intersample.overshoot[0] < 0.0015 and plant.intersample.overshoot[1] < 1e-9
    )
    assert "x_0 may be passed by 0.001" in design(plant).certificate.between_samples


@pytest.mark.parametrize("uncertain", [{}, {"dB": "1%"}])
def test_a_python_control_model_keeps_its_limits_too_and_so_does_its_file(uncertain, tmp_path):
    plant = from_state_space(control.ss(A, B, np.eye(2), 0), dt=0.25, **SPRING, **uncertain)
    save_plant(plant, tmp_path / "plant.yaml")
    for each in (plant, load_plant(tmp_path / "plant.yaml")):
        assert each.regulated.X.b == pytest.approx(spring(0.25).regulated.X.b)


def test_a_disturbance_that_varies_within_a_period_is_covered():
    """At one turn a period, a held force moves nothing, and one in resonance does."""
    turn = np.array([[0, 1], [-1, 0]])
    keys = {"A": turn, "B": [0, 1], "E": [0, 1], "w_max": 0.1, "u_max": 1}
    plant = make_plant(time="continuous", dt=2 * np.pi, **keys)
    assert abs(plant.E).max() < 1e-12
    assert (plant.regulated.w_max >= 0.4).all() and (plant.regulated.w_max < 0.5).all()


def test_a_limit_that_cannot_hold_between_samples_is_refused_with_that_cause():
    keys = {"A": [[0, 1], [-625, -2.5]], "B": [0, 625], "x_max": [1, np.inf], "u_max": 2}
    with pytest.raises(DesignError, match=r"between samples, x_m.. of x_0 .* shorten dt"):
        design(make_plant(time="continuous", dt=0.25, **keys))


def test_the_audit_counts_a_limit_that_is_passed_only_between_samples():
    def violations(height):
        states, result = np.array([[0.5, 3], [0.5, -3]]), Result(Status.SOLVED, np.zeros(1))
        return Loop(spring(0.25), states, [result], None, [np.array([[height, 0]])]).violations

    assert (violations(0.99), violations(1.01)) == (0, 1)


@pytest.mark.parametrize("pole", [1e3, 1e7, 1e10])
def test_a_stiff_pole_keeps_the_drift_that_its_parameter_causes(pole):
    keys = {"A": -pole, "B": pole, "offset": f"{pole}*d", "parameters": {"d": [-1e-4, 1e-4]}}
    plant = make_plant(time="continuous", dt=1, x_ref=100, u_min=90, u_max=110, **keys)
    assert 1e-4 * (1 - 1e-6) <= plant.regulated.w_max[0] < 2e-4


@pytest.mark.parametrize("dt", [0.1, 0.001])
def test_an_input_without_a_bound_gets_one_and_the_limit_stays(dt):
    plant = make_plant(time="continuous", dt=dt, A=[[0, 1], [0, 0]], B=[0, 1], x_max=[1, np.inf])
    assert not plant.intersample.tightening.any()
    assert 0.03 < plant.regulated.U.bounds[1][0] * dt**2 <= 0.08


def test_an_added_bound_is_wide_at_a_short_period_and_recovery_keeps_the_true_limit():
    keys = {"A": [[0, 1], [-1, -1]], "B": [0, 1], "C": [[-1, -1]], "D": 1, "y_max": 1}
    problem = design(make_plant(time="continuous", dt=0.001, **keys), "lqr", "parallelotope")
    result = IMMPC(problem, samples=0).step([1, 0])
    assert result.law == "recovery" and abs(result.u - 1) < 1.2
    assert problem.intersample.caps[1, 0] > 1
