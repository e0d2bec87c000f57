"""Every example of the manual runs as typed, and every link leads somewhere."""

import os
import re
import shutil
import sys
import tomllib
from pathlib import Path

import nbformat
import numpy as np
import pytest
import yaml
from nbclient import NotebookClient
from PIL import Image

from docs.site.notebooks import TUTORIALS, notebook
from tests.manual.pages import PAGES, ROOT, STUDIES, blocks, is_in, pictures, shell

PICTURES = sorted([*ROOT.glob("docs/images/*.png"), *ROOT.glob("results/*/*.png")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_output_that_differs_from_the_page_is_noticed():
    printed = "cost   55.09\ntime 0.4 ms\nlimits none"
    assert is_in("cost 55.09\ntime … ms", printed)
    assert not is_in("cost 55.19", printed)
    assert not is_in("cost 55.0", printed)
    assert not is_in("limits none\ncost 55.09", printed)


@each_page
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_no_command_hides_from_the_tests_in_a_sentence(page):
    assert re.findall(r"`(?:robust-mpc \w+|python -m [\w.]+) [^`]+`", prose(page)) == []


@pytest.mark.slow
@each_page
def test_the_page_runs_as_written_and_draws_its_pictures(page):
    assert all(file.stat().st_size for file in pictures(page))


def test_every_picture_is_shown():
    shown = {name for page in PAGES for name in re.findall(r"\]\(images/(.+)\)", prose(page))}
    assert shown == {file.name for file in (ROOT / "docs/images").iterdir()}


@pytest.mark.parametrize("file", PICTURES, ids=lambda file: str(file.relative_to(ROOT)))
def test_no_picture_is_cut_off_at_its_edge(file):
    with Image.open(file) as picture:
        grey = np.asarray(picture.convert("L"))
    assert min(grey[[0, -1]].min(), grey[:, [0, -1]].min()) == 255


@pytest.mark.parametrize("name", TUTORIALS)
def test_the_notebook_is_that_of_todays_page(name):
    committed = (ROOT / f"examples/{name}.ipynb").read_text(encoding="utf-8")
    assert committed == notebook(name), "run `make docs`"


@pytest.mark.slow
@pytest.mark.parametrize("name", TUTORIALS)
def test_the_notebook_prints_and_draws_what_its_page_shows(name, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    cells = (
        NotebookClient(nbformat.reads(notebook(name), as_version=4), timeout=300).execute().cells
    )
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    printed = re.sub(r"\x1b\[[\d;?]*\w", "", "".join(each.get("text", "") for each in outputs))
    for block in blocks(ROOT / f"docs/{name}.md"):
        assert block.language != "text" or is_in(block.text, printed), printed
    assert sum("image/png" in each.get("data", {}) for each in outputs) == 1


@pytest.mark.slow
def test_the_site_builds_with_its_search_and_fails_on_a_broken_link():
    shutil.copytree(ROOT, "clone", ignore=shutil.ignore_patterns(".*", "runs", "build"))
    build = "sphinx-build --quiet --fail-on-warning --conf-dir clone/docs/site clone site"
    shell(build)
    assert "minimal_rpi_set" in Path("site/searchindex.js").read_text(encoding="utf-8")
    with Path("clone/docs/concepts.md").open("a", encoding="utf-8") as page:
        page.write("\n[a](gone.md) [b](design.md#gone) ![c](gone.png) [d](../gone.py)\n")
    complaints = shell(f"{build} 2>&1 || echo failed")
    assert complaints.count("gone") >= 4 and complaints.endswith("failed\n")


def test_the_version_is_the_same_wherever_it_stands():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == version
    assert re.search(r"^## (.+)", prose(ROOT / "CHANGELOG.md"), re.MULTILINE)[1] == version


@pytest.mark.parametrize("command", STUDIES)
def test_a_page_gives_the_command_of_each_study(command):
    assert any(command in block.commands for page in PAGES for block in blocks(page))


@pytest.mark.slow
def test_the_paper_writes_the_files_that_are_committed():
    shell("robust-mpc paper")
    folder = Path("results/paper")
    assert {f.name for f in folder.iterdir()} == {f.name for f in (ROOT / folder).iterdir()}
