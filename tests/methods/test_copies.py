"""A controller can be copied and pickled after use."""

import copy
import pickle

import numpy as np
import pytest

from methods import Status
from tests.methods.test_kicks import DISTURBED, METHODS


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
@pytest.mark.parametrize("method", METHODS)
def test_a_copy_made_in_mid_run_goes_on_by_itself(method, duplicate):
    controller, x = method(DISTURBED), np.array([-4.0, 1.5])
    x = DISTURBED.model.centre @ np.append(x, controller.step(x).u)
    twin = duplicate(controller)
    expected = controller.step(x)
    controller.reset()
    result = twin.step(x)
    assert (result.status, result.horizon) == (Status.SOLVED, expected.horizon)
    assert result.u == pytest.approx(expected.u, abs=1e-7)
