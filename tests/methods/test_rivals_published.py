"""The rivals against the counts of Quartullo et al. (2026) and the flags of Chen et al. (2024)."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from methods import OTMPC, PTMPC, SLSMPC, LumpedMPC, Status
from problems import Polytope, chen, design, double_integrator

# Fitted: these gains were chosen to give the published counts. The released ones do not.
FITTED_PT_GAIN = [[-3.84, -1.11]]
FITTED_OT_GAIN = [[-0.72, -1.7]]

COVERAGE = {
    "grid": [88, 84, 74, 70, 68, 64, 64, 62, 58, 56, 58, 54],
    (SLSMPC, 3): [88, 84, 74, 68, 66, 62, 62, 60, 56, 54, 56, 52],
    (SLSMPC, 10): [88, 84, 74, 68, 66, 62, 62, 60, 54, 54, 54, 50],
    (OTMPC, 3): [88, 84, 70, 64, 54, 32, 16, 10, 6, 4, 2, 0],
    (PTMPC, 3): [88, 70, 48, 46, 46, 48, 48, 46, 44, 42, 46, 42],
    (PTMPC, 10): [88, 64, 44, 38, 40, 36, 32, 32, 28, 26, 24, 24],
}
DISTURBED = {
    "grid": [88, 82, 72, 70, 64, 64, 62, 58, 56],
    "sls_full": [88, 82, 70, 68, 62, 62, 60, 54, 54],
    "sls_diagonal": [88, 82, 70, 68, 62, 62, 60, 54, 48],
    "lumped": [78, 62, 42, 0, 0, 0, 0, 0, 0],
    "ot": [88, 80, 66, 60, 42, 18, 8, 4, 2],  # From an independent derivation, not published.
}
BUILD = {
    "sls_full": SLSMPC,
    "sls_diagonal": lambda problem, horizon: SLSMPC(problem, horizon=horizon, filter="diagonal"),
    "lumped": LumpedMPC,
    "ot": OTMPC,
}
cached_chen = cache(chen)


def flags(controller, states):
    statuses = [controller.solve(x).status for x in states]
    assert all(status.is_answer for status in statuses)
    return np.array(statuses) == Status.SOLVED


def indices(count, quick):
    return [pytest.param(i, marks=() if i in quick else pytest.mark.slow) for i in range(count)]


@pytest.mark.parametrize("i", indices(12, quick=[8]))
@pytest.mark.parametrize(("method", "horizon"), list(COVERAGE)[1:])
def test_coverage_of_chens_plant_with_a_fitted_gain_for_the_tube(method, horizon, i):
    problem = cached_chen(round(0.05 * (i + 1), 2))
    grid = problem.terminal.grid([10, 10])
    if method is PTMPC:
        problem = replace(problem, K=FITTED_PT_GAIN)
        assert not PTMPC(problem).guarantees.constraints
    assert len(grid) == COVERAGE["grid"][i]
    assert flags(method(problem, horizon=horizon), grid).sum() == COVERAGE[method, horizon][i]


@pytest.mark.parametrize("i", indices(9, quick=[2, 8]))
@pytest.mark.parametrize("name", BUILD)
def test_coverage_under_a_disturbance(name, i):
    problem = cached_chen(round(0.05 * (i + 1), 2), 0.1)
    grid = problem.terminal.grid([10, 10])
    assert len(grid) == DISTURBED["grid"][i]
    assert flags(BUILD[name](problem, horizon=3), grid).sum() == DISTURBED[name][i]


@pytest.mark.parametrize("i", indices(9, quick=[1]))
@pytest.mark.parametrize("horizon", [3, 5, pytest.param(10, marks=pytest.mark.slow)])
def test_each_released_flag(chen_cases, horizon, i):
    case = chen_cases[i]
    released = {key: case[key] for key in ("A", "B", "dA", "dB", "w_max")}
    terminal = Polytope(case["terminal_A"], case["terminal_b"])
    problem = replace(cached_chen(0.1), terminal=terminal, **released)
    for name, expected in case["feasible"][str(horizon)].items():
        found = flags(BUILD[name](problem, horizon=horizon), case["states"])
        assert found.tolist() == list(map(bool, expected)), name


PRINTED = double_integrator(printed_terminal=True)
GRID = PRINTED.X.grid([30, 10])


def shortest_horizons(controller):
    return np.array([controller.solve(x).horizon or np.inf for x in GRID])


@pytest.mark.slow
def test_sls_reaches_the_double_integrators_ceiling_in_eight_steps():
    found = shortest_horizons(SLSMPC(PRINTED, horizon=8, variable_horizon=True))
    assert [(found <= N).sum() for N in range(1, 9)] == [36, 72, 112, 150, 184, 210, 224, 232]


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [12, 25])
def test_the_tube_stops_at_68_points_from_twelve_steps(horizon):
    found = shortest_horizons(PTMPC(PRINTED, horizon=horizon, variable_horizon=True))
    assert np.isfinite(found).sum() == 68 and found[np.isfinite(found)].max() == 12


@pytest.mark.slow
def test_the_tube_reaches_80_points_with_the_invariant_parallelotope():
    assert flags(PTMPC(double_integrator(), variable_horizon=True), GRID).sum() == 80


def test_offline_tightening_with_the_printed_set_and_with_a_fitted_one():
    fitted = design(PRINTED, FITTED_OT_GAIN, "maximal")
    assert flags(OTMPC(PRINTED), GRID).sum() == 22
    assert flags(OTMPC(fitted), GRID).sum() == 68
    assert flags(OTMPC(fitted, variable_horizon=True), GRID).sum() == 86
