"""One HTML page that needs no other file, and no network."""

import base64
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader

from harness.report.tables import Table


def write_page(
    path: Path,
    title: str,
    tables: Sequence[Table],
    figures: Sequence[tuple[Path, str]],
    notes: Sequence[str],
    replays: Sequence[str],
) -> None:
    """Write the page. Each figure is a PNG file with its caption."""
    environment = Environment(loader=PackageLoader("harness.report", "."), autoescape=True)
    images = [(base64.b64encode(png.read_bytes()).decode(), caption) for png, caption in figures]
    page = environment.get_template("page.html").render(
        title=title, tables=tables, images=images, notes=notes, replays=replays
    )
    path.write_text(page, encoding="utf-8")
