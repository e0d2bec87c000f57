import pytest
from rich.cells import cell_len

from harness.report.card import card_lines
from harness.report.columns import COLUMNS
from harness.report.results import Results
from harness.report.tables import case_tables, failure_table
from harness.report.text import results_text, table_text
from tests.harness.made_up import case

EVERY_FIGURE = dict.fromkeys(COLUMNS, 123456.0) | {"coverage": 0.987, "audit": "broken"}


@pytest.mark.parametrize("name", ["a", "a method with a very long name " * 6, "方法" * 40])
@pytest.mark.parametrize("swept", [0, 2, 12])
def test_tables_fit_a_hundred_columns_and_keep_the_foremost_figures(name, swept):
    records = [
        case(
            name,
            status="timeout",
            keys={f"problem.a_long_key_{key}": i for key in range(swept)} | {"method.N": i},
            **EVERY_FIGURE | {"plant": name},
        )
        for i in range(3)
    ]
    results = Results.held(records)
    (table,) = case_tables(results)
    text = table_text(table)
    assert text.count("98.7") == 3 and text.count("broken") >= 3
    for each in (text, table_text(failure_table(results))):
        assert max(map(cell_len, each.splitlines())) <= 100


def test_a_card_wraps_a_long_reason():
    text = results_text(Results.held([case("a", certificate="for a good reason " * 20)]))
    assert max(map(len, text.splitlines())) <= 100 and text.count("reason") == 20


def test_a_card_shows_a_stored_number_that_was_not_finite():
    lines = dict(card_lines(case("a", x_ref=[1, None], u_ref=[0], gain="given", K=[[None, 2]])))
    assert lines["setpoint"] == "x = [1, nan], held by u = [0]"
    assert lines["design"] == "gain given [nan 2]; no terminal set"


@pytest.mark.parametrize(
    ("count", "text"), [(1, "1 uncertain entry"), (1200, "1,200 uncertain entries")]
)
def test_a_card_counts_in_good_english(count, text):
    lines = dict(card_lines(case("a", states=2, inputs=1, n_uncertain=count)))
    assert lines["plant"] == f"rig: 2 states, 1 input, {text}"
