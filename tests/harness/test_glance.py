"""Who is said to lead. An unfair word here would be quoted."""

import pytest

from harness.report.glance import glances
from harness.report.results import Results
from tests.harness.made_up import case


def said(*records):
    (glance,) = glances(Results.held(records))
    return dict(glance.lines) | {"plant": glance.plant, "certificate": glance.certificate}


def loop(method, start=0.0, **summary):
    rows = {"step": [0], "x_0": [start], "status": ["solved"], "solve_s": [1.0]}
    return case(method, "closed_loop", rows=rows, **{"runs": 1, "started": 1} | summary)


def test_the_plant_has_its_name_even_where_a_case_failed_before_it_was_built():
    failed = case("b", status="timeout", plant=None, plant_hash=None, certified=None)
    found = said(case("a", coverage=0.5), failed)
    assert (found["plant"], found["certificate"]) == ("rig", "certified")
    assert found["coverage"] == "a has 50.0%. No figure for b."


def test_one_design_without_a_certificate_shows():
    designs = case("a"), case("a", keys={"problem.mass": 2}, certified=False)
    assert said(*designs)["certificate"] == "certified in 1 of 2 cases"


def test_a_method_without_a_guarantee_does_not_lead_those_with_one():
    found = said(
        case("a", coverage=0.4), case("b", coverage=0.6), case("c", coverage=1, guaranteed=False)
    )
    assert found["coverage"] == (
        "b leads with 60.0%. Next is a with 40.0%. Without a guarantee, c has 100.0%."
    )


def test_a_method_that_covers_nothing_neither_leads_nor_ties():
    none, loose = (
        [case(name, coverage=0.0) for name in "ab"],
        case("c", coverage=0.3, guaranteed=False),
    )
    assert (
        said(*none, loose)["coverage"] == "a and b cover nothing. Without a guarantee, c has 30.0%."
    )
    sliver = said(none[0], case("b", coverage=2e-5))["coverage"]
    assert sliver == "b leads with 0.002%. Next is a with 0.0%."
    shares = {(1, "a"): 0.0, (1, "b"): 0.0, (2, "a"): 0.0, (2, "b"): 0.1}
    swept = [case(m, coverage=own, keys={"problem.mass": k}) for (k, m), own in shares.items()]
    assert said(*swept)["coverage"] == "Of 2 settings, b leads in 1 and nothing is covered in 1."


def test_a_lead_among_methods_without_guarantees_says_so():
    field = case("a", coverage=0.4, guaranteed=False), case("b", coverage=0.6, guaranteed=False)
    assert said(*field)["coverage"].endswith("None of them has a guarantee here.")


def test_a_claim_that_was_broken_in_another_experiment_costs_the_lead():
    broken = loop("b", audit="broken", violations=3)
    found = said(case("a", coverage=0.4), case("b", coverage=0.6), broken)
    assert found["coverage"] == "a has 40.0%. Without a guarantee, b has 60.0%."
    assert found["limits"] == "Broken by b 3 times."


def test_older_results_that_do_not_know_of_guarantees_come_with_a_caution():
    old = [case(name, coverage=0.5, guaranteed=None, compile_s=0) for name in "ab"]
    assert "do not say" in said(*old)["caution"]


def test_equal_figures_tie_and_so_do_times_within_their_noise():
    first, second = (case(m, coverage=0.5, solve_median_s=s) for m, s in (("a", 1), ("b", 1.1)))
    found = said(first, second)
    assert found["coverage"] == "a and b tie at 50.0%."
    assert found["time"] == "a and b tie at about 1,000 ms."


@pytest.mark.parametrize(("high", "overlap"), [(0.55, True), (0.45, False)])
def test_a_lead_within_the_sampling_error_is_a_tie(high, overlap):
    first = case("a", coverage=0.6, coverage_low=0.5, coverage_high=0.7)
    second = case("b", coverage=0.4, coverage_low=0.3, coverage_high=high)
    assert ("tie, since their 95% intervals overlap" in said(first, second)["coverage"]) == overlap


def test_undecided_states_qualify_a_lead():
    found = said(case("a", coverage=0.6), case("b", status="timeout", coverage=0.2))
    assert found["coverage"].endswith("Undecided states may change the figure of b.")


def test_finding_no_plan_is_no_way_to_be_fastest():
    found = said(
        case("a", feasible=0, solve_median_s=0.001), case("b", feasible=5, solve_median_s=0.5)
    )
    assert found["time"] == "b has 500 ms. No figure for a."


def test_times_are_compared_on_one_solver_and_coverage_across_them():
    found = said(
        case("a", coverage=0.4, solve_median_s=0.001),
        case("a", solver="piqp", coverage=0.4, solve_median_s=0.3),
        case("b", solver="piqp", coverage=0.6, solve_median_s=0.1),
    )
    assert found["time"] == "a has 1.00 ms."
    assert found["time on piqp"] == "b leads with 100 ms. Next is a with 300 ms."
    assert found["coverage"] == "b leads with 60.0%. Next is a with 40.0%."


def test_methods_with_other_settings_or_other_starts_are_not_compared():
    sets = [case(m, coverage=c, keys={"experiment.scale": c}) for m, c in (("a", 0.5), ("b", 1))]
    assert said(*sets)["coverage"].startswith("No two methods")
    edges = loop("a", 1.0, solve_median_s=1), loop("b", 2.0, solve_median_s=5)
    assert said(*edges)["time"].startswith("No two methods")
    assert said(edges[0], loop("b", 1.0, solve_median_s=5))["time"].startswith("a leads")


def test_a_sweep_counts_the_settings_in_which_each_method_leads():
    costs = {1: (1, 2), 2: (1, 2), 3: (2, 1), 4: (1, 1)}
    cases = [
        loop(method, keys={"problem.mass": mass}, closed_loop_cost=cost)
        for mass, pair in costs.items()
        for method, cost in zip("ab", pair, strict=True)
    ]
    assert said(*cases)["cost"] == (
        "Of 4 settings, a leads in 2, b leads in 1 and the best methods tie in 1."
    )


def test_figures_that_print_alike_tie():
    found = said(case("a", coverage=0.91183), case("b", coverage=0.91169))
    assert found["coverage"] == "a and b tie at 91.2%."


def test_a_guarantee_is_not_denied_to_a_method_that_only_lacks_a_figure():
    found = said(case("a"), case("b", guaranteed=False, solve_median_s=0.5))
    assert found["time"] == (
        "b has 500 ms. No method with a figure has a guarantee here. No figure for a."
    )


def test_a_guarantee_without_a_certificate_is_explained():
    assert "terminal set" in said(case("a", certified=False))["guarantees"]
    assert "guarantees" not in said(case("a", certified=False, guaranteed=False))
