"""Every method in conf/method inherits the suite, in its default form and with a free horizon."""

from dataclasses import replace
from unittest import SkipTest

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate

from harness import shipped
from harness.conformance import ConformanceSuite
from methods import (
    IMMPC,
    LMIMPC,
    Controller,
    Guarantees,
    NominalMPC,
    Result,
    RigidTubeMPC,
    Status,
    TrackingMPC,
)
from problems import kothare, loop, make_plant, mayne, save_plant

METHODS = list(shipped.choices("method"))
CAUTIOUS = ("lumped_mpc", "rigid_tube_mpc", "tightening_mpc")
FREE = ("im_mpc", "im_mpc_facet", "im_mpc_bank", "lmi_mpc", "tracking_mpc", "nominal_tracking_mpc")
VARIANTS = [
    *(f"method={name}" for name in METHODS),
    *(f"method={name} method.variable_horizon=true" for name in METHODS if name not in FREE),
    "method=im_mpc method.variable_horizon=false",
    "method=im_mpc method.cost=l1 method.tightening=boxed",
    "method=sls_mpc method.variable_horizon=true method.horizon_rule=cheapest method.horizon=3",
    "method=sls_mpc method.filter=diagonal method.cost=centre",
    "method=ot_mpc method.varying_model=true",
    "method=tracking_mpc method.horizon=0",
]
VARIANTS = [
    pytest.param(
        words,
        marks=[pytest.mark.slow] * (words not in VARIANTS or ("tube" in words and " " in words)),
    )
    for words in (
        *VARIANTS,
        "method=im_mpc_facet method.tail=6",
        "method=im_mpc_bank method.tightening=published method.cost=lq",
        "method=pt_mpc method.section=invariant",
        "method=pt_mpc method.form=affine",
        "method=scalar_tube_mpc method.rate=row",
        "method=filter_tube_mpc method.form=bounded",
        *(f"method={name} method.form=vertex" for name in METHODS if "tube" in name),
        *(
            f"method={name}_tube_mpc method.section=contractive"
            for name in ("vertex", "homothetic")
        ),
    )
]


class TestShippedMethod(ConformanceSuite):
    runs = 12  # tests/scale has the long audits.

    @pytest.fixture(autouse=True, params=VARIANTS, scope="class")
    @staticmethod
    def _variant(request):
        overrides = request.param.split()
        with initialize_config_dir(str(shipped.CONF), version_base=None):
            request.cls.config = compose("config", overrides).method
        request.cls.built, request.cls.name = {}, overrides[0].removeprefix("method=")

    def make(self, problem):
        if problem not in self.built:
            self.built[problem] = instantiate(self.config, _partial_=True)(problem)
        self.built[problem].reset()
        return self.built[problem]

    @pytest.mark.filterwarnings("ignore:the method is too cautious")
    def test_a_state_near_the_origin_gets_an_admissible_input(self):
        try:
            super().test_a_state_near_the_origin_gets_an_admissible_input()
        except SkipTest as skip:
            assert self.name in CAUTIOUS and "too cautious" in str(skip)


class Boastful(NominalMPC):
    guarantees = Guarantees(constraints=True, feasibility=True)


class Drifting(NominalMPC):
    calls = 0

    def solve(self, x):
        self.calls += 1
        return super().solve(np.asarray(x) * (1 + 0.001 * self.calls))


@pytest.mark.parametrize(
    ("method", "test"),
    [
        (Boastful, "test_claimed_guarantees_survive_the_audit"),
        (Drifting, "test_solve_does_not_depend_on_earlier_calls"),
    ],
)
def test_the_suite_catches_a_faulty_method(method, test):
    suite = ConformanceSuite()
    suite.make = method
    with pytest.raises(AssertionError):
        getattr(suite, test)()


def outcomes(method, plants=(), runs=12):
    """Run the whole suite, and return what each test that did not pass has said."""
    suite, said = ConformanceSuite(), {}
    suite.make, suite.plants, suite.runs = method, plants, runs
    for name in filter(lambda name: name.startswith("test_"), dir(suite)):
        try:
            getattr(suite, name)()
        except (AssertionError, SkipTest) as error:
            said[name.removeprefix("test_")] = f"{type(error).__name__}: {error}"
    return said


FIRST = "a_state_near_the_origin_gets_an_admissible_input"
OVEN = {"name": "oven", "A": 0.9, "dA": 0.002, "B": 0.05, "x_ref": 300, "x_min": 280, "x_max": 330}
OVEN |= {"u_min": 0, "u_max": 1000, "du_max": 200, "horizon": 5}
TINY = {"A": [[1.1, 1e-4], [0, 0.9]], "dA": [[0.02, 0], [0, 0.05]], "B": [[1e-4, 0], [0, 1e3]]}
TINY |= {"x_max": [1e-3, 10], "u_max": [2, 1e-3], "horizon": 4}
ODD = [
    make_plant(A=0.9, dA=0.02, B=1, u_max=1, horizon=4),  # Every state has a plan.
    make_plant(A=0.9, dA=0.01, B=1, x_max=30, u_max=3, du_max=0.2, u0=2.9, horizon=4),
]


