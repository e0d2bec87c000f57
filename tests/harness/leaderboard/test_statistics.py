import numpy as np
import pytest

from harness.intervals import mean
from harness.leaderboard.plan import Plan
from harness.leaderboard.scores import relative_cost
from harness.leaderboard.statistics import coverage, paired_difference, proportion
from harness.leaderboard.tuning import is_better, is_perfect
from tests.harness.leaderboard.made_up import ground, plans


def test_the_interval_is_clopper_and_pearsons_and_allows_for_undecided_states():
    assert proportion(plans(5, 10)) == pytest.approx((0.5, 0.1871, 0.8129), abs=1e-4)
    assert proportion(plans(0, 10)) == pytest.approx((0, 0, 1 - 0.025**0.1))
    assert proportion("11111?????") == pytest.approx((0.5, 0.1871, 1), abs=1e-4)


def test_the_full_number_of_states_gives_five_points_at_any_coverage():
    tried = int(Plan.read().stages["coverage"].partition("samples=")[2].split()[0])
    for count in range(tried + 1):
        _, low, high = proportion(plans(count, tried))
        assert high - low <= 0.1


def test_lucky_states_do_not_lift_a_coverage_above_the_ceiling():
    plant = ground("." * 9 + "x" * 91, "exact", ceiling=0.3)
    assert coverage(plans(9, 10), plant, True) == pytest.approx((0.3, 0.3 * 0.025 ** (1 / 9), 0.3))
    assert coverage(plans(9, 10), plant, False).value == 0.9
    assert coverage(plans(10, 10), plant, True).value == 1  # A fault stays in view.


@pytest.mark.parametrize("basis", ["exact", "samples"])
@pytest.mark.parametrize("tried", [20, 410])
def test_the_interval_holds_the_true_coverage_in_19_of_20_draws(basis, tried):
    rng, hits = np.random.default_rng(0), 0
    for states in rng.uniform(size=(600, 410)):
        marks = "".join("." if x < 0.6 else "x" for x in states)
        answers = "".join("1" if x < 0.45 else "0" for x in states[:tried])
        _, low, high = coverage(
            answers, ground(marks, basis, 0.6 if basis == "exact" else None), True
        )
        hits += low <= 0.45 <= high
    assert hits >= 559  # Two standard deviations below 570.


def test_a_lead_is_clear_from_six_states_on_as_by_the_sign_test():
    assert [paired_difference(plans(50 + k), plans(50)).sign for k in (0, 5, 6)] == [0, 0, 1]
    assert paired_difference(plans(50), plans(56)).sign == -1
    assert paired_difference(plans(56), plans(50)).value == pytest.approx(0.06)


def test_only_states_that_both_decided_are_paired():
    assert paired_difference(plans(100), plans(10, 10)).value == 0
    assert paired_difference(plans(100), "1" * 50 + "?" * 50).sign == 0


def test_students_interval():
    assert mean([1, 2, 3]) == pytest.approx((2, 2 - 2.4841, 2 + 2.4841), abs=1e-4)
    assert mean([5]).sign == 0


def test_a_cost_needs_thirty_runs_that_both_completed():
    reference = {str(run): 1.0 + run for run in range(40)}
    own = {str(run): 3.0 * (1 + run) for run in range(10, 60)}
    assert relative_cost(own, reference)["cost_ratio"] == pytest.approx(3)
    del own["10"]
    assert relative_cost(own, reference) == {"cost_runs": 29}


def test_a_design_replaces_another_by_more_plans_or_by_twice_the_speed():
    assert is_better("110", "10011")
    assert not is_better("100111", "1100")
    assert not is_better("101", "10")
    assert is_better("1011", "10")
    assert is_better("000", "")
    assert is_perfect("101", ".x.") and not is_perfect("10", ".x.")
