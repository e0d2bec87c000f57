"""A user's plant through the command line: their coordinates, their names, and explanations."""

import re
from pathlib import Path

import numpy as np
import pytest

from harness.experiments.audit import Loop
from harness.experiments.closed_loop import ClosedLoop
from harness.experiments.coverage import Coverage
from harness.experiments.domain import Domain
from harness.experiments.explanation import explanation
from harness.experiments.meter import Meter
from harness.experiments.solve import Solve
from harness.running.build import build_controller
from harness.storage.case import Case
from harness.storage.store import Store
from methods import IMMPC, PTMPC, SLSMPC, Controller, NominalMPC, Result, Status
from problems import design, load_plant, make_plant, read_states
from tests.manual.pages import ROOT, blocks

CART = {"A": [[1, 0.2], [0, 1]], "B": [0.02, 0.2], "x_max": [10, 2], "u_max": 1, "horizon": 3}


@pytest.mark.slow
def test_the_manuals_oven_runs_in_its_own_units_and_names(folder, harness, records):
    (oven,) = (each for each in blocks(ROOT / "docs/plant-files.md") if each.file == "oven.yaml")
    (folder / oven.file).write_text(oven.text)
    command = "problem=file problem.path=oven.yaml method.cost=lq experiment.runs=2 out=out"
    printed = harness(command).stdout
    assert "constraints held" in printed and "x = [80, 70], held by u = [100]" in printed
    rows = records("out")
    assert (rows[0]["x_0"], rows[0]["x_wall"], rows[0]["x_air"]) == ("25.0",) * 3
    assert float(rows[-1]["x_air"]) == pytest.approx(70, abs=5)
    assert np.diff([100] + [float(row["u_power"]) for row in rows[:20]]).max() == pytest.approx(80)
    states = read_states(folder / "out/records.csv", 2, ["air", "wall"])
    assert states.tolist() == [[float(row["x_1"]), float(row["x_0"])] for row in rows]


def test_the_audit_sees_rates_and_outputs():
    keys = {"du_max": 0.5, "C": [0, 1], "D": 1, "y_max": 1.2, "x_ref": [5, 0]}
    problem = design(make_plant(**CART, **keys))

    def violations(inputs, speed=0.0):
        results = [Result(Status.SOLVED, np.array([u])) for u in inputs]
        return Loop(problem, np.tile([5, speed], (len(inputs) + 1, 1)), results, None).violations

    assert violations([0.5, 1.0, 0.5]) == 0
    assert violations([0.6]) == violations([0.5, -0.1]) == violations([0.5], speed=0.8) == 1


def test_a_shifted_plant_has_the_same_domain_coverage_and_cost():
    moved = {"x_min": [90, -2], "x_max": [110, 2], "x_op": [100, 0], "u_op": 7}
    moved |= {"u_min": 6, "u_max": 8}
    found = []
    for keys in ({"x0": [1, 0.5]}, moved | {"x0": [101, 0.5]}):
        meter = Meter(IMMPC(design(make_plant(**CART | {"horizon": 8} | keys)), samples=0))
        shares = [
            each.run(meter).summary["coverage"] for each in (Domain(), Coverage(40, scale=0.3))
        ]
        found.append([*shares, ClosedLoop(runs=1).run(meter).summary["mean_cost"]])
    assert found[1] == pytest.approx(found[0], rel=1e-5)


class Linear(Controller):
    def solve(self, x):
        return Result(Status.SOLVED, self.problem.K @ self.problem.as_state(x))


def test_a_method_that_knows_no_setpoint_is_translated():
    problem = design(make_plant(**CART, x_ref=[5, 0], du_max=0.5))
    settings = {"method": {"_target_": f"{__name__}:Linear"}, "solver": {}}
    controller = build_controller(settings, problem)
    first, second = (controller.step([5.2, 0]).u[0] for _ in range(2))
    K = problem.K[0]
    assert (first, second) == pytest.approx([0.2 * K[0], 0.2 * K[0] + K[2:].sum() * first])


