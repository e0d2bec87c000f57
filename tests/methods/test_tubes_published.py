"""The tubes against the flags of Chen et al. (2024) and the coverage of Sieber et al. (2025)."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from methods import (
    PTMPC,
    SLSMPC,
    ConfigurationTubeMPC,
    FilterTubeMPC,
    HomotheticTubeMPC,
    LumpedMPC,
    ScalarTubeMPC,
    VertexTubeMPC,
)
from methods.tubes.choices import published_section
from problems import Polytope, bujarbaruah, control_invariant_set, design, make_plant
from tests.methods.test_rivals_published import cached_chen, flags, indices

# The authors stored the gains for δ = 0.1, 0.4 and 0.45. The others are fitted to their flags.
GAINS = -np.array(
    [
        [0.65, 0.911819, 1.314, 1.929, 2.736, 3.521, 4.016, 4.479896, 4.901927],
        [0.89, 0.901125, 0.955, 1.046, 1.153, 1.233, 1.231, 1.229983, 1.229759],
    ]
).T
TUBES = {
    "A": VertexTubeMPC,
    "B": HomotheticTubeMPC,
    "C": partial(ScalarTubeMPC, rate="row"),
    "D": PTMPC,
    "C, uniform": ScalarTubeMPC,
    "configuration": ConfigurationTubeMPC,
}
# Published, except the last three rows, B's 36 and 16, and D's 58, 32, 26 and 18. Those are from
# an independent derivation.
COUNTS = {
    ("A", "minimal"): [88, 78, 68, 62, 62, 56, 48, 42, 26],
    ("A", "invariant"): [88, 82, 70, 66, 42, 32, 30, 26, 22],
    ("B", "invariant"): [88, 82, 70, 62, 36, 30, 28, 24, 16],
    ("B", "contractive"): [88, 80, 58, 44, 34, 28, 20, 12, 12],
    ("C", "invariant"): [78, 68, 54, 34, 26, 16, 16, 12, 12],
    ("D", "invariant"): [88, 82, 70, 66, 58, 36, 32, 26, 18],
    ("C, uniform", "invariant"): [70, 48, 32, 16, 16, 14, 12, 10, 8],
    ("configuration", "invariant"): [88, 82, 70, 66, 62, 44, 32, 30, 24],
    ("A", "terminal"): [88, 82, 70, 68, 62, 62, 60, 56, 54],
}
CHEN = {"A": [[1, 0.15], [0.1, 1]], "B": [0.1, 1.1], "x_max": 8, "u_max": 4}


def disturbed(i):
    return cached_chen(round(0.05 * (i + 1), 2), 0.1)


@pytest.mark.parametrize("i", indices(9, quick=[7]))
@pytest.mark.parametrize(("tube", "section"), COUNTS)
def test_coverage_with_stored_and_fitted_gains(tube, section, i):
    problem = replace(disturbed(i), K=GAINS[i])
    found = flags(TUBES[tube](problem, horizon=3, section=section), problem.terminal.grid([10, 10]))
    assert found.sum() == COUNTS[tube, section][i]


@pytest.mark.parametrize("i", indices(9, quick=[1, 8]))
def test_each_section_is_the_released_one(tube_cases, i):
    problem, turns = replace(disturbed(i), K=tube_cases[i]["K"]), np.linspace(0, 6.2, 50)
    rays = np.column_stack([np.cos(turns), np.sin(turns)])
    for choice, rows in tube_cases[i]["sections"].items():
        theirs = Polytope.symmetric(rows, np.ones(len(rows))).normalized()
        ours = published_section(problem, choice, 1.0)
        assert ours.gauge(rays) == pytest.approx(theirs.b.min() * theirs.gauge(rays), rel=1e-5)


@pytest.mark.parametrize("i", indices(9, quick=[8]))
@pytest.mark.parametrize(
    "horizon", [3, *(pytest.param(N, marks=pytest.mark.slow) for N in (5, 10))]
)
def test_each_released_flag(chen_cases, tube_cases, horizon, i):
    """The published B counts solver failures as infeasible, and the published D leaves its
    multipliers to the solver. Where that shows, every published point must still be covered."""
    case, tubes = chen_cases[i], tube_cases[i]
    terminal = Polytope(case["terminal_A"], case["terminal_b"])
    problem = replace(disturbed(i), terminal=terminal, K=tubes["K"])
    keys = [key for key in tubes["feasible"] if key.startswith(f"{horizon}/")]
    assert len(keys) == 12
    for key in keys:
        _, tube, section = key.split("/")
        found = flags(TUBES[tube](problem, horizon=horizon, section=section), case["states"])
        published = np.array(list(tubes["feasible"][key])) == "1"
        if key in tubes["not_reproduced"]:
            assert tube in "BD" and (found >= published).all() and (found > published).any(), key
        else:
            assert (found == published).all(), key


@pytest.mark.parametrize("i", indices(9, quick=[2]))
def test_sls_and_lumped_mpc_give_the_released_flags_on_a_list_of_vertices(
    chen_cases, tube_cases, i
):
    case, centre = chen_cases[i], np.column_stack([CHEN["A"], CHEN["B"]])
    models = [{"A": m[:, :2], "B": m[:, 2]} for m in centre + np.array(tube_cases[i]["vertices"])]
    plant = make_plant(models=models, x_max=8, u_max=4, w_max=0.1, K=tube_cases[i]["K"])
    problem = design(plant, terminal=Polytope(case["terminal_A"], case["terminal_b"]))
    for name, method in (("sls_full", SLSMPC), ("lumped", LumpedMPC)):
        found = flags(method(problem, horizon=3), case["states"])
        assert found.tolist() == list(map(bool, case["feasible"]["3"][name]))


def test_a_box_around_the_error_loses_two_points_of_bujarbaruahs_plant():
    """SLS-MPC's own constraint sees only the interval hull. At N = 1 we solve the exact problem."""
    coupled = bujarbaruah()
    terminal = control_invariant_set(coupled, volume_step=0.01)
    hull = make_plant(**CHEN, dA=coupled.dA, dB=coupled.dB, w_max=0.1, K=coupled.K)
    grid = terminal.grid([10, 10])
    exact, boxed = (SLSMPC(design(p, terminal=terminal), horizon=1) for p in (coupled, hull))
    assert (flags(exact, grid).sum(), flags(boxed, grid).sum()) == (82, 80)


@pytest.mark.parametrize(
    ("delta", "w_max", "points", "published"),
    [
        pytest.param(*row, marks=() if row[0] == 0.3 else pytest.mark.slow)
        for row in (
            (0.0, 0.1, 380, 99.23),
            (0.1, 0.1, 342, 98.76),
            (0.2, 0.1, 194, 88.69),
            (0.3, 0.1, 120, 88.00),
            (0.4, 0.1, 82, 82.59),
            (0.5, 0.1, 46, 73.34),
            (0.1, 0.3, 320, 97.70),
        )
    ],
)
def test_the_filter_based_tube_covers_the_published_share(delta, w_max, points, published):
    keys = {"dA": [[delta, 0], [0, 0]], "dB": [0, 0.1], "w_max": w_max, "Q": 10, "R": 1}
    plant = make_plant(**CHEN, **keys, K=[-0.826664, -0.896806])
    grid, fine = plant.X.grid([20, 20]), plant.X.grid([200, 200])
    feasible = grid[flags(FilterTubeMPC(design(plant, terminal="none"), horizon=5), grid)]
    covered = Polytope.hull(feasible).contains(fine[control_invariant_set(plant).contains(fine)])
    assert len(feasible) == points
    assert 100 * covered.mean() == pytest.approx(published, abs=0.05)
