"""A design is computed once for all the cases that share it."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Barrier

import numpy as np
import pytest

import problems
from harness.storage.designs import Designs
from harness.storage.store import Store
from methods import tune_gain
from methods.im_mpc import tuning
from problems import DesignError, NotApplicable, design
from problems.synthesis import search
from problems.synthesis.memo import remembered, remembering

PLANT = search.undesigned(problems.double_integrator())
PROBLEM = design(PLANT)


@pytest.fixture
def ask(tmp_path):
    """Ask for a design as a new process would. `ask.computed` counts the computations."""

    def ask(plant=PLANT, options="rule", version="1", command="first", is_fresh=False):
        def compute():
            ask.computed += 1
            return PROBLEM

        with remembering(Designs(str(tmp_path), version, command, is_fresh)):
            return remembered(plant, options, compute)

    ask.computed = 0
    return ask


def bits(problem):
    arrays = problem.K, problem.terminal.A, problem.terminal.b, problem.regulated.terminal.b
    return [(a.tobytes(), a.strides) for a in arrays], repr(problem)


@pytest.mark.parametrize("build", [problems.chain, problems.chen, problems.three_vertices])
def test_a_recalled_design_is_the_computed_one_to_the_bit(build, tmp_path, monkeypatch):
    with remembering(Designs(str(tmp_path), "1", "first")):
        computed = build()
    monkeypatch.delattr(search, "_best")
    with remembering(Designs(str(tmp_path), "1", "second")):
        assert bits(build()) == bits(computed)


def test_a_tuned_gain_is_recalled_for_its_own_seed_only(tmp_path, monkeypatch):
    seeds = []
    monkeypatch.setattr(tuning, "_tuned", lambda *given: seeds.append(given[-2]) or PROBLEM)
    with remembering(Designs(str(tmp_path), "1", "first")):
        for seed in (0, 1, 0):
            tune_gain(PLANT, seed=seed)
    assert seeds == [0, 1]


def test_one_bit_of_the_plant_an_option_or_the_version_makes_another_design(ask):
    ask(), ask(command="second")
    assert ask.computed == 1
    ask(replace(PLANT, A=np.nextafter(PLANT.A, 9))), ask(options="other"), ask(version="2")
    assert ask.computed == 4


def test_rerun_all_shares_only_the_designs_of_its_own_command(ask):
    ask(), ask(command="second", is_fresh=True), ask(command="second", is_fresh=True)
    assert ask.computed == 2


def test_a_recalled_design_is_certified_anew(tmp_path):
    claimed = replace(PROBLEM, K=0 * PROBLEM.K)
    claimed.__dict__["certificate"] = PROBLEM.certificate
    with remembering(Designs(str(tmp_path), "1", "first")):
        verdicts = [remembered(PLANT, 0, lambda: claimed).certificate.certified for _ in range(2)]
    assert verdicts == [True, False]


@pytest.mark.parametrize("kind", [DesignError, NotApplicable])
def test_a_failure_is_remembered_with_its_kind(kind, tmp_path):
    def fail():
        raise kind("no set")

    for compute in (fail, lambda: PROBLEM):
        with remembering(Designs(str(tmp_path), "1", "")), pytest.raises(kind) as caught:
            remembered(PLANT, 0, compute)
        assert (caught.type, str(caught.value)) == (kind, "no set")


@pytest.mark.parametrize(
    "damage",
    [lambda t: t[:50], lambda t: t.replace('"values": [', '"values": [1, '), lambda t: "[]"],
)
def test_a_damaged_file_is_computed_again_and_mended(ask, tmp_path, damage):
    ask()
    (file,) = tmp_path.glob("designs/*")
    file.write_text(damage(file.read_text()))
    assert bits(ask()) == bits(ask()) == bits(PROBLEM)
    assert ask.computed == 2


def test_a_folder_that_cannot_be_written_only_costs_time(ask, tmp_path):
    (tmp_path / "designs").touch()
    assert ask() is ask() is PROBLEM


def test_those_who_ask_at_once_wait_for_one_computation(tmp_path):
    computed, start = [], Barrier(4)

    def ask(_):
        start.wait()
        with remembering(Designs(str(tmp_path), "1", "first")):
            remembered(PLANT, 0, lambda: computed.append(1) or design(PLANT))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, range(4)))
    assert computed == [1]


def test_a_recalled_design_costs_what_it_did_also_inside_another(tmp_path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    def inner():
        now[0] += 3
        return PROBLEM

    def outer():
        now[0] += 4
        return remembered(PLANT, "inner", inner)

    for name, compute, seconds in [("inner", inner, 3), ("outer", outer, 7), ("outer", outer, 7)]:
        with remembering(designs := Designs(str(tmp_path), "1", "first")):
            started = designs.clock()
            remembered(PLANT, name, compute)
        assert designs.clock() - started == seconds
    assert now == [7]


@pytest.mark.slow
def test_commands_share_a_users_design_which_is_no_input_of_their_cases(harness, folder):
    (folder / "mine.py").write_text("import problems\ndef plant(): return problems.chain(1)\n")
    line = "problem=kothare problem._target_=mine.plant experiment=solve out=run"
    harness(f"{line} method=nominal_mpc")
    (file,) = Path("run/designs").iterdir()
    first = file.read_text()
    harness(f"{line} method=nominal_mpc seed=1")
    assert list(Path("run/designs").iterdir()) == [file] and file.read_text() == first
    for record in Store(Path("run")):
        assert record.summary["design_s"] >= json.loads(first)["seconds"]
        assert not [key for key in record.fingerprint if "designs" in key]
