"""The report in a real browser."""

import shutil
import sys
from unittest import mock

import pytest
from playwright.sync_api import Error, sync_playwright

from harness.commands.report import main as report
from harness.leaderboard.board import Board
from harness.shipped import BOARD
from tests.harness.made_up import case, stored

HOSTILE = "</title></script><img src=x onerror=alert(1)>\"' {{ 7*7 }}"


@pytest.fixture(scope="module")
def browser():
    installed = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=next(installed, None))
        except Error:
            pytest.skip("there is no Chromium; `playwright install chromium` gets one")
        yield launched


@pytest.fixture(scope="module")
def index(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    broken = {"audit": "broken", "claim_constraints": "broken", "broken_run": 4, "violations": 2}
    stored(
        folder,
        case("small", plant=HOSTILE, coverage=0.09, n_constraints=900),
        case("large", plant=HOSTILE, coverage=0.8, n_constraints=10_000),
        case("huge", plant=HOSTILE, status="too_large", undecided=5, n_constraints="2.8e+4515"),
        case("middle", plant=HOSTILE, coverage=0.1, n_constraints=1_000),
        case("small", "closed_loop", plant=HOSTILE, started=5, **broken),
    )
    with mock.patch.object(sys, "argv", ["report", str(folder)]):
        assert report() == 0
    alone = tmp_path_factory.mktemp("mail") / "index.html"
    return shutil.copy(folder / "report/index.html", alone).as_uri()


@pytest.fixture
def page(browser, index):
    """The page, which must raise no error or dialog, and ask for nothing but itself."""
    page, events = browser.new_page(viewport={"width": 1280, "height": 720}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(happened))
    page.on("request", lambda request: events.append(request.url))
    page.goto(index)
    yield page
    page.close()
    assert events == [index]


def coverage_table(page):
    return page.locator(".table", has_text="coverage: each method")


def methods(table):
    return table.locator("tbody tr:visible td:nth-child(2)").all_inner_texts()


def test_the_first_screen_has_the_plant_its_certificate_the_leader_and_the_faults(page):
    assert page.locator("h1").inner_text() == HOSTILE and page.title().endswith(HOSTILE)
    for text in ("large leads with 80.0%", "A guarantee is broken: constraints", "too_large ("):
        assert page.get_by_text(text).bounding_box()["y"] < 720
    assert page.locator(".badge").inner_text() == "certified"
    assert "experiment.only=4" in page.locator(".alerts pre").inner_text()
    assert {"broken", "2", "5", "too_large"} == set(page.locator(".fault").all_inner_texts())


def test_a_column_sorts_by_its_numbers_with_blanks_last(page):
    table = coverage_table(page)
    table.get_by_role("button", name="constraint rows").click()
    assert methods(table) == ["small", "middle", "large", "huge"]
    heading = table.get_by_role("button", name="coverage (%)")
    heading.click()
    assert methods(table) == ["small", "middle", "large", "huge"]
    heading.press("Enter")
    assert methods(table) == ["large", "middle", "small", "huge"]


def test_a_filter_keeps_the_rows_with_all_its_words(page):
    table = coverage_table(page)
    table.get_by_role("searchbox").fill("LARGE finished")
    assert methods(table) == ["large"] and table.locator("output").inner_text() == "1 of 4 rows"
    table.get_by_role("searchbox").fill("")
    assert len(methods(table)) == 4


def test_columns_are_explained_and_figures_stand_with_their_table(page):
    table = coverage_table(page)
    table.get_by_text("What the columns mean").click()
    assert table.get_by_text("neither a plan nor a proof").is_visible()
    images = page.locator("section", has=table).locator("img")
    assert images.count() == page.locator("img").count() == 2  # One closed loop compares nothing.
    assert all(images.evaluate_all("images => images.map(image => image.naturalWidth)"))


def test_a_phone_scrolls_only_the_tables_sideways(page):
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


@pytest.mark.parametrize("width", [900, 1280, 1600])
def test_a_row_of_figures_fills_the_pages_width(page, width):
    page.set_viewport_size({"width": width, "height": 900})
    row = page.locator(".figures:has(img)").first
    whole, images = row.bounding_box(), [each.bounding_box() for each in row.locator("img").all()]
    assert max(box["x"] + box["width"] for box in images) >= whole["x"] + 0.98 * whole["width"]


def test_the_boards_answer_and_its_whole_ranking_fit_a_laptops_screen(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto(BOARD.with_name("index.html").as_uri())
    answer, ranking = (page.locator(part).bounding_box() for part in (".answer", ".overview"))
    assert answer["y"] < ranking["y"] and ranking["y"] + ranking["height"] <= 720
    assert ranking["x"] + ranking["width"] <= 1280
    assert page.locator(".overview tbody tr").count() == len(Board.load(BOARD).entrants)
