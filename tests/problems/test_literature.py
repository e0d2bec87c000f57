"""The literature's plants have the models, and the coupling, that their sources give."""

import numpy as np
import pytest

import problems
from problems.linalg import sign_patterns

H = 0.25
TRIPLE = np.array([[1, H, H**2 / 2, H**3 / 6], [0, 1, H, H**2 / 2], [0, 0, 1, H]])
SPRING = np.array([[0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [-1, 1, 0, 0, 0], [1, -1, 0, 0, 0]]) / 10
FREE = [[1, 0, 0.1, 0, 0], [0, 1, 0, 0.1, 0], [0, 0, 1, 0, 0.1], [0, 0, 0, 1, 0]]
LORENZEN = [[0.5, 0.2, 0], [-0.1, 0.6, 0.5]]
E_1, E_2 = [[0.042, 0, 0], [0.072, 0.03, 0]], [[0.015, 0.019, 0], [0.009, 0.035, 0]]
BOXES = {
    "lorenzen_coupled": (LORENZEN, [E_1, E_2, [[0, 0, 0.04], [0, 0, 0.054]]]),
    "lu_cannon": (LORENZEN, [E_1, E_2, [[0, 0, 0.0397], [0, 0, 0.059]]]),
    "bujarbaruah": (
        [[1, 0.15, 0.1], [0.1, 1, 1.1]],
        [
            *([[0, 0.1, 0], [0, 0, 0]], [[0, 0, 0], [0.1, 0, 0]]),
            *([[0, 0, 0.05], [0, 0, 0.05]], [[0, 0, 0.05], [0, 0, -0.05]]),
        ],
    ),
    "two_masses": (FREE + 5.25 * SPRING, [4.75 * SPRING]),
    "antenna": ([[1, 0.1, 0], [0, 0.495, 0.0787]], [[[0, 0, 0], [0, 0.495, 0]]]),
    "kohler": (
        [[1, 0.1, 0], [-0.1, 0.98, 0.1]],
        [[[0, 0, 0], [0.05, 0, 0]], [[0, 0, 0], [0, 0.01, 0]]],
    ),
    "triple_integrator": (TRIPLE, [0.1 * TRIPLE]),
}


def as_set(matrices):
    return {tuple(each.ravel().round(12)) for each in matrices}


@pytest.mark.parametrize("name", BOXES)
def test_a_plant_is_certified_and_has_exactly_the_published_corners(name):
    problem, (centre, generators) = getattr(problems, name)(), BOXES[name]
    corners = np.tensordot(sign_patterns(len(generators)), generators, axes=1)
    assert problem.model.centre == pytest.approx(np.array(centre), abs=1e-12)
    assert as_set(problem.uncertainty.corners()) == as_set(corners)
    assert not problem.uncertainty.unlisted.D.any()
    assert problem.certificate.certified and problem.description


def test_the_three_vertices_have_their_mean_for_a_nominal_model():
    problem = problems.three_vertices()
    models = problem.model.centre + problem.uncertainty.corners()
    assert problem.model.centre == pytest.approx(np.array([[-0.7, -0.1, 0.2], [-0.1, -0.6, 1]]))
    assert as_set(models) == as_set(problem.dynamics.family.models[..., :3]) and len(models) == 3
    assert problem.certificate.certified


def test_the_triple_integrators_disturbance_is_no_box():
    """Along [1, -h, 0] the first two columns of E partly cancel."""
    (reach,) = problems.triple_integrator().uncertainty.noise(np.array([[1, -H, 0]]))
    assert reach == pytest.approx(0.05 * (H + H**2 / 2 + H**3 / 3))


def test_lorenzens_terminal_weight_bounds_the_cost_of_the_gain_at_every_corner():
    """The weight is read from cRAMPC. That it fits is the evidence for the recalled Q and R."""
    problem, P = problems.lorenzen_coupled(), np.array([[1.467, 0.207], [0.207, 1.731]])
    loops = (problem.model.centre + problem.uncertainty.corners()) @ problem.M
    stage = problem.Q + problem.K.T @ problem.R @ problem.K
    excess = np.linalg.eigvalsh(loops.swapaxes(1, 2) @ P @ loops + stage - P).max()
    assert abs(excess) < 0.002


def test_the_released_plants_keep_their_meaning():
    assert problems.lorenzen().uncertainty.is_entrywise and problems.kothare().x0 is None
