"""The keys of format 2: physical models, setpoints, and limits on rates and outputs."""

from dataclasses import replace
from pathlib import Path

import control
import numpy as np
import pytest

from problems import (
    DesignError,
    InputError,
    design,
    from_state_space,
    load_plant,
    make_plant,
    save_plant,
)
from problems.files.documents import plain
from problems.files.plants import FORMATS
from problems.spec.saving import plant_keys

STORED = Path(__file__).parent / "data" / "format_2.yaml"
CART = {"A": [[1, 0.5], [0, 0.9]], "B": [0, 0.5], "x_max": [5, 2], "u_max": 1}
SPRING = [[0, 1], [-4, -0.2]], [[0], [1]]


def test_a_stored_file_of_format_2_opens_whole():
    plant = load_plant(STORED)
    assert (plant.name, plant.dt, plant.horizon) == ("stored oven", 10, 25)
    assert (plant.states, plant.inputs) == (("wall (°C)", "air (°C)"), ("power (W)",))
    assert plant.description == "A heater warms a wall, and the wall the air."
    assert plant.dynamics.family.parameters == {"loss": (0.0018, 0.0022), "k": 0.01}
    written = [[-0.01, 0.01, 0.001, 0, 0], [0.01, -0.012, 0, 1, 0.04]]
    assert plant.dynamics.family.nominal == pytest.approx(np.array(written))
    assert plant.dynamics.radius[0, 0] == pytest.approx(1e-4)
    assert (plant.x_ref.tolist(), plant.x0.tolist()) == ([80, 70], [60, 55])
    assert plant.u_ref == pytest.approx([100])
    assert plant.w_max.tolist() == [0.001]
    assert np.array(plant.X.bounds) == pytest.approx(np.array([[20, 20], [130, 100]]))
    frame = plant.frame
    assert np.r_[frame.du_max, frame.C[0], frame.D[0], frame.y_max].tolist() == [
        80,
        1,
        -1,
        0.01,
        35,
    ]
    assert np.isneginf(frame.y_min).all()


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_saved_plant_keeps_every_key(tmp_path, suffix):
    models = [{"A": CART["A"], "B": CART["B"]}, {"A": [[1, 0.5], [0, 0.8]], "B": [0, 0.6]}]
    hull = make_plant(models=models, x_max=5, u_max=1, x_op=[1, 0], u_op=0.1, du_max=0.5)
    for number, plant in enumerate([load_plant(STORED), design(hull)]):
        save_plant(plant, path := tmp_path / f"{number}{suffix}")
        again = load_plant(path)
        assert plain(plant_keys(again)) == plain(plant_keys(plant))
        assert pytest.approx(plant.regulated.D) == again.regulated.D
    assert design(again).certificate.certified and design(again).terminal_source == "given"


def test_every_plant_is_saved_in_the_newest_format():
    assert plant_keys(make_plant(**CART))["format"] == 3


def test_a_share_is_of_the_nominal_entry():
    plant = make_plant(**CART, dA="10%", dB=[0.01, "5 %"])
    assert pytest.approx(np.array([[0.1, 0.05, 0.01], [0, 0.09, 0.025]])) == plant.D


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"x_ref": [1, 1]},
            r"x_ref: is no equilibrium; the nearest is x_ref: \[1, 0\], u_ref: \[0\]",
        ),
        ({"xref": [5, 0]}, r"x_ref: .* on the upper bound of state 1 \(x_max = 5\)"),
        ({"x_ref": [1, 0], "u_min": 0}, r"x_ref: its steady input .* \(u_min = 0\)"),
        ({"offset": [0, -1]}, r"offset: its steady input \[2\] lies beyond"),
        ({"du_max": 0}, "du_max: expected positive"),
        ({"y_max": 1}, "C: is missing"),
        ({"time": "continuous"}, "dt: is missing"),
        ({"time": "contnuous"}, "time: .*did you mean continuous"),
        ({"A": SPRING[0], "Ts": 0.01}, "time: is missing, and the model may be continuous"),
        ({"A": [[0, 1], [1e4, 0]], "time": "continuous", "dt": 100}, "dt: the model overflows"),
        ({"dA": "-5%"}, "dA: expected a number or a share"),
        ({"E": [0, 1], "w_max": [1, 1]}, "w_max: expected 1 value"),
        ({"states": ["a", "a"]}, "states: 'a' is given twice"),
        ({"parameters": {"k": [2, 1]}}, "parameters: k: expected a number or"),
        ({"models": [{"A": 1, "B": 1}]}, "A: conflicts with models"),
    ],
)
def test_a_bad_key_gets_one_line_with_the_cause(keys, message):
    with pytest.raises(InputError, match=f"^{message}"):
        make_plant(**CART | keys)


def test_a_model_that_looks_continuous_stays_discrete_with_a_warning():
    with pytest.warns(UserWarning, match="time: continuous"):
        plant = make_plant(A=SPRING[0], B=SPRING[1])
    assert plant.A.tolist() == SPRING[0]


