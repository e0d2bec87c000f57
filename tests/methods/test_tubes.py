"""The tubes among themselves: their forms, their nesting, their claims and their refusals."""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise, product

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from methods import (
    PTMPC,
    SLSMPC,
    ConfigurationTubeMPC,
    FilterTubeMPC,
    HomotheticTubeMPC,
    ScalarTubeMPC,
    Status,
    VertexTubeMPC,
)
from methods.convex.program import measure
from methods.convex.verdict import Verdict
from problems import (
    DesignError,
    InputError,
    NotApplicable,
    Polytope,
    chain,
    chen,
    design,
    double_integrator,
    kothare,
    leslie,
    lorenzen_coupled,
    make_plant,
    random_plant,
    three_vertices,
)
from tests.methods.test_forms import assert_forms_agree

ROW = partial(ScalarTubeMPC, rate="row")
NESTED = [ScalarTubeMPC, ROW, HomotheticTubeMPC, VertexTubeMPC, ConfigurationTubeMPC]
TUBES = [*NESTED, FilterTubeMPC]
NAMES = ["scalar", "row", "homothetic", "vertex", "configuration", "filter"]
each_tube = pytest.mark.parametrize("method", TUBES, ids=NAMES)
CART = {"A": [[1, 0.2], [0, 1]], "B": [0.02, 0.2], "x_max": 3, "u_max": 2}
SPRING = CART | {"parameters": {"k": [0.5, 1.5], "m": [0.9, 1.1]}, "w_max": 0.002}
SPRING |= {"A": [[0, 1], ["-k/m", -1]], "B": [0, "1/m"], "time": "continuous", "dt": 0.3}
KINDS = {
    "intervals": cache(lambda: design(chen(0.15, 0.05), terminal="maximal")),
    "box": cache(lambda: design(replace(lorenzen_coupled(), w_max=0.02), terminal="maximal")),
    "list": cache(three_vertices),
    "channels with a rest": cache(lambda: design(make_plant(**SPRING))),
    "one state": cache(
        lambda: design(make_plant(A=1.1, B=1, dA=0.1, w_max=0.05, x_max=5, x_min=-2, u_max=1))
    ),
}


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def rays(problem, seed, count=4):
    return np.random.default_rng(seed).normal(size=(count, problem.n))


def reaches(controller, directions):
    """Return how far the feasible set goes along each direction."""
    (feasible,) = controller.feasible_sets()
    return np.array([(feasible.span(each) or (0, 0))[1] for each in directions])


@pytest.mark.parametrize(
    "kind", ["box", *slow("intervals", "list", "channels with a rest", "one state")]
)
@each_tube
def test_the_compact_form_is_exact_and_both_know_their_size(method, kind):
    problem = KINDS[kind]()
    states = problem.window.sample(4, np.random.default_rng(0)) * [[0.05], [0.3], [0.6], [1]]
    assert_forms_agree(partial(method, problem, horizon=2), states)
    for form, horizon in (("compact", 1), ("compact", 3), ("vertex", 2)):
        tube = method(problem, horizon=horizon, form=form)
        assert tube.size == measure(partial(tube.formulate, horizon=horizon), problem.n)


def test_both_encodings_of_the_homothetic_tube_are_exact():
    three_inputs = make_plant(
        A=[[0.9, 0.3], [0, 0.6]], B=[[1, 0.2, 0], [0.3, 1, 1]], dA=0.02, dB=0.02, x_max=5, u_max=0.3
    )
    wide = design(three_inputs, terminal="parallelotope")
    for problem, by_images in ((wide, False), (double_integrator(), True)):
        assert HomotheticTubeMPC(problem)._by_images == by_images
        build = partial(HomotheticTubeMPC, problem, horizon=3)
        assert_forms_agree(build, rays(problem, 0) * [[0.1], [0.5], [1], [3]])


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), section=st.sampled_from(["terminal", "invariant", "minimal"]))
@pytest.mark.slow
def test_the_feasible_sets_nest(seed, section):
    n = 2 + (seed % 3 == 0 and section == "terminal")
    problem = random_plant(seed, n, n - 1, 0.5, 0.002, uncertain=3)
    if n == 3:  # The configuration tube needs a simple section.
        problem = design(problem, terminal="maximal")
    found = []
    for method in NESTED:
        try:
            found.append(reaches(method(problem, horizon=3, section=section), rays(problem, seed)))
        except NotApplicable:
            assert method is ConfigurationTubeMPC and n == 3
    assert found[-1].min() > 0
    for inner, outer in pairwise(found):
        assert (inner <= outer * (1 + 1e-6)).all()