class Linear(Controller):
    def solve(self, x):
        x = self.problem.as_state(x)
        if not self.problem.terminal.contains(x):
            return Result(Status.INFEASIBLE)
        return Result(Status.SOLVED, self.problem.K @ x)


class Hopeless(NominalMPC):
    def formulate(self, x, horizon):
        own = super().formulate(x, horizon)
        return replace(own, limits=[limit + 1e3 for limit in own.limits])


@pytest.mark.parametrize("method", [IMMPC, Linear])
def test_a_right_method_passes_on_a_users_plants(method, tmp_path):
    save_plant(make_plant(**OVEN), tmp_path / "oven.yaml")
    assert outcomes(method, [tmp_path / "oven.yaml", make_plant(**TINY), kothare(), *ODD]) == {}


@pytest.mark.slow
def test_a_tracking_controller_passes_on_a_plant_with_noisy_sensors():
    assert outcomes(TrackingMPC, [loop("cart")]) == {}


def test_a_false_claim_is_wrong_on_the_users_plant():
    plant = make_plant(name="rig", A=1.2, dA=0.1, B=1, x_max=10, u_max=1, horizon=4)
    (message,) = outcomes(Boastful, [plant]).values()
    assert message.startswith("AssertionError: the method is wrong on rig: run")


def test_a_method_without_a_plan_under_the_full_uncertainty_is_only_too_cautious():
    # Lumped over all of X, the error is 0.3 * 10, which no input of size 1 can make up for.
    plant = make_plant(name="rig", A=1.2, dA=0.3, B=1, x_max=10, u_max=1, horizon=4)
    with pytest.warns(UserWarning, match="too cautious for rig"):
        said = outcomes(RigidTubeMPC, [plant])
    assert list(said) == [FIRST] and said[FIRST].startswith("SkipTest: the method is too cautious")
    assert "ran at uncertainty=0." in said[FIRST]


def test_a_method_without_a_plan_for_an_exact_model_fails_once():
    said = outcomes(Hopeless)
    assert said.pop(FIRST).startswith("AssertionError: no plan on double_integrator, even beside")
    assert set(said.values()) == {"SkipTest: the method has no plan to test on any plant"}


def test_a_plant_that_a_method_is_not_meant_for_is_skipped():
    with pytest.warns(UserWarning, match="not meant for oven"):
        said = outcomes(LMIMPC, [make_plant(**OVEN, w_max=0.1)])
    assert len(said) == 8 and all(text.startswith("SkipTest") for text in said.values())


class AtRestOnly(Linear):
    def solve(self, x):
        return Result(Status.INFEASIBLE) if self.problem.as_state(x).any() else super().solve(x)


class WithoutSets(NominalMPC):
    def feasible_sets(self):
        return []


@pytest.mark.parametrize(
    ("method", "test"), [(AtRestOnly, FIRST), (WithoutSets, "feasible_sets_end_where_solve_does")]
)
def test_a_domain_of_one_point_and_sets_that_miss_the_domain_are_wrong(method, test):
    assert outcomes(method)[test].startswith("AssertionError")


def test_the_default_audit_catches_nominal_mpc_that_claims_the_limits_of_a_mild_cart():
    keys = {"time": "continuous", "dt": 0.25, "A": "[0 1; 0 -c/m]", "B": "[0; 1/m]", "u_max": 1}
    cart = make_plant(**keys, parameters={"m": [0.8, 1.2], "c": [0.1, 0.4]}, x_max=[5, 2])

    class Claiming(NominalMPC):
        guarantees = Guarantees(constraints=True)

    (message,) = outcomes(Claiming, [cart], ConformanceSuite.runs).values()
    assert "breaks its claim of constraints" in message


def test_a_false_claim_is_found_where_no_ray_meets_the_limit(monkeypatch):
    """Far to the left, Mayne's plant rides on x₂ = 2, and one push of w takes it past that."""
    monkeypatch.setattr("harness.experiments.closed_loop.edge_start", lambda *_: np.ones(2))

    class Untightened(NominalMPC):
        guarantees = Guarantees(constraints=True)

    (message,) = outcomes(Untightened, [mayne()], ConformanceSuite.runs).values()
    assert "wrong on mayne: a run from" in message and "claim of constraints" in message
