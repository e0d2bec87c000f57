"""A design within estimated bounds runs as any other, and is nowhere called certified."""

import numpy as np
import pytest

import harness
from methods import IMMPC, OTMPC, NominalMPC
from problems import design, make_plant


@pytest.fixture(scope="module")
def controller():
    plant = make_plant(parameters={"k": [0.9, 1.1]}, A=lambda k: k, B=1, x_max=5, u_max=1, x0=3)
    return IMMPC(design(plant), samples=0, horizon=4)


def test_the_summary_the_table_and_the_records_say_estimated(controller):
    found = harness.simulate(controller, runs=1)
    assert (found.summary["certified"], found.summary["audit"]) == (False, "held")
    assert found.records.estimated.all() and not found.records.certified.any()
    both = harness.compare([controller, NominalMPC(controller.problem)], runs=1)
    assert "  estimated  " in str(found) and "certified" not in str(found)
    assert "plant: estimated" in str(both) and "not certified" not in str(both)


def test_the_export_says_estimated(controller, tmp_path):
    harness.export_c(controller, tmp_path, name="k")
    header, readme = ((tmp_path / name).read_text() for name in ("k_mpc.h", "README.md"))
    assert "#define K_CERTIFIED 0" in header and "#define K_ESTIMATED 1" in header
    assert " * Estimated: " in header and "**Estimated**" in readme
    assert "Certified" not in header + readme and "NOT CERTIFIED" not in header + readme


def test_a_peak_between_the_points_of_the_grid_is_found():
    def gain(a, b, c, d):
        return 1 + 0.5 * np.exp(-((a - 0.313) ** 2) / 1e-4) + 0.01 * (b + c + d)

    plant = make_plant(parameters=dict.fromkeys("abcd", (0, 1)), A=0.5, B=gain, u_max=1)
    assert plant.B + plant.dB >= 1.5299


def test_a_model_that_is_held_constant_is_not_called_varying():
    problem = design(make_plant(A=1, B=1, dB=0.3, x_max=10, u_max=1, x0=2))
    found = harness.simulate(OTMPC(problem), runs=1, steps=2, plants="varying")
    assert set(found.records.true_plant) == {"constant"} and "constant in each run" in str(found)