def test_every_step_of_the_nesting_can_be_strict():
    problem = replace(chen(0.25, 0.1), K=[[-2.736, -1.153]])
    found = [
        reaches(m(problem, horizon=3, section="invariant"), rays(problem, 0, 12)) for m in NESTED
    ]
    assert all((outer > 1.01 * inner).any() for inner, outer in pairwise(found))


@pytest.mark.parametrize("method", [VertexTubeMPC, ConfigurationTubeMPC])
def test_the_cost_is_that_of_the_equations_written_out(method):
    """Every vertex has every model and every limit here, and no row is left out as redundant."""
    problem, x, N = KINDS["intervals"](), np.array([3.0, -5.0]), 3
    S = problem.terminal
    V, meeting = S.A / S.b[:, None], [abs(S.A @ y - S.b) < 1e-9 for y in S.vertices]
    if method is VertexTubeMPC:
        z, alpha = cp.Variable((N, 2)), cp.Variable(N)
        offsets = [V @ z[k] + alpha[k] for k in range(N)]
        vertices = [[z[k] + alpha[k] * y for y in S.vertices] for k in range(N)]
    else:
        offsets = [cp.Variable(len(V)) for _ in range(N)]
        vertices = [[np.linalg.inv(V[J]) @ own[J] for J in meeting] for own in offsets]
    cost = sum(cp.quad_form(y, problem.terminal_weight) for y in vertices[-1])
    rows = [S.A @ y <= S.b for y in vertices[-1]]
    rows += [V @ y <= own for own, ys in zip(offsets, vertices, strict=True) for y in ys]
    for points, following in zip([[cp.Constant(x)], *vertices], offsets, strict=False):
        for y in points:
            u = cp.Variable(1)
            cost += cp.quad_form(y, problem.Q) + cp.quad_form(u, problem.R)
            rows += [cp.abs(y) <= 8, cp.abs(u) <= 4]
            for a, b in product((-0.15, 0.15), (-0.1, 0.1)):
                moved = (problem.A + np.diag([a, 0])) @ y + (problem.B + np.array([[0], [b]])) @ u
                rows.append(V @ moved + abs(V) @ problem.w_max <= following)
    expected = cp.Problem(cp.Minimize(cost), rows).solve(cp.CLARABEL)
    assert method(problem, horizon=N).solve(x).cost == pytest.approx(expected, rel=1e-6)


def test_facets_that_are_almost_parallel_do_not_spoil_the_configuration_tubes_cost():
    """This section has facets 10⁻⁶ apart. The tube contains the vertex tube, so it costs less."""
    problem = replace(chen(0.15, 0.1), K=[[-1.314, -0.955]])
    free, scaled = (m(problem, horizon=3, section="minimal") for m in reversed(NESTED[-2:]))
    for x in ([-6.0, 2.0], [4.0, -5.0], [1.0, 1.0]):
        assert free.solve(x).cost <= scaled.solve(x).cost


@pytest.mark.parametrize("kind", ["intervals", "box"])
def test_the_affine_multipliers_are_safe(kind):
    problem = KINDS[kind]()
    tube, x = PTMPC(problem, horizon=3, form="affine"), 0.9 * problem.terminal.vertices[0]
    assert tube.size == measure(partial(tube.formulate, horizon=3), 2)
    plan, V = tube.search(x, [3]).plan, tube._shape.section.A
    for k, corner in product(range(3), problem.model.centre + problem.uncertainty.corners()):
        section = Polytope(V, plan["alpha"][:, k] + 1e-9)
        reach = section.support(V @ corner @ problem.M) + V @ corner[:, 2:] @ plan["c"][:, k]
        assert (reach + abs(V) @ problem.w_max <= plan["alpha"][:, k + 1] + 1e-6).all()


def test_tube_d_with_the_terminal_set_for_its_section_is_pt_mpc():
    problem = design(double_integrator(), terminal="maximal")
    plain = PTMPC(problem, horizon=4)
    # With this set as its section, Tube-D ends by the multipliers of the terminal rows.
    tube_d = object.__new__(PTMPC)
    vars(tube_d)["_region"] = Polytope(plain.scaled.terminal.A, 2 * plain.scaled.terminal.b)
    tube_d.__init__(problem, horizon=4, section="invariant")
    directions = rays(problem, 0, 8)
    assert reaches(tube_d, directions) == pytest.approx(reaches(plain, directions), rel=1e-7)


