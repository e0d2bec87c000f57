"""The Python interface, against the command line and against hand calculations."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes

import harness as api
from methods import IMMPC, PTMPC, Controller, Guarantees, NominalMPC, Result, Status
from problems import (
    InputError,
    Polytope,
    design,
    double_integrator,
    leslie,
    make_plant,
    mayne,
    save_plant,
)

TIMES = ["solve_s", "solver_s"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def cart():
    plant = make_plant(
        name="cart $5",
        states=["position", "speed"],
        inputs=["force"],
        A=[[1, 0.5], [0, 1]],
        B=[0.125, 0.5],
        dB="20%",
        x_ref=[1, 0],
        x_max=[6, 1],
        u_max=2,
        x0=[-3, 0],
        Q=[1, 0.1],
        R=0.1,
    )
    return design(plant)


@pytest.fixture(scope="module")
def robust(cart):
    return IMMPC(cart, tightening="facet", cost="lq", samples=0)


@pytest.fixture(scope="module")
def scalar():
    """With x⁺ = 2x + u and |u| ≤ 1, just |x| ≤ 1 can be held: a quarter of X."""
    return IMMPC(design(make_plant(A=2, B=1, x_max=4, u_max=1, horizon=20)), samples=0)


class Boastful(NominalMPC):
    guarantees = Guarantees(constraints=True)


class Failing(Controller):
    def solve(self, x):
        return Result(Status.SOLVER_ERROR, detail="out of order")


def test_importing_the_harness_loads_nothing_heavy_and_its_calls_need_no_hydra(folder):
    script = """if True:
        import sys, harness
        assert not {"numpy", "pandas", "cvxpy", "matplotlib"} & set(sys.modules)
        import methods, problems
        controller = methods.IMMPC(problems.double_integrator(), samples=0)
        print(harness.compare([controller], samples=3), harness.simulate(controller, runs=1).plot())
        assert not {"hydra", "omegaconf"} & set(sys.modules)
    """
    before = set(folder.rglob("*"))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(folder.rglob("*")) == before


@pytest.mark.parametrize(
    ("call", "experiment", "keys"),
    [
        ("simulate", "closed_loop", {"runs": 3, "plants": "all", "steps": 8}),
        ("coverage", "coverage", {"samples": 12}),
        ("domain", "domain", {}),
    ],
)
def test_a_call_gives_the_records_of_the_command(harness, cart, call, experiment, keys):
    save_plant(cart, "cart.yaml")
    own = " ".join(f"experiment.{key}={value}" for key, value in keys.items())
    line = f"problem=file problem.path=cart.yaml experiment={experiment} {own} seed=3 out=run"
    assert harness(f"method=im_mpc_facet method.samples=0 {line}").returncode == 0
    written = pd.read_csv("run/records.csv")
    found = getattr(api, call)(IMMPC(cart, tightening="facet", samples=0), seed=3, **keys)

    assert list(found.records) == list(written)
    same = written.columns.difference([*TIMES, "problem", "case", "plant_hash"])
    blank_as_read = found.records[same].mask(found.records[same] == "")
    pd.testing.assert_frame_equal(blank_as_read, written[same], check_dtype=False, atol=1e-7)

    loaded = api.load_results("run")
    assert list(loaded.records) == list(written)
    np.testing.assert_allclose(loaded.records["x_speed"], written["x_1"], atol=1e-15)
    assert loaded.summary["n_constraints"].item() == found.summary["n_constraints"]
    assert "cart $5" in repr(loaded) and loaded.plot() is not None


def test_coverage_and_domain_find_the_share_that_can_be_held(scalar):
    assert api.domain(scalar).summary["coverage"] == pytest.approx(0.25, abs=1e-4)
    on_grid = api.coverage(scalar, grid=np.int64(12))
    assert on_grid.summary["feasible"] == 2  # ±4/11, and not ±12/11
    assert on_grid.records["status"].value_counts().to_dict() == {"infeasible": 10, "solved": 2}


def test_arrays_tuples_and_paths_serve_as_keys(robust, tmp_path):
    for start in (np.array([0.5, 0.25]), (0.5, 0.25), pd.Series([0.5, 0.25])):
        first = api.simulate(robust, runs=1, steps=1, start=start).records.iloc[0]
        assert (first["x_position"], first["x_speed"]) == (0.5, 0.25)
    (tmp_path / "states.csv").write_text("speed,position\n0,50\n")
    assert api.compare([robust], states=tmp_path / "states.csv").records["x_0"].item() == 50


def test_a_call_leaves_no_closed_loop_behind():
    plant = make_plant(A=0.9, B=1, x_max=10, u_max=2, du_max=0.5, x0=5)
    controller = IMMPC(design(plant), cost="lq", samples=0)
    first = controller.step([5]).u
    api.simulate(controller, runs=1, steps=2)
    assert controller.step([5]).u == pytest.approx(first)


def test_a_comparison_shares_its_states_and_keeps_its_order(cart, robust):
    found = api.compare([NominalMPC(cart), robust, PTMPC(cart)], samples=15)
    assert found.summary["method"].tolist() == ["nominal_mpc", "im_mpc_facet", "pt_mpc"]
    assert found.summary["guaranteed"].tolist() == [False, True, True]
    assert (found.records.value_counts(["x_0", "x_1"]) == 3).all()
    shares = (found.records["status"] == "solved").groupby(found.records["method"], sort=False)
    assert found.summary["coverage"].tolist() == shares.mean().tolist()


def test_controllers_and_designs_that_share_a_name_are_told_apart(cart):
    short, long = (NominalMPC(cart, horizon=horizon) for horizon in (2, 4))
    found = api.compare([short, long, long], samples=2)
    assert found.summary["method"].tolist() == [
        "nominal_mpc, horizon=2",
        "nominal_mpc, horizon=4, no. 1",
        "nominal_mpc, horizon=4, no. 2",
    ]
    other = NominalMPC(design(cart, gain="place", poles=[0.7, 0.8]))
    designs = api.compare({"a": short, "b": other}, samples=2)
    assert designs.summary["problem"].nunique() == 2 and "leads" not in repr(designs)


def test_a_broken_claim_and_an_undecided_state_are_printed(cart):
    broken = api.simulate(Boastful(cart), runs=4, plants="corner")
    assert "A guarantee is broken: constraints" in repr(broken)
    run = broken.summary["broken_run"]
    assert f"only={run}" in repr(broken)
    again = api.simulate(Boastful(cart), runs=4, plants="corner", only=run)
    assert again.summary["audit"] == "broken"

    failed = api.coverage(Failing.on(cart), samples=3)
    assert "3 of 3 undecided: out of order" in repr(failed) and "coverage" not in failed.summary


def test_trajectories_are_drawn_on_the_axes_given_under_the_users_names(robust):
    found = api.simulate(robust, runs=2, steps=5)
    assert [ax.get_ylabel() for ax in found.plot()] == ["position", "speed", "force"]
    figure, (left, right) = plt.subplots(1, 2)
    assert found.plot(left) is left and left.get_ylabel() == "position"
    assert found.plot(ax=right, signals=["speed"]) is right and len(figure.axes) == 2
    drawn = right.collections[0].get_segments()[1][:, 1]
    np.testing.assert_array_equal(drawn, found.records.query("run == 1")["x_speed"])


def test_a_legend_on_the_users_axes_keeps_clear_of_the_curves():
    plant = make_plant(A=1, B=1, x_max=40, u_max=1, x0=-10, horizon=12)
    found = api.simulate(NominalMPC(design(plant)), runs=1, steps=30)
    ax = found.plot(plt.subplots()[1])
    ax.set_ylim(-11, found.records["x_0"].max() + 0.3)  # The run ends in the upper right.
    ax.figure.canvas.draw()
    drawn = ax.transData.transform(found.records[["step", "x_0"]])
    assert ax.get_legend().get_window_extent().count_contains(drawn) == 0


def test_every_experiment_can_be_drawn_for_any_number_of_states(scalar, robust):
    for controller in (scalar, robust, IMMPC(leslie(), samples=0, horizon=2)):
        for found in (api.coverage(controller, samples=4), api.domain(controller, rays=2)):
            ax = found.plot()
            assert isinstance(ax, Axes) and ax.lines
            ax.figure.canvas.draw()


def test_a_comparison_has_a_figure_for_each_experiment(cart, robust):
    pair = {"mine $": robust, "plain": NominalMPC(cart)}
    assert api.compare(pair, samples=5).plot().get_xlabel() == "coverage (%)"
    assert api.compare(pair, "domain").plot().get_xlabel() == "position"
    loops = api.compare(pair, runs=4, plants="corner")
    speed = loops.plot(plt.subplots()[1], signals=["speed"])
    assert "limit broken" in [text.get_text() for text in speed.get_legend().texts]
    speed.figure.canvas.draw()
    assert loops.plot(kind="time").get_xlabel() == "median solve (ms)"
    with pytest.raises(InputError, match="have no coverage"):
        loops.plot(kind="coverage")


def test_a_plan_is_drawn_with_its_tube_if_it_has_one(cart, robust):
    result = robust.solve(cart.x0)
    position, *_ = api.plot_plan(robust, result)
    np.testing.assert_array_equal(position.lines[0].get_ydata(), result.states[:, 0])
    assert len(position.collections) == 1
    assert not api.plot_plan(NominalMPC(cart), cart.x0)[0].collections


def test_results_of_the_first_release_load():
    loaded = api.load_results(Path(__file__).parent / "data/format_1")
    assert len(loaded.summary) == 1 and len(loaded.records) and loaded.plot() is not None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: api.simulate(c, run=3), "run: is unknown; did you mean runs?"),
        (lambda c: api.simulate(c, runs=0), "runs: expected a whole number"),
        (lambda c: api.simulate(c, start=[1]), "start: expected 2"),
        (lambda c: api.coverage(c, seed=-1), "seed: expected a whole number"),
        (lambda c: api.simulate(c.problem), "controller: expected one that is built"),
        (lambda c: api.compare([IMMPC]), "got a class"),
        (lambda c: api.compare(c), "controllers: expected a list"),
        (lambda c: api.compare([]), "controllers: is empty"),
        (lambda c: api.compare([c], sampels=3), "did you mean samples?"),
        (lambda c: api.compare([c], "loop"), "experiment: "),
        (lambda c: api.compare([c], runs=1, samples=3), "runs: is unknown to coverage"),
        (lambda c: api.load_results("nowhere"), "nowhere: holds no results"),
        (lambda c: api.plot_plan(c, [100, 0]), r"Result\(infeasible\) comes with no plan"),
        (lambda c: api.plot_plan(c, [0, 0], signals=["x_9"]), "'x_9' is no state or input"),
        (lambda c: api.plot_plan(c, [0, 0], "axes"), "ax: expected Matplotlib axes"),
        (lambda c: api.coverage(c, samples=1).plot(signals=["u_0"]), "one or two states"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(IMMPC(double_integrator(), horizon=3, samples=0))


class Feedback(Controller):
    def solve(self, x):
        return Result(Status.SOLVED, self.problem.K @ self.problem.as_state(x))


@pytest.mark.parametrize("keys", [{"x_ref": 2}, {"du_max": 5}])
def test_a_plain_controller_sees_the_regulated_plant_or_is_refused(keys):
    problem = design(make_plant(A=1, B=1, K=-0.5, x_max=9, u_max=9, x0=4, **keys))
    with pytest.raises(InputError, match=r"build it as Feedback\.on\(problem\)"):
        api.simulate(Feedback(problem))
    found = api.simulate(Feedback.on(problem), runs=1, steps=2)
    assert found.summary["method"] == "feedback"
    assert found.records["x_0"].tolist() == pytest.approx([4, (4 + problem.x_ref[0]) / 2])
    assert isinstance(NominalMPC.on(problem, horizon=2), NominalMPC)


def test_a_window_on_a_state_without_a_limit_is_named():
    # The input moves x by up to 1 a step, so by 100 in the 100 steps that set its natural unit.
    controller = NominalMPC(design(make_plant(A=1, B=1, u_max=1, x_ref=5, states=["h"])))
    for found in (api.coverage(controller, samples=5), api.domain(controller)):
        assert "a window with h in [-95, 105]" in repr(found)


def test_on_maynes_plant_the_window_holds_the_domain_and_is_a_few_times_as_large():
    problem = mayne()
    (reach,) = NominalMPC(replace(problem, X=problem.X & Polytope.box([1e3, 1e3]))).feasible_sets()
    assert all(problem.window.contains(reach.farthest(way)) for way in [*np.eye(2), *-np.eye(2)])
    assert 0.2 < api.domain(NominalMPC(problem)).summary["coverage"] < 0.5


def test_the_window_depends_on_no_design_and_no_units_and_holds_x0():
    keys = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "u_max": 1, "Q": 1, "R": 1}
    usual = np.array(make_plant(**keys).window.bounds)
    assert np.array(design(make_plant(**keys), "gentle").window.bounds) == pytest.approx(usual)
    in_millimetres = make_plant(**keys | {"B": [500, 1000], "Q": 1e-6})
    assert np.array(in_millimetres.window.bounds) == pytest.approx(1000 * usual)
    assert usual[1, 0] < 200 and make_plant(**keys, x0=[300, 0]).window.contains([300, 0])


@pytest.mark.parametrize("K", [[-0.66, -1.33], [-0.01, -0.2]])
def test_the_window_fits_the_gain_that_a_plant_comes_with_whatever_design_replaces_it(K):
    plant = make_plant(A=[[1, 1], [0, 1]], B=[0.5, 1], u_max=1, K=K)
    assert 0.1 < api.domain(NominalMPC(design(plant))).summary["coverage"] < 0.7
    assert np.array_equal(design(plant, "gentle").window.bounds, plant.window.bounds)


def test_a_domain_that_fills_the_window_is_said_to():
    problem = design(make_plant(A=1, B=1, u_max=1, Q=1, R=1))
    said = [repr(api.domain(NominalMPC(problem, horizon=steps))) for steps in (10, 100)]
    assert ["may reach beyond it" in each for each in said] == [False, True]


def test_a_states_name_wins_over_the_number_of_another():
    plant = make_plant(A=np.eye(2) / 2, B=[1, 1], x_max=1, u_max=1, states=["x_1", "x_2"])
    ax = api.plot_plan(NominalMPC(design(plant)), [0.3, 0.1], signals=["x_1"])
    assert (ax.get_ylabel(), ax.lines[0].get_ydata()[0]) == ("x_1", pytest.approx(0.3))


def test_runs_that_cannot_be_compared_in_cost_say_how_they_can(cart, robust):
    controllers = [robust, NominalMPC(cart)]
    assert "start=sample" in repr(api.compare(controllers, runs=1, steps=2, start="edge"))
    assert "start=sample" not in repr(api.compare(controllers, runs=1, steps=2))


def test_two_single_runs_keep_their_own_colours():
    problem = double_integrator()
    found = api.compare([IMMPC(problem, samples=0), NominalMPC(problem)], runs=1, steps=3)
    (lines,) = found.plot()[0].collections
    assert len(np.unique(lines.get_colors(), axis=0)) == 2
