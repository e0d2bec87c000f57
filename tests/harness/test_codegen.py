"""`robust-mpc codegen`, and `solver=c` on the command line."""

from pathlib import Path

import pytest

from harness.commands.codegen import main as codegen
from harness.storage.store import Store
from tests.methods.embedded.building import build, needs_compiler, run

CART = "A: [[1, 1], [0, 1]]\nB: [0.5, 1]\ndB: 2%\nx_max: [9, 3]\nu_max: 1\nx_ref: [1, 0]\n"
SMALL = "problem=double_integrator method.horizon=3 method.samples=0"


@needs_compiler
def test_a_plant_file_and_a_users_config_become_a_folder_that_passes_its_test(harness, folder):
    (folder / "my cart.yaml").write_text(CART + "du_max: 0.5\n")
    (folder / "conf/method/mine.yaml").write_text("_target_: methods.IMMPC\nsamples: 0\ncost: lq\n")
    line = "method=mine problem=file 'problem.path=my cart.yaml' --config-dir conf 'out=a, b'"
    done = harness(line, codegen)
    assert done.returncode == 0 and done.stdout.startswith("Certified: "), done
    assert "| cost | lq |" in (folder / "a, b/README.md").read_text()
    assert (folder / "a, b/my_cart_mpc.h").exists()
    assert "passed" in run(build(folder / "a, b/test/self_test.c", folder / "a, b"))


def test_a_tracking_controller_is_exported_in_single_precision(harness, folder):
    (folder / "cart.yaml").write_text(CART.replace("x_ref: [1, 0]", "tracked: x_0\nnoise: 0.001"))
    line = "method=tracking_mpc problem=file problem.path=cart.yaml design.gain=lqr out=c"
    done = harness(f"{line} precision=single solver.max_iterations=0", codegen)
    assert done.returncode == 0 and done.stdout.startswith("Certified: small-gain radius"), done
    assert "It can hold x_0 in [" in done.stdout
    assert "typedef float cart_real;" in (folder / "c/cart_mpc.h").read_text()
    assert "a later step, with 0 iterations" in (folder / "c/README.md").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("problem=leslie", "out: is missing"),
        ("out=x method=pt_mpc", "method: PTMPC has no C export"),
        ("out=x method=linear --config-dir=conf", "method: Linear has no C export"),
        ("out=x method.cost=l1", "method: IM-MPC has no C export with cost=l1"),
        ("out=x method=nominal_tracking_mpc", "method: NominalTrackingMPC has no C export"),
        ("out=x precision=single solver.precision=double", "precision: is given twice"),
        ("out=x precision=half", "precision: invalid choice"),
        (f"out=x {SMALL} precision=single", "needs double precision"),
        ("out=x name=Cart", "name: expected up to 30 lower-case"),
        ("out=x uncertified=perhaps", "uncertified: "),
        ("out=x solver=clarabel", "solver: an export is always solver=c"),
        ("out=x solver.max_cuts=0", "solver.max_cuts: expected a whole number"),
        ("out=x experiment=coverage", "experiment: has no meaning for an export"),
        ("out=x -m seed=1,2", "-m: is no option"),
        ("out=x method.gama=2", "method.gama: is unknown"),
        (f"out=x {SMALL} design.terminal=none", "uncertified=true exports it"),
    ],
)
def test_bad_input_gets_one_line_and_no_folder(harness, folder, line, message):
    done = harness(line, codegen)
    assert done.returncode == 2 and message in done.stderr and done.stderr.count("\n") == 1, done
    assert not (folder / "x").exists()


@needs_compiler
def test_building_counts_as_compile_time_and_other_methods_are_not_applicable(
    harness, records, monkeypatch
):
    monkeypatch.setenv("ROBUST_MPC_CACHE", "cache")
    line = "-m method=im_mpc,pt_mpc problem=double_integrator method.horizon=3 solver=c"
    harness(f"{line} experiment=coverage experiment.samples=20 out=run")
    rows = records("run")
    ours = [row for row in rows if row["method"] == "im_mpc"]
    assert {row["solver_used"] for row in ours} == {"c"} and len(ours) == 20
    (summary,) = (each.summary for each in Store(Path("run")) if each.status == "finished")
    assert summary["compile_s"] > 0 and len(list(Path("cache").glob("*.so"))) == 1
    assert {row["status"] for row in rows if row not in ours} == {"not_applicable"}