def test_a_fixed_horizon_is_claimed_only_where_the_tube_closes():
    def claims(tube):
        own = tube.guarantees
        return own.constraints, own.feasibility, own.arrival

    fixed, shrinking, none = (True, True, False), (True, True, True), (False, False, False)
    certified = KINDS["intervals"]()
    holdable = design(replace(certified, K=[[-0.6, -0.8]]), terminal="control_invariant")
    assert holdable.is_holdable and not holdable.certificate.certified
    for method in (VertexTubeMPC, ConfigurationTubeMPC, HomotheticTubeMPC, PTMPC):
        assert claims(method(certified)) == fixed
        assert claims(method(certified, section="invariant")) == shrinking
        assert claims(method(holdable)) == (fixed if issubclass(method, VertexTubeMPC) else none)
        assert claims(method(chen(0.2))) == none
    assert claims(FilterTubeMPC(chen(0.2))) == fixed

    # x⁺ = (0.5 ± 0.2)x + u ± w on |x| ≤ 1 has ρ + L + d = 0.7 + w under K = 0.
    keys = {"A": np.diag([0.5, 0.1]), "B": [1, 0], "x_max": 1, "u_max": 1, "K": [0, 0]}
    keys |= {"dA": np.diag([0.2, 0.2])}
    for w_max, expected in (([0.1, 0.29], fixed), ([0.1, 0.31], shrinking)):
        problem = design(make_plant(**keys, w_max=w_max), terminal=Polytope.box([1, 1]))
        assert claims(ScalarTubeMPC(problem)) == expected
        assert claims(ROW(problem)) == (True, False, True)


@pytest.mark.parametrize("kind", ["intervals", *slow("list")])
@each_tube
def test_the_backup_law_stays_in_the_tube_and_the_limits(method, kind, monkeypatch):
    problem, rng, horizon = KINDS[kind](), np.random.default_rng(0), 3
    tube, models = (
        method(problem, horizon=horizon),
        problem.model.centre + problem.uncertainty.corners(),
    )
    for way in rays(problem, 1):
        x = 0.999 * reaches(tube, [way])[0] * way
        tube.reset()
        result = tube.step(x)
        lower, upper = result.tube
        with monkeypatch.context() as patch:
            patch.setattr(tube, "search", lambda *_: Verdict(Status.SOLVER_ERROR, "broken"))
            for k in range(1, 25):
                assert not result.outside_guarantee and problem.U.contains(result.u, 1e-6)
                w = problem.w_max * rng.choice([-1, 1], 2)
                x = models[rng.integers(len(models))] @ np.append(x, result.u) + w
                assert problem.X.contains(x, 1e-6)
                assert k > horizon or ((lower[k] - 1e-6 <= x) & (x <= upper[k] + 1e-6)).all()
                result = tube.step(x)


def test_the_filter_based_tube_has_a_backup_law_for_ever_without_a_certified_gain(monkeypatch):
    plant = replace(chen(0.4, 0.1), K=[[-0.826664, -0.896806]])
    problem, rng = design(plant, terminal="none"), np.random.default_rng(0)
    assert not design(plant, terminal=problem.X).certificate.stable
    tube, models = (
        FilterTubeMPC(problem, horizon=5),
        problem.model.centre + problem.uncertainty.corners(),
    )
    x = 0.999 * reaches(tube, [[1, 0]])[0] * np.array([1.0, 0.0])
    result = tube.step(x)
    monkeypatch.setattr(tube, "search", lambda *_: Verdict(Status.SOLVER_ERROR, "broken"))
    for step in range(100):
        model = models[0 if step < 50 else rng.integers(4)]  # The first is the most unstable.
        x = model @ np.append(x, result.u) + problem.w_max * np.sign(x)
        result = tube.step(x)
        assert (result.law, result.outside_guarantee) == ("backup", False)
        assert problem.X.contains(x, 1e-6)


OPEN = {"A": [[1, 0.15], [0.1, 1]], "B": [0.1, 1.1], "dA": [[0.05, 0], [0, 0]], "u_max": 4}


