"""A thousand starts without a plan: `step` gives an admissible input, the same in C and Python."""

import numpy as np
import pytest

from benchmarks.recovery_runs import PLANTS, controller, run, seeded_case
from tests.methods.embedded.building import needs_compiler

pytestmark = [pytest.mark.slow, needs_compiler]


class Both:
    """Steps the two controllers together, and checks each input against the user's own numbers."""

    def __init__(self, keys, problem):
        self.keys, self.problem = keys, problem
        self.python, self.c = controller(problem), controller(problem, "c")

    def reset(self):
        self.python.reset()
        self.c.reset()

    def step(self, x, applied):
        keys, results = self.keys, [each.step(x, applied) for each in (self.python, self.c)]
        inputs, last = np.array([each.u for each in results]), 0 if applied is None else applied
        assert (keys["u_min"] <= inputs).all() and (inputs <= keys["u_max"]).all()
        assert (abs(inputs - last) <= (1 + 1e-9) * keys["du_max"]).all()
        assert abs(inputs[0] - inputs[1]) / keys["u_max"] == pytest.approx(0, abs=1e-5), results
        assert len({(r.status, r.law, r.outside_guarantee, r.detail) for r in results}) == 1
        assert (results[0].law == "recovery") == (results[0].status == "infeasible")
        return results[0]


@pytest.mark.parametrize("seed", range(PLANTS))
def test_every_input_is_admissible_and_c_agrees(seed):
    keys, problem, starts = seeded_case(seed)
    both = Both(keys, problem)
    for number, x in enumerate(starts):
        assert both.python.solve(x).status == "infeasible"
        run(both, x, number, lambda _, u: u)
