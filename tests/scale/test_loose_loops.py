"""A loop whose input and state both have loose bounds changes nothing in the loop beside it."""

import numpy as np
import pytest

from methods import IMMPC, PTMPC, SLSMPC, NominalMPC, Status
from problems import design, make_plant

START = np.array([4.0, 3.0])


def two_loops(loose, coupling=0.0, unit=1.0):
    """The second loop's state and input are in `unit` times smaller units."""
    size, A = np.array([1, unit]), [[1.1, 0], [coupling * unit, 1.05]]
    bounds = {"x_max": size * [5, loose], "u_max": size * [1, loose]}
    model = {"A": A, "B": np.eye(2), "dB": 0.01 * np.eye(2)}
    return design(make_plant(**model, **bounds, Q=size**-2, R=size**-2, horizon=6), "lqr")


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("loose", [1e4, 1e6, 1e12, 1e18, 1e30, np.inf])
def test_both_loops_get_their_optimal_input(loose, unit):
    # The first input is at its limit. The second is the scalar LQR law for a = 1.05, b = q = r = 1.
    to_go = (1.05**2 + np.sqrt(1.05**4 + 4)) / 2
    optimal = [-1, -1.05 * to_go / (1 + to_go) * START[1]]
    problem = two_loops(loose, unit=unit)
    for method in (NominalMPC, PTMPC):
        u = method(problem).solve(START * [1, unit]).u
        assert u / [1, unit] == pytest.approx(optimal, abs=1e-5)


@pytest.mark.parametrize("loose", [1e6, 1e12, 1e18, 1e30])
def test_coupled_loops_keep_their_gain_and_their_inputs(loose):
    free, bounded = two_loops(np.inf, coupling=0.3), two_loops(loose, coupling=0.3)
    assert pytest.approx(free.K, rel=1e-8) == bounded.K
    assert IMMPC(bounded, samples=0).solve(START).u == pytest.approx(
        IMMPC(free, samples=0).solve(START).u, abs=1e-5
    )


@pytest.mark.parametrize("method", [IMMPC, PTMPC, SLSMPC, NominalMPC])
def test_the_large_bounds_may_be_real(method):
    controller = method(two_loops(1e6))
    assert controller.solve([4, 9e5]).status == Status.SOLVED
    assert controller.solve([4, 1.01e6]).status == Status.INFEASIBLE


@pytest.mark.parametrize("loose", [1e19, 1e30])
def test_the_stand_ins_of_solvers_size_nothing_even_if_no_bound_is_real(loose):
    keys = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "Q": 1, "R": 1}
    problem, x = design(make_plant(**keys, x_max=loose, u_max=loose)), np.array([-2, 0.5])
    assert NominalMPC(problem).solve(x).u == pytest.approx(problem.K @ x, abs=1e-3)
