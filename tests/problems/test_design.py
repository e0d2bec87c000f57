from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import problems
from problems import DesignError, InputError, Polytope, design, make_plant
from problems.proofs.stability import small_gain_radius


def integrator(**keys):
    model = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "dA": [[0.02, 0.02], [0, 0.02]]}
    return make_plant(**model | {"x_max": [10, 4], "u_max": 1} | keys)


def assert_invariant_by_simulation(problem):
    """An independent check: corner models from random edge points stay inside, and admissible."""
    rng, terminal = np.random.default_rng(0), problem.terminal
    x = rng.normal(size=(200, problem.n))
    x /= terminal.gauge(x)[:, None]
    for _ in range(20):
        assert problem.X.contains(x, 1e-7).all() and problem.U.contains(x @ problem.K.T, 1e-7).all()
        noise = problem.w_max * rng.choice([-1, 1], x.shape)
        x = x @ (problem.model.sample_corner(rng) @ problem.M).T + noise
        assert terminal.contains(x, 1e-7).all()


@pytest.mark.parametrize("name", ["leslie", "double_integrator", "chain", "kothare", "lorenzen"])
def test_built_in_plants_are_certified(name):
    problem = getattr(problems, name)()
    assert problem.certificate.certified
    assert_invariant_by_simulation(problem)


@pytest.mark.parametrize("gain", ["lqr", "lmi", "place"])
@pytest.mark.parametrize("terminal", ["maximal", "small_gain"])
def test_every_rule_gives_an_invariant_set(gain, terminal):
    poles = [0.3, 0.5] if gain == "place" else None
    problem = design(integrator(w_max=0.01), gain, terminal, poles)
    assert (problem.gain_source, problem.terminal_source) == (gain, terminal)
    assert_invariant_by_simulation(problem)


@given(st.integers(0, 1000), st.integers(1, 8))
def test_random_plants_of_any_size_get_an_invariant_set(seed, n):
    assert_invariant_by_simulation(problems.random_plant(seed, n, 1 + n // 3))


def test_poles_are_placed():
    problem = design(integrator(), "place", poles=["0.3+0.1j", "0.3-0.1j"])
    assert np.allclose(np.poly(problem.closed_loop), [1, -0.6, 0.1])


def test_the_double_integrators_parallelotope_has_its_known_bounds():
    expected = Polytope.symmetric([[2.01347, 1.97677], [1.18221, 2.56204]], [4.88769, 1.45159])
    terminal = problems.double_integrator().terminal
    assert np.allclose(expected.gauge(terminal.vertices), 1, atol=1e-4)
    assert terminal.volume == pytest.approx(expected.volume, rel=1e-4)


def test_the_printed_terminal_set_is_neither_invariant_nor_admissible():
    problem = problems.double_integrator(printed_terminal=True)
    assert (problem.certificate.invariant, problem.certificate.admissible) == (False, False)
    assert "5.91%" in problem.certificate.reason
    assert problem.terminal.support(problem.K)[0] == pytest.approx(2.04, abs=0.005)


def test_the_double_integrators_ceiling_holds_232_grid_points():
    problem = problems.double_integrator()
    ceiling = problems.control_invariant_set(problem)
    assert ceiling.contains(problem.X.grid([30, 10]), 1e-8).sum() == 232


def test_the_chains_small_gain_radius_is_0_29():
    problem = problems.chain(3)
    assert small_gain_radius(problem, problem.K) == pytest.approx(0.29, abs=0.005)


def test_a_gain_of_the_opposite_sign_is_named():
    with pytest.raises(InputError, match="opposite sign convention"):
        design(integrator(K=[0.4, 1.0]))


def test_too_much_uncertainty_reports_the_share_that_can_be_certified():
    # The best gain gives x⁺ = δx, so exactly half of |δ| ≤ 2 can be stabilised.
    with pytest.raises(DesignError, match=r"4\d% of the uncertainty"):
        design(make_plant(A=1, B=1, dA=2, x_max=1, u_max=5))


def test_an_uncontrollable_unstable_mode_is_named():
    with pytest.raises(DesignError, match="no input moves state 1, so no gain"):
        design(make_plant(A=[[1.1, 0], [0, 0.5]], B=[0, 1], x_max=1, u_max=1))


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize(("radius", "is_stable"), [(0.999, True), (1.001, False)])
def test_a_radius_next_to_one_gets_a_true_verdict(n, radius, is_stable):
    turn = np.array([[np.cos(0.3), -np.sin(0.3)], [np.sin(0.3), np.cos(0.3)]])
    A = radius * (turn if n == 2 else np.eye(1))
    plant = make_plant(A=A, B=np.ones(n), K=np.zeros(n), x_max=1, u_max=1)
    assert design(replace(plant, terminal=plant.X)).certificate.stable is is_stable
    if is_stable:
        assert_invariant_by_simulation(design(plant))
    else:
        with pytest.raises(DesignError, match=r"1\.001"):
            design(plant)


def test_a_given_set_that_is_not_invariant_runs_but_is_not_certified():
    problem = design(integrator(K=[-0.4, -1.0], terminal_A=[[1, 0], [-1, 0]], terminal_b=1))
    assert problem.terminal_source == "given"
    assert not problem.certificate.certified


def test_few_rows_are_certified_and_counted():
    A = [[0.95, 0.2, 0], [-0.2, 0.95, 0.1], [0, 0, 0.9]]
    plant = make_plant(A=A, B=[0, 0.1, 0.3], dA=0.004, w_max=0.001, x_max=3, u_max=1)
    assert len(design(plant).terminal) > 20
    problem = design(plant, rows=6)
    assert problem.certificate.certified and len(problem.terminal) == 6
    with pytest.raises(InputError, match="rows: expected a whole number from 6"):
        design(plant, rows=4)


@pytest.mark.parametrize("terminal", ["auto", "small_gain"])
@pytest.mark.parametrize("doubt", [0.01, 0.08])
def test_a_setpoint_a_hair_from_the_origin_gets_the_design_of_the_origin(terminal, doubt):
    keys = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "x_max": [10, 3], "u_max": 1, "dB": 0.1}
    keys["dA"] = [[0, doubt], [0, doubt]]
    at_origin, beside = (
        design(make_plant(**keys, x_ref=x), terminal=terminal) for x in (None, [1e-9, 0])
    )
    assert at_origin.frame is None and beside.frame is not None
    assert (at_origin.gain_source, len(at_origin.terminal)) == (
        beside.gain_source,
        len(beside.terminal),
    )
    assert at_origin.terminal.volume == pytest.approx(beside.terminal.volume, rel=1e-3)
