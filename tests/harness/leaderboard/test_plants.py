"""The list of plants follows the rule that plants.yaml states."""

from itertools import count
from pathlib import Path

import pytest

import harness
from harness.leaderboard.plan import Plan, shipped
from harness.running.build import build_plant, build_problem
from harness.shipped import CONF
from harness.sweeps.composer import Composer
from methods import NominalMPC
from problems import DesignError
from problems.builtin.physical import MODELS

PLAN = Plan.read()


def settings(line):
    return Composer(Path("unused")).job(line).case.settings


def designed(line):
    own = settings(line)
    return build_problem(own, build_plant(own))


def test_every_built_in_plant_and_every_regulator_is_on_the_board():
    choices = {file.stem for file in CONF.glob("problem/*.yaml")}
    named = {venue.name for venue in PLAN.venues if "problem=random" not in venue.line}
    apart = {"antenna", "data", "file", "loop", "mayne", "physical", "random"}
    assert named == choices - apart | set(MODELS)
    regulators = {file.stem for file in CONF.glob("method/*.yaml")} - {"nominal_tracking_mpc"}
    assert {e.name for e in PLAN.entrants} == regulators
    assert len(PLAN.venues) >= 50


def test_a_budget_stretches_every_limit_on_seconds():
    line = Plan.read(budget=10).line("trial", PLAN.venues[0])
    assert "limits.seconds=1200 solver.time_limit=200" in line and "budget=7 " in line


@pytest.mark.slow
def test_no_seed_with_a_design_was_skipped():
    seeds = count()
    for venue in (venue for venue in PLAN.venues if "problem=random" in venue.line):
        while (seed := next(seeds)) != settings(venue.line)["problem"]["seed"]:
            with pytest.raises(DesignError):
                designed(f"{venue.line} problem.seed={seed}")


@pytest.mark.slow
@pytest.mark.parametrize("venue", PLAN.venues, ids=lambda venue: venue.name)
def test_each_plant_is_certified_and_has_the_scale_of_the_rule(venue):
    problem = designed(venue.line)
    nominal = NominalMPC(problem)
    found = next(
        scale
        for scale in shipped("plants.yaml")["scales"]
        if harness.coverage(nominal, seed=1, samples=100, scale=scale).summary["coverage"] >= 1 / 3
    )
    assert (problem.certificate.certified, found) == (True, venue.scale)
