"""Sphinx's settings. Its source is the repository, so that a link means the same in both."""

import re
from importlib import metadata
from pathlib import Path, PurePosixPath
from posixpath import normpath

from sphinx.application import Sphinx

project, release = "Robust MPC benchmark", metadata.version("robust-mpc-benchmark")
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["*.md", "docs/**.md", "results/*/*.md"]
myst_heading_anchors = 4
smartquotes = False  # They would turn the two hyphens of an option into a dash.
suppress_warnings = ["misc.highlighting_failure"]  # Pygments lacks CSV, and LaTeX's Unicode.

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False
html_additional_pages = {"index": "index.html"}
templates_path = ["."]

_CONTENTS = Path(__file__).parents[1] / "README.md"
_PAGE = re.compile(r"\[([^\]`]+|`[^\]]+`)\]\(([\w./-]+)\.md\)")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_menu)
    app.connect("source-read", _add_title)


def _add_title(app: Sphinx, page: str, source: list[str]) -> None:
    """A table of results has no title of its own, and no place in the menu."""
    if page.startswith("results/"):
        source[0] = f"---\norphan: true\n---\n# `{page}`\n\n{source[0]}"


def _add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """Build the menu from the lists that the Markdown has anyway. A page in none is an error."""
    if page == root_doc:
        source[0] += _menu({"docs/README": "All pages"})
        for section in _CONTENTS.read_text(encoding="utf-8").split("\n## ")[1:]:
            titles = {normpath(f"docs/{link}"): text for text, link in _PAGE.findall(section)}
            source[0] += _menu(titles, caption=section.partition("\n")[0])
    elif page.endswith("/README") and page != "docs/README":
        folder = PurePosixPath(page).parent
        links = (link for _, link in _PAGE.findall(source[0]) if "/" not in link)
        source[0] += _menu(dict.fromkeys((f"{folder}/{link}" for link in links), ""))


def _menu(titles: dict[str, str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    entries = (f"{title} </{page}>" if title else f"/{page}" for page, title in titles.items())
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])
