import control
import numpy as np
import pytest

from methods import IMMPC, SLSMPC, Controller, Result, Status
from problems import design, make_plant

A, B, START = np.array([[1, 0.5], [0, 0.95]]), np.array([[0.1], [0.5]]), [-2.0, 0.0]


@pytest.fixture(scope="module")
def problem():
    names = {"states": ["p", "v"], "inputs": ["f"], "dt": 0.5}
    return design(
        make_plant(A=A, B=B, dB="5%", x_max=[5, 2], u_max=1, du_max=0.4, **names), rows=12
    )


class Counting(Controller):
    """Its input is the number of its steps, which a repeated call would spoil."""

    steps = 0

    def solve(self, x):
        return Result(Status.SOLVED, np.array([self.steps / 10]))

    def step(self, x):
        self.steps += 1
        return self.solve(x)

    def reset(self):
        self.steps = 0


def response(controller, start, steps):
    plant = control.ss(A, 1.04 * B, np.eye(2), 0, dt=0.5, inputs=["f"], outputs=["p", "v"])
    loop = control.interconnect(
        [plant, controller.io_system()], inplist=[], outlist=["p", "v", "f"]
    )
    return control.input_output_response(loop, 0.5 * np.arange(steps), X0=[*start, 0]).outputs.T


@pytest.mark.parametrize(
    "make",
    [
        lambda problem: IMMPC(problem, tightening="facet", samples=0),
        lambda problem: SLSMPC(problem, horizon=5),
        Counting,
    ],
)
def test_python_control_simulates_the_loop_that_step_gives(problem, make):
    controller, x, by_hand = make(problem), np.array(START), []
    for _ in range(9):
        u = controller.step(x).u
        by_hand.append([*x, *u])
        x = A @ x + 1.04 * B @ u
    np.testing.assert_allclose(response(controller, START, 9), by_hand, atol=1e-6)


def test_a_state_without_a_plan_warns_and_the_simulation_goes_on(problem):
    with pytest.warns(RuntimeWarning, match="no plan .* the recovery steers back"):
        path = response(IMMPC(problem, samples=0), [50, 0], 3)
    assert len(path) == 3 and path[0][-1] < 0