def test_a_continuous_model_is_held_over_its_period():
    A = [[0, 1, 0, 0], [-60.723, -1.0795, -3.1167, -0.32884], [0, 8, -13.59, -13.35], [0, 0, 8, 0]]
    plant = make_plant(A=A, B=[0, 0.6577, 0, 0], Ts=0.01, time="continuous", Q=1, R=0.1, w_max=1e-4)
    assert design(plant).K[0] == pytest.approx([0.4471, -1.633, 0.09343, -0.1913], rel=5e-4)


def test_numbers_that_follow_from_a_cover_cannot_be_replaced():
    with pytest.raises(InputError, match="dA: follows from the plant's other keys"):
        replace(load_plant(STORED), dA=0.0)


def test_a_steady_input_is_solved_for_in_degrees_and_watts():
    A = np.array(
        [[-145 / 28, 9 / 28, 4 / 7], [45 / 13, -14, 137 / 13], [240 / 13, 411 / 13, -651 / 13]]
    )
    B = np.array(
        [[80 / 7, -5 / 7, -5 / 7], [200 / 13, 1600 / 13, 100 / 13], [600 / 13, 900 / 13, 5400 / 13]]
    )
    keys = {"A": A / 1e3, "B": B / 1e6, "time": "continuous", "dt": 1, "x_ref": [25, -42, -18.5]}
    keys |= {"x_min": [22, -45, -19], "x_max": [27, -39, -17]}
    keys |= {"u_min": [0, -7500, -1500], "u_max": [15000, 0, 0]}
    assert make_plant(**keys).u_ref == pytest.approx([13049.03, -5485.16, -680.42], abs=0.01)
    outdoors = make_plant(**keys, x_op=13)
    assert outdoors.u_ref == pytest.approx([8237.34, -4911.14, -241.46], abs=0.01)
    assert design(outdoors).certificate.certified


def test_a_one_sided_input_is_offered_a_setpoint_that_works():
    heater = {"A": [[0.8, 0.1], [0.05, 0.9]], "B": [0.5, 0], "u_min": 0, "u_max": 1, "x_max": 10}
    with pytest.raises(DesignError, match=r"\(u_min = 0\).*such as x_ref: ") as error:
        design(make_plant(**heater))
    offered = str(error.value).rpartition("x_ref: ")[2]
    assert design(make_plant(**heater, x_ref=offered)).certificate.certified


def test_a_function_may_return_a_continuous_system():
    keys = {"parameters": {"k": [3, 5]}, "dt": 0.1, "x_max": 2, "u_max": 5, "y_max": 1}
    plant = from_state_space(lambda k: control.ss([[0, 1], [-k, 0]], [0, 1], [1, 1], 0), **keys)
    written = make_plant(A=[[0, 1], ["-k", 0]], B=[0, 1], C=[1, 1], time="continuous", **keys)
    assert pytest.approx(written.D, rel=1e-3, abs=1e-6) == plant.D
    assert not plant.allowed.contains(np.array([0.6, 0.6]))
    assert design(plant).certificate.verdict == "estimated"
    with pytest.raises(InputError, match="a Python function cannot be saved"):
        plant_keys(plant)


@pytest.mark.filterwarnings("ignore:parameters")
def test_a_limited_output_cannot_depend_on_a_parameter():
    keys = {"parameters": {"k": [1, 3]}, "dt": 0.2, "u_max": 5, "y_max": 1}
    with pytest.raises(InputError, match=r"^C: cannot depend on uncertain parameters"):
        from_state_space(lambda k: control.ss(-0.5, 1, k, 0), **keys)
    with pytest.raises(InputError, match=r"^C: cannot depend on k"):
        make_plant(A=0.9, B=1, C="k", **keys)


def test_outputs_without_limits_and_a_function_without_parameters_change_nothing():
    with pytest.warns(UserWarning, match="not used: C, D; y_max"):
        assert make_plant(**CART, C=[1, 0], D=0).frame is None
    system = control.ss(*SPRING, [1, 0], 0)
    assert pytest.approx(from_state_space(system, 0.1).A) == from_state_space(lambda: system, 0.1).A


@pytest.mark.parametrize("distance", [0.01, 1, 2, 5, 20])
def test_default_weights_bring_a_state_without_a_bound_home(distance):
    keys = {"A": [[1, 0.2], [0, 1]], "B": [0.02, 0.2], "u_max": 1}
    problem = design(make_plant(**keys, x0=[distance, 0]))
    assert abs(np.linalg.matrix_power(problem.closed_loop, 150) @ problem.x0)[0] < 0.05 * distance
    assert problem.terminal.contains(problem.x0)


def test_without_a_start_a_loop_that_settles_keeps_its_weights():
    plant = make_plant(A=[[1, 0.2], [0, 1]], B=[0.02, 0.2], dB=0.005, u_max=1)
    assert design(plant).K[0] == pytest.approx([-0.0049, -0.111], rel=0.02)  # As at db485ed.
