"""Logs with an ambient offset, sensor noise and fast sampling."""

import re

import numpy as np
import pytest

from problems import DesignError, InputError, design, plant_from_log
from problems.progress import listening

A, B, AMBIENT = np.array([[0.98, 0.004], [0.006, 0.975]]), np.diag([0.012, 0.009]), 21.0
LIMITS = {"x_min": 10, "x_max": 90, "u_min": 0, "u_max": 100, "states": 2, "inputs": 2}


def logged(path, noise, rows=400):
    rng, x = np.random.default_rng(0), np.full(2, AMBIENT)
    lines = ["time (s),T1 (degC),T2 (degC),Q1,Q2"]
    for k, u in enumerate(np.repeat(rng.uniform(0, 100, (rows // 40, 2)), 40, axis=0)):
        lines.append(",".join(map(str, [2 * k, *(x + rng.uniform(-noise, noise, 2)), *u])))
        x = AMBIENT + A @ (x - AMBIENT) + B @ u
    path.write_text("\n".join(lines))
    return path


def test_the_intervals_and_the_drift_hold_a_plant_with_an_offset(tmp_path):
    heard = set()
    with listening(lambda done, total, work: heard.add(work)):
        plant = plant_from_log(logged(tmp_path / "log.csv", 0.01), 0.0205, **LIMITS)
    assert plant.model.contains(np.hstack([A, B]))
    drift = AMBIENT + A @ (plant.x_ref - AMBIENT) + B @ plant.u_ref - plant.x_ref
    assert (abs(drift) + 0.0205 <= plant.w_max).all() and (plant.w_max < 0.025).all()
    assert (plant.states, plant.dt, plant.assumes) == (("T1 (degC)", "T2 (degC)"), 2, None)
    assert "rows of the model" in heard


def test_a_longer_period_and_an_estimated_bound_give_a_design_that_says_so(tmp_path):
    plant = plant_from_log(logged(tmp_path / "log.csv", 0.4), dt=40, x_ref=[50, 45], **LIMITS)
    assert plant.x_ref.tolist() == [50, 45]
    assert plant.u_ref == pytest.approx(np.linalg.solve(B, (np.eye(2) - A) @ [29, 24]), rel=0.1)
    assert abs(plant.A - np.linalg.matrix_power(A, 20)).max() < 0.05
    certificate = design(plant).certificate
    assert certificate.verdict == "estimated" and "an estimate at 1.14 times" in certificate.reason


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dt": 5}, "dt: 5 is no multiple of the log's step of 2; the nearest is 4"),
        ({"dt": 2000}, "dt: spans 1,000 steps, but the log has only 399"),
        ({"x_ref": [50, 45], "u_ref": [5, 95]}, "x_ref: is no equilibrium"),
        ({"w_max": 1e-4}, "w_max: the data contradicts this bound"),
    ],
)
def test_a_bad_request_names_its_cause(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        plant_from_log(logged(tmp_path / "log.csv", 0.01), **LIMITS | keys)


@pytest.mark.slow
def test_a_log_without_a_design_is_offered_a_period_that_works(tmp_path):
    path = logged(tmp_path / "log.csv", 1.0)
    with pytest.raises(DesignError, match=r"too uncertain: in one step of 2, .* T\d") as error:
        design(plant_from_log(path, **LIMITS))
    dt = float(re.search(r"dt=(\d+)", str(error.value))[1])
    assert design(plant_from_log(path, dt=dt, **LIMITS)).certificate.holds


def test_a_generous_bound_does_not_hide_an_offset(tmp_path):
    keys = {"x_max": 90, "u_max": 100, "states": 2, "inputs": 2}
    plant = plant_from_log(logged(tmp_path / "log.csv", 0.01), w_max=1, **keys)
    assert plant.model.contains(np.hstack([A, B])) and (plant.x_ref > AMBIENT).all()
