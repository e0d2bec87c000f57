"""Make tables, figures and one HTML page from stored results."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from harness.commands.arguments import Parser
from harness.commands.exits import command
from harness.report.figures.choice import comparisons, drawing_of_case, is_worth_drawing
from harness.report.figures.drawing import Drawing
from harness.report.folder import new_report
from harness.report.page import Section, write_page
from harness.report.results import Results
from harness.report.tables import case_tables, failure_table, file_stem
from harness.report.text import comparison_text
from harness.storage.export import export
from harness.storage.store import stores_in
from problems.summary import counted

_MAX_CASE_FIGURES = 12
_MAX_PRINTED_ROWS = 200


@command
def main() -> int:
    parser = Parser("report", __doc__)
    parser.add_argument("folders", metavar="DIR", nargs="+", type=Path, help="a run's `out`")
    parser.out("by default report/ in the first DIR")
    arguments = parser.read()
    stores = stores_in(arguments.folders)
    for store in stores:
        with suppress(PermissionError):  # A sweep that was stopped has left these files behind.
            export(store)
    results = Results.of((store, record) for store in stores for record in store)
    out, sections = arguments.out or stores[0].out / "report", list(_sections(results))
    with new_report(out, is_ours=arguments.out is None) as draft:
        for section in sections:
            section.save(draft)
        write_page(draft, results, sections)
    print(comparison_text(results, _MAX_PRINTED_ROWS))
    tables = sum(len(section.tables) for section in sections)
    figures = sum(len(section.drawings) + len(section.of_cases) for section in sections)
    print(
        f"\nReport in {out}: index.html, {counted(tables, 'table')}, {counted(figures, 'figure')}"
    )
    return 0


def _sections(results: Results) -> Iterator[Section]:
    """Yield each experiment's tables with its figures, and then the failures."""
    for (experiment,), part in results.by("experiment"):
        shared = [replace(d, name=file_stem(f"{experiment}_{d.name}")) for d in comparisons(part)]
        own = list(_of_cases(part)) if len(results.cases) <= _MAX_CASE_FIGURES else []
        yield Section(experiment, list(case_tables(part)), shared, own)
    if table := failure_table(results):
        yield Section("failures", [table], [], [])


def _of_cases(results: Results) -> Iterator[Drawing]:
    titles = results.labels("method") + " on " + results.labels("problem")
    for (index, title), record in zip(titles.items(), results.records(), strict=True):
        if is_worth_drawing(record):
            drawing = drawing_of_case(record)
            yield replace(drawing, name=f"{drawing.name}_{index + 1}", title=title)
