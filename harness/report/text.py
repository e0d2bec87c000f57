"""Results as plain text of at most 100 columns, for a terminal or a notebook."""

import textwrap
from collections.abc import Iterable, Sequence
from io import StringIO
from itertools import islice

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from harness.report.card import card_lines
from harness.report.columns import FOREMOST
from harness.report.glance import glances
from harness.report.notes import alerts, remarks
from harness.report.results import Results
from harness.report.tables import Table, case_tables

WIDTH = 100
_GAP = 2
_MAX_LABELS_WIDTH = 58
_MAX_ROWS = 40
_MAX_PLANTS = 6
_MAX_NOTES = 10


def results_text(results: Results) -> str:
    """Return one case's card, or the tables of several and who leads. Notes follow."""
    if len(results.cases) == 1:
        record = next(results.records())
        names = record.case.names
        title = f"{names['method']} on {record.plant_name}, {names['experiment']}"
        blocks = [_labelled(title, card_lines(record))]
    else:
        tables = case_tables(results) if len(results.cases) <= _MAX_ROWS else []
        blocks = [*map(table_text, tables), glance_text(results)]
    return "\n\n".join(filter(None, [*blocks, notes_text(results)]))


def glance_text(results: Results) -> str:
    first = islice(glances(results), _MAX_PLANTS)
    blocks = [_labelled(f"{each.plant}: {each.certificate}", each.lines) for each in first]
    if (more := results.names("problem").nunique() - _MAX_PLANTS) > 0:
        blocks.append(f"... and {more} more plant(s)")
    return "\n".join(blocks)


def notes_text(results: Results) -> str:
    """Return the alerts and the remarks. They are not wrapped, so that a command can be copied."""
    notes = [*map(str, alerts(results)), *remarks(results)]
    if (more := len(notes) - _MAX_NOTES) > 0:
        notes[_MAX_NOTES:] = [f"... and {more} more; the report lists them"]
    return "\n".join(notes)


def table_text(table: Table) -> str:
    """Show as many of the foremost figures as fit. Only labels are wrapped, and nothing is cut."""
    title, labels = _labels(table)
    figures = list(table.columns)[table.labels :]
    widths = {key: _width(table.columns[key].heading, table.cells[key]) for key in figures}
    room = WIDTH - sum(_width(*label) + _GAP for label in labels.items())
    shown = []
    for key in sorted(figures, key=lambda key: (*FOREMOST, key).index(key)):
        if widths[key] <= room:
            shown.append(key)
            room -= widths[key] + _GAP
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, cells in labels.items():
        grid.add_column(Text(heading), overflow="fold", max_width=_width(heading, cells))
    for key in (shown := [key for key in figures if key in shown]):
        grid.add_column(Text(table.columns[key].heading), justify="right", width=widths[key])
    for row in zip(*labels.values(), *(table.cells[key] for key in shown), strict=True):
        grid.add_row(*map(Text, row))
    console = Console(
        file=(text := StringIO()), width=WIDTH, color_system=None, force_jupyter=False
    )
    console.print(Text(title), grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _labels(table: Table) -> tuple[str, dict[str, Sequence[str]]]:
    """Return the title and the labels. Where room is short, they are joined into one column."""
    keys = list(table.columns)[: table.labels]
    labels = {table.columns[key].heading: list(table.cells[key]) for key in keys}
    title = table.title
    if len(labels) > 1 and len(plants := set(labels.get("plant", ()))) == 1:
        title += f", on {plants.pop()}"
        del labels["plant"]
    if sum(_width(*label) + _GAP for label in labels.items()) <= _MAX_LABELS_WIDTH:
        return title, dict(labels)
    rows = (dict(zip(labels, row, strict=True)) for row in zip(*labels.values(), strict=True))
    joined = [
        ", ".join(f"{key}={cell}" if "." in key or key == "seed" else cell for key, cell in own)
        for own in ([item for item in row.items() if item[1]] for row in rows)
    ]
    width = _MAX_LABELS_WIDTH if len(table.columns) > table.labels else WIDTH
    return title, {"case": [textwrap.fill(row, width, subsequent_indent="  ") for row in joined]}


def _width(heading: str, cells: Iterable[str]) -> int:
    lines = (line for cell in cells for line in cell.splitlines())
    return max(map(cell_len, [*heading.split(), *lines]))


def _labelled(title: str, lines: Iterable[tuple[str, str]]) -> str:
    lines = list(lines)
    indent = max((len(label) for label, _ in lines), default=0) + 2 * _GAP
    wrapped = (
        textwrap.fill(f"  {label}".ljust(indent) + text, WIDTH, subsequent_indent=" " * indent)
        for label, text in lines
    )
    return "\n".join([textwrap.fill(title, WIDTH), *wrapped])
