import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser

from harness import load_results
from harness.commands.arguments import Parser
from harness.commands.main import main as robust_mpc_command
from harness.report.figures.profile import time_ratios
from harness.sweeps.overrides import quoted
from problems import double_integrator, load_plant, save_plant

CONTRACT = "problem method solver status x_0 u_0 cost horizon n_variables n_constraints solve_s"


def python(*words):
    return subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True)


def test_the_main_command_runs_beside_a_conf_folder_and_says_where_its_files_are(folder, records):
    done = python("harness", "method=im_mpc", "problem=leslie")
    assert done.returncode == 0, done.stderr
    (out,) = (folder / "results/runs").iterdir()
    assert str(out.relative_to(folder)) in done.stdout
    assert "at most 6, against a bound of 7" in done.stdout
    rows = records(out)
    assert set(CONTRACT.split()) <= set(rows[0])
    assert len({row["run"] for row in rows}) == 100
    assert {(row["status"], row["solver_used"]) for row in rows} == {("solved", "daqp")}
    assert float(rows[0]["cost"]) == pytest.approx(6.957714, abs=1e-6)
    assert yaml.safe_load((out / "config.yaml").read_text())["method"]["tightening"] == "published"
    assert (out / "trajectories.png").read_bytes().startswith(b"\x89PNG")


def test_help_lists_the_choices_with_examples(folder):
    text = python("harness", "--help").stdout
    assert all(word in text for word in ("sls_mpc", "leslie", "coverage", "python -m harness -m"))


@pytest.mark.slow
def test_the_robust_mpc_command_finds_a_users_method_and_spells_its_hints_as_typed(folder):
    def robust_mpc(line):
        words = [Path(sys.executable).with_name("robust-mpc"), *line.split()]
        return subprocess.run(words, capture_output=True, text=True)

    done = robust_mpc("run -m -cd conf method=linear,nominal_mpc experiment=solve out=run")
    assert done.returncode == 0 and "robust-mpc report run" in done.stdout
    assert robust_mpc("report run").returncode == 0 and (folder / "run/report/index.html").exists()
    assert all(f"  {name} " in robust_mpc("").stdout for name in ("run", "report", "paper"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reprot run", "reprot: is no command; did you mean report?"),
        ("method=im_mpc", "put `run` before it"),
        ("paper figure=none", "invalid choice: 'none'"),
        ("leaderboard quick=maybe", "invalid choice: 'maybe'"),
        ("paper qiuck=true", "qiuck: is no option; did you mean quick?"),
        ("report", "required: DIR"),
        ("run im_mpc", "im_mpc: cannot be read as key=value"),
        ("run out=", "out: expected the name of a folder"),
    ],
)
def test_a_wrong_subcommand_gets_one_line(harness, line, message):
    done = harness(line, robust_mpc_command)
    assert done.returncode == 2 and message in done.stderr and len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("method=imm", "method: 'imm' is unknown; did you mean im_mpc?"),
        ("method.horizn=3", "method.horizn: is unknown; did you mean horizon?"),
        ("+sead=1", "sead: is not a setting; did you mean seed?"),
        ("problem=file", "problem.path: is missing"),
        ("-m seed=range(3,0)", "expected from 1 to 100,000 values"),
        ("-m seed=range(0,3,0)", "expected from 1 to 100,000 values"),
        ("method=null", "method=null: expected the name of a choice"),
        ("-m hydra/launcher=joblib,basic", "cannot be swept"),
        ("limits=3", "limits: expected a group"),
        ("design.gain=[1,2", "design.gain=[1,2: cannot be read"),
        ("method=im_mpc,pt_mpc", "Add -m for a sweep"),
        ("out=outsiders.py", "out: outsiders.py is not a folder"),
        ("out=conf", "config.yaml is no result of ours"),
        ("method.horizon=101", "method.horizon: expected a whole number from 1 to 100"),
        ("experiment=solve experiment.states=[1,2]", "experiment.states: expected 6 column(s)"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing_behind(harness, folder, line, message):
    (folder / "conf/cases").mkdir()
    done = harness(line)
    assert done.returncode == 2
    assert message in done.stderr and len(done.stderr.splitlines()) == 1
    assert not (folder / "results").exists()
    assert (folder / "conf/config.yaml").read_text() == "unrelated: project\n"


@pytest.mark.slow
def test_a_users_plant_is_solved_in_the_order_of_the_states_file(harness, folder, records):
    name = "my plant (v2), ${x} é'.yaml"
    save_plant(double_integrator(), name)
    (folder / "states.csv").write_text("x1;x2\n3,5;-1\n50;0\n0;0\n")
    line = f'problem=file "problem.path={name}" experiment=solve experiment.states=states.csv out=1'
    assert harness(line).returncode == 0
    found = [(row["x_0"], row["status"]) for row in records("1")]
    assert found == [("3.5", "solved"), ("50.0", "infeasible"), ("0.0", "solved")]

    (folder / "states.csv").write_text("1,0\n")
    harness(line)
    assert [row["x_0"] for row in records("1")] == ["1.0"]
    assert sorted(file.name for file in folder.glob("1/cases/*/*")) == ["1.json", "2.json"]


@pytest.mark.slow
def test_a_log_becomes_a_plant_file_and_a_certified_controller(harness, folder):
    rng, true = np.random.default_rng(0), np.array([[0.9, 0.3, 0.0], [-0.1, 0.8, 0.5]])
    log = [np.array([0.0, 0.0, 1.0])]
    for _ in range(150):
        log.append(np.r_[true @ log[-1] + rng.uniform(-0.01, 0.01, 2), rng.uniform(-1, 1)])
    np.savetxt("log.csv", log, delimiter=",", header="x1,x2,u", comments="")
    bounds = "problem.w_max=0.01 problem.x_max=5 problem.u_max=1"
    done = harness(f"problem=data problem.path=log.csv {bounds} experiment.runs=3 out=run")
    assert done.returncode == 0 and "constraints held" in done.stdout
    (saved,) = folder.glob("run/plants/*.yaml")
    assert load_plant(saved).model.contains(true)


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("[T1 (degC), T2 [degC]]", ["T1 (degC)", "T2 [degC]"]),
        ("[Q (%),4,'a, b',Höhe (m, abs)]", ["Q (%)", 4, "a, b", "Höhe (m, abs)"]),
        ("Q1 (%)", "Q1 (%)"),
        ("[4,5]", [4, 5]),
        ("2", 2),
    ],
)
def test_names_with_units_need_no_quotes_for_hydra(typed, names):
    overrides = [quoted(f"problem.states={typed}")]
    assert OverridesParser.create().parse_overrides(overrides)[0].value() == names


