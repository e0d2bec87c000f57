"""With --strict-skips, a skip fails unless its reason is one that a fresh machine may have."""

import pytest

EXPECTED = (
    "not beside this checkout",  # Others' bulk results, and users' files, are not ours to ship.
    "Gurobi has no licence here",  # The one that comes with its package expires.
    "this machine has a",  # A licence, whose refusal then cannot be tested.
    "is on the list of cases that",  # The test itself holds its skips to a list.
)


def pytest_addoption(parser):
    parser.addoption("--strict-skips", action="store_true", help="fail on an unexpected skip")


def _checked(report, config):
    if report.skipped and config.getoption("strict_skips"):
        _, _, reason = report.longrepr
        if not any(words in reason for words in EXPECTED):
            report.outcome, report.longrepr = "failed", f"This skip is not expected. {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _checked((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _checked((yield), collector.config)
