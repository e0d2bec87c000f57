"""Units, loose bounds and the size of the weights change nothing that they should not."""

from functools import cache, partial

import numpy as np
import pytest

from methods import IMMPC, OTMPC, PTMPC, SLSMPC, LumpedMPC, NominalMPC, Status
from problems import design
from tests.scale.ordinary_plants import CHAINS, Wording, numbers, plant, wording

SEEDS = [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(100, 164))]
FREE_OF_UNITS = {
    "im_mpc": partial(IMMPC, cost="relative", samples=20),
    "im_mpc, solved by CVXPY": partial(IMMPC, cost="relative", solver="piqp"),
    "pt_mpc": PTMPC,
    "sls_mpc": SLSMPC,
    "nominal_mpc": NominalMPC,
}
DISTANCES = (1e-6, 0.5, 0.99, 1.05, 1.3, 2, 4, 30, 1e4, 1e12)
"""Of the states, in multiples of the terminal set."""


@cache
def problems(seed, with_units=True):
    """Return a plant in plain and in other words, with one loose bound, and those words."""
    words = wording(seed)
    if not with_units:
        words = words._replace(state=1.0, input=1.0)
    return design(plant(seed, Wording(loose=words.loose))), design(plant(seed, words)), words


def states(problem, seed):
    ways = np.random.default_rng([seed, 2]).normal(size=(len(DISTANCES), problem.n))
    ways *= problem.terminal.intercepts.min(axis=0)
    return ways * (DISTANCES / problem.terminal.gauge(ways))[:, None]


def answers(method, seed, with_units=True):
    """Yield the results for each state in both wordings, whose statuses must agree."""
    plain, worded, words = problems(seed, with_units)
    first, second = (method(p, max_constraints=20_000) for p in (plain, worded))
    for x in states(plain, seed):
        expected, result = first.solve(x), second.solve(words.state * x)
        assert result.status == expected.status and result.status.is_answer
        if result.status == Status.SOLVED:
            yield expected.u, result.u / words.input


def assert_the_same_inputs(pairs, seed):
    keys, pairs = numbers(seed), list(pairs)
    assert pairs
    for expected, u in pairs:
        assert (abs(u - expected) <= 1e-5 * np.minimum(keys["u_max"], -keys["u_min"])).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_every_wording_gets_the_same_certified_design(seed):
    plain, worded, words = problems(seed)
    assert plain.certificate.certified and worded.certificate.certified
    gain = worded.K * words.state / words.input[:, None]
    assert gain == pytest.approx(plain.K, rel=1e-6, abs=1e-9)
    points = states(plain, seed)
    accuracy = 1e-5 if plain.terminal_source == "small_gain" else 1e-6  # A conic solver sizes that.
    assert worded.terminal.gauge(points * words.state) == pytest.approx(DISTANCES, rel=accuracy)


def test_the_search_for_a_gain_does_not_magnify_what_the_units_leave():
    plain, worded, words = problems(109)
    assert plain.gain_source == "searched"
    assert worded.K * words.state / words.input[:, None] == pytest.approx(plain.K, rel=1e-12)


@pytest.mark.parametrize("loose", [1e3, 1e6, 1e12, 1e30, np.inf])
@pytest.mark.parametrize("seed", SEEDS)
def test_any_loose_bound_is_certified_and_has_a_plan_in_the_terminal_set(seed, loose):
    problem = design(plant(seed, wording(seed)._replace(loose=loose)))
    assert problem.certificate.certified
    controller = IMMPC(problem, samples=0)
    for x in states(problem, seed)[:3]:
        assert controller.solve(x).u == pytest.approx(problem.K @ x, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", FREE_OF_UNITS)
@pytest.mark.parametrize("seed", SEEDS)
def test_units_and_weights_change_no_status_and_no_input(seed, method):
    assert_the_same_inputs(answers(FREE_OF_UNITS[method], seed), seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_weights_change_no_status_and_no_input_of_the_norm_bounded_methods(seed):
    assert_the_same_inputs(answers(OTMPC, seed, with_units=False), seed)
    if seed % 8 < CHAINS:  # Elsewhere an uncertain state has no bound, which lumped MPC needs.
        assert_the_same_inputs(answers(partial(LumpedMPC, horizon=1), seed, with_units=False), seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_published_cost_depends_on_the_inputs_units_but_no_status_does(seed):
    assert len(list(answers(partial(IMMPC, samples=20), seed))) >= 3
    plain, _, words = problems(seed)
    worded = design(plant(seed, words._replace(input=1.0)))
    first, second = IMMPC(plain, samples=20), IMMPC(worded, samples=20)
    pairs = [(first.solve(x).u, second.solve(words.state * x).u) for x in states(plain, seed)]
    assert_the_same_inputs([pair for pair in pairs if pair[0] is not None], seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_default_weights_follow_the_units(seed):
    words = wording(seed)._replace(weight=None)
    plain = design(plant(seed, Wording(loose=words.loose, weight=None)))
    worded = design(plant(seed, words))
    assert plain.certificate.certified and worded.certificate.certified
    gain = worded.K * words.state / words.input[:, None]
    assert gain == pytest.approx(plain.K, rel=1e-5, abs=1e-12)