@pytest.mark.parametrize("keys", [{"x_max": 8, "du_max": 2}, {"w_max": 0.05}])
def test_the_filter_based_tube_decides_states_with_a_rate_limit_or_without_x(keys):
    tube = FilterTubeMPC(design(make_plant(**OPEN, **keys)), horizon=2)
    states = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    assert {tube.solve(x).status for x in states} == {Status.SOLVED}


def test_the_filter_based_tubes_horizon_does_not_depend_on_the_terminal_set():
    plant = make_plant(**OPEN, x_max=8, x0=[3, 1])
    for terminal in ("none", Polytope.box([0.05, 0.05])):
        problem = design(plant, "lqr", terminal)
        assert FilterTubeMPC(problem, horizon="auto").horizon == 1
        assert FilterTubeMPC(problem, variable_horizon=True).solve(plant.x0).horizon == 1


def test_pt_mpc_refuses_a_section_without_rows():
    with pytest.raises(DesignError, match="bounded terminal set"):
        PTMPC(design(make_plant(**OPEN), terminal="none"))


def test_a_method_that_does_not_apply_says_why():
    octahedron = Polytope(np.array(list(product((-1.0, 1.0), repeat=3))), np.ones(8))
    flat = make_plant(A=0.5 * np.eye(2), B=[1, 0], w_max=[0.1, 0], x_max=5, u_max=1)
    for build, cause in (
        (lambda: ConfigurationTubeMPC(design(random_plant(0, 3), terminal=octahedron)), "4 facets"),
        (lambda: VertexTubeMPC(double_integrator(), section="minimal"), "needs a disturbance"),
        (lambda: PTMPC(design(flat), section="minimal"), "flat"),
        (lambda: ScalarTubeMPC(kothare(), section="contractive"), "unbounded"),
        (lambda: HomotheticTubeMPC(design(kothare(), terminal="none")), "must be bounded"),
        (lambda: PTMPC(three_vertices(), form="affine"), "box of parameters"),
    ):
        with pytest.raises(NotApplicable, match=cause):
            build()


def test_a_section_that_collapses_is_a_failed_design():
    with pytest.raises(DesignError, match=r"below a volume of 0\.1"):
        VertexTubeMPC(replace(chen(0.4, 0.1), K=[[-0.65, -0.89]]), section="invariant")


def test_the_stopping_rule_reads_the_plants_own_units():
    """x⁺ = x/2 + w has the iterates 2w(2 - 2⁻ᵏ). A second state shows which was the last."""
    for w, last in ((0.1, 2), (1000.0, 29)):
        plant = make_plant(A=np.diag([0.5, 0]), B=[1, 0], w_max=w, x_max=100 * w, u_max=w, K=[0, 0])
        section = VertexTubeMPC(design(plant), section="minimal")
        width, height = section._region.bounds[1] * section.units.state
        assert width / height == pytest.approx(2 - 0.5**last)


@pytest.mark.parametrize("method", [*TUBES[2:], partial(PTMPC, section="invariant")])
def test_a_program_that_is_too_large_is_not_built(method, monkeypatch):
    problem = chain(4)
    monkeypatch.setattr(cp, "Problem", None)
    tube = method(problem)
    tube.prepare(closed_loop=True)
    result = tube.solve(np.zeros(8))
    assert result.status == Status.TOO_LARGE and len(result.detail.splitlines()) == 1


def test_the_scalar_tube_runs_where_no_vertices_can_be_listed():
    tube = ScalarTubeMPC(chain(4), horizon=5)
    assert tube.solve(0.1 * chain(4).x0).status == Status.SOLVED
    assert ScalarTubeMPC(chain(4), horizon=5, max_constraints=100).size == tube.size


def test_a_bad_option_names_its_key():
    for key in ("section", "rate", "form"):
        with pytest.raises(InputError, match=f"^{key}:"):
            ScalarTubeMPC(leslie(), **{key: "round"})


@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
@pytest.mark.slow
def test_the_bounded_form_of_sls_covers_no_more_than_the_exact_one(seed):
    problem = random_plant(seed, severity=0.8, w_max=0.002)
    exact, bounded = (SLSMPC(problem, horizon=3, form=form) for form in ("compact", "bounded"))
    inner, outer = (reaches(each, rays(problem, seed)) for each in (bounded, exact))
    assert (inner > 0).all() and (inner <= outer * (1 + 1e-7)).all()