@pytest.mark.parametrize(
    ("keys", "start", "cause"),
    [
        ({}, [11, 0], r"beyond the upper bound of state 1 \(x_max = 10\)"),
        ({}, [9.9, 2], r"no input keeps even the nominal model within its limits for 1 step"),
        (
            {},
            [9, 1],
            r"out of reach in 3 step\(s\), and about \d+ suffice; set method.horizon=auto",
        ),
        ({"A": 1.5, "B": 1, "x_max": None}, [3], "out of reach even in 100 steps.*terminal=none"),
        ({"dB": "60%"}, None, "this method's margin for the uncertainty"),
    ],
)
def test_a_state_without_a_plan_is_explained(keys, start, cause):
    problem = design(make_plant(**CART | keys))
    if start is None:
        nominal = NominalMPC(problem).feasible_sets()[0]
        start = 0.999 * nominal.farthest(np.array([1.0, 1.0]))
    controller = IMMPC(problem, samples=0)
    outcome = Solve(states=[start]).run(Meter(controller))
    assert re.search(cause, explanation(controller, outcome))
    assert explanation(controller, Solve(states=[0 * problem.x_ref]).run(Meter(controller))) is None


def test_keys_that_are_new_and_unset_leave_a_case_its_id():
    def case_id(problem, design):
        problem = {"_target_": "problems.load_plant", "path": "p.yaml"} | problem
        return Case({}, {"problem": problem, "design": {"gain": "auto"} | design}, []).id

    assert case_id({"variables": {}, "dt": None}, {"rows": None}) == case_id({}, {})
    assert len({case_id({}, {}), case_id({"dt": 1}, {}), case_id({}, {"rows": 8})}) == 3


def test_pt_mpcs_default_section_leaves_a_case_its_id():
    def case_id(**keys):
        return Case({}, {"method": {"_target_": "methods.PTMPC"} | keys}, []).id

    assert case_id() == case_id(section="terminal") != case_id(section="minimal")


# The plants and logs from users' reports.


@pytest.mark.slow
def test_the_measured_heater_log_gives_a_controller_from_one_command(cases, harness):
    line = f"problem=data problem.path={cases}/files/heaters.csv experiment.plants=all"
    line += " problem.x_min=10 problem.x_max=85 problem.u_min=0 problem.u_max=100"
    assert "resampled with dt=90 " in harness(line).stdout
    assert harness(f"{line} problem.dt=90 out=resampled").returncode == 0
    summary = next(iter(Store(Path("resampled")))).summary
    assert summary["estimated"] and not summary["certified"] and summary["violations"] == 0
    assert re.match(r"small-gain radius 0\.(59|6).*an estimate", summary["certificate"])


@pytest.mark.slow
def test_an_aircraft_is_told_its_horizon_and_a_doubtful_model_is_warned_of(cases, harness):
    line = f"problem=file problem.path={cases}/plants/afti16.yaml experiment.runs=1"
    assert "out of reach in 10 step(s), and about 28 suffice" in harness(line).stdout
    assert "28, chosen for the starts" in harness(f"{line} method.horizon=auto").stdout
    line = f"problem=file problem.path={cases}/files/looks_continuous.yaml experiment.runs=1"
    assert re.search("Warning: A looks continuous.*time: continuous", harness(line).stdout)


def test_the_reported_plants_get_their_right_answers(cases):
    def solved(method, name, **options):
        problem = design(load_plant(cases / name), **options)
        return method(problem).solve(problem.x0)

    eight = solved(NominalMPC, "plants/eight_states.yaml", terminal="none")
    assert eight.u == pytest.approx([-0.2972, -1], abs=1e-4)
    assert solved(NominalMPC, "files/huge_bounds.yaml").u == pytest.approx([-1.44078], abs=1e-5)
    assert load_plant(cases / "files/abcd_ts.mat").dt == 0.025
    for name in ("building", "cessna"):
        assert solved(lambda p: IMMPC(p, samples=0), f"plants/{name}.yaml").status == "solved"


@pytest.mark.slow
def test_few_rows_let_the_tube_methods_run_on_a_building(cases):
    plant = load_plant(cases / "plants/building_intervals.yaml")
    assert "design.rows=6" in PTMPC(design(plant)).solve(plant.x0).detail
    problem = design(plant, rows=6)
    assert problem.certificate.certified and PTMPC(problem).size.constraints == 4698
    assert "method.form=bounded" in SLSMPC(problem).solve(plant.x0).detail
    for controller in (
        PTMPC(problem),
        SLSMPC(problem, form="bounded"),
        SLSMPC(problem, horizon=12),
    ):
        assert controller.solve(plant.x0).status == "solved"


def test_an_unset_table_leaves_a_solve_its_id():
    def case_id(**keys):
        experiment = {"_target_": "harness.experiments.solve.Solve", "states": None} | keys
        return Case({}, {"experiment": experiment}, []).id

    assert case_id(table=None) == case_id() != case_id(table="X0")