@pytest.mark.slow
def test_variables_and_keys_of_a_plant_file_are_given_on_the_command_line(harness, records):
    np.savez("rig.npz", Ad=0.5, Bd=1, limit=2, starts=[[1.5], [3]])
    plant = "problem=file problem.path=rig.npz problem.u_max=1 +problem.horizon=3"
    variables = "problem.variables={A:Ad,B:Bd} problem.variables.x_max=limit"
    states = "experiment=solve experiment.states=rig.npz experiment.table=starts"
    assert harness(f"{plant} {variables} {states} out=1").returncode == 0
    assert [row["status"] for row in records("1")] == ["solved", "infeasible"]


@pytest.mark.slow
def test_a_broken_guarantee_comes_with_a_command_that_replays_it(harness, folder, records):
    setting = "problem=double_integrator +method.horizon=10 experiment.start=edge"
    done = harness(
        f"method=boastful {setting} experiment.plants=all experiment.runs=9 out=a -cd conf"
    )
    assert "constraints broken" in done.stdout
    replay = done.stdout.partition("Replay: python -m harness ")[2].splitlines()[0]
    assert "constraints broken" in harness(f"{replay} out=b").stdout
    again = records("b")
    first = [row for row in records("a") if row["run"] == again[0]["run"]]
    assert [row["x_0"] for row in again] == [row["x_0"] for row in first]


@pytest.mark.slow
def test_a_chain_of_a_hundred_states_is_certified_and_keeps_its_constraints(harness):
    done = harness("problem=chain problem.masses=50 experiment.runs=1 limits.memory_gb=1")
    assert done.returncode == 0
    assert "yes: small-gain radius 0.42" in done.stdout and "constraints held" in done.stdout


def test_a_method_that_does_not_apply_says_so_and_has_no_coverage(harness, records):
    line = "-m method=lmi_mpc,homothetic_tube_mpc problem=bujarbaruah experiment=coverage"
    done = harness(f"{line} experiment.samples=3 out=run")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stdout.count("this one has a disturbance") == 1
    assert [row["status"] for row in records("run") if row["method"] == "lmi_mpc"] == [
        "not_applicable"
    ]
    coverage = load_results("run").summary.set_index("method")["coverage"]
    assert np.isnan(coverage["lmi_mpc"]) and coverage["homothetic_tube_mpc"] > 0
    assert list(time_ratios(load_results("run")._results)) == ["homothetic_tube_mpc"]


@pytest.mark.parametrize("words", ["out=a=b", "--out a=b", "--out=a=b"])
def test_an_option_is_read_alike_in_each_spelling_and_place(monkeypatch, words):
    parser = Parser("run", "", overrides=("",))
    parser.out("")
    monkeypatch.setattr(sys, "argv", ["", "seed=1", *words.split(), "~method.gamma"])
    options = parser.read()
    assert (options.out, options.overrides) == (Path("a=b"), ["seed=1", "~method.gamma"])


def test_a_folder_that_is_quoted_for_hydra_may_differ_by_case(harness, folder):
    line = "-m method=nominal_mpc problem=double_integrator experiment=solve seed=1,2"
    assert harness(line + """ "out='my ${seed}'" """).returncode == 0
    assert sorted(file.parent.name for file in folder.glob("*/records.csv")) == ["my 1", "my 2"]
