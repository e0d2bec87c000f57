"""`python -m harness.report DIR...`: tables, figures and one HTML page from stored results."""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from harness.commands.exits import command
from harness.report.case_figures import case_figure
from harness.report.folder import new_report
from harness.report.page import write_page
from harness.report.results import Results
from harness.report.style import Plot
from harness.report.sweep_figures import sweep_figures
from harness.report.tables import case_tables, failure_table
from harness.report.terminal import print_table, remarks, replay_command
from harness.storage.export import export
from harness.storage.store import Store
from problems import InputError

_MAX_CASE_FIGURES = 12
_MAX_PRINTED_ROWS = 200


@command
def main() -> int:
    parser = argparse.ArgumentParser("python -m harness.report", description=__doc__)
    parser.add_argument("folders", metavar="DIR", nargs="+", type=Path, help="a run's `out`")
    parser.add_argument("--out", type=Path, help="by default report/ in the first DIR")
    arguments = parser.parse_args()
    stores = [Store(folder) for folder in dict.fromkeys(arguments.folders)]
    for store in stores:
        if next(iter(store), None) is None:
            raise InputError(f"{store.out}: holds no results")
        with suppress(PermissionError):  # A sweep that was stopped has left these files behind.
            export(store)
    results = Results.of((store, record) for store in stores for record in store)
    out = arguments.out or stores[0].out / "report"
    title = f"Robust MPC benchmark: {', '.join(store.out.resolve().name for store in stores)}"
    with new_report(out) as draft:
        tables, figures = _write(results, title, draft)
    for warning in results.warnings():
        print(warning)
    print(f"Report in {out}: index.html, {tables} table(s), {figures} figure(s)")
    return 0


def _write(results: Results, title: str, out: Path) -> tuple[int, int]:
    """Write the report and print its tables. Return the numbers of tables and of figures."""
    tables = list(filter(None, [*case_tables(results), failure_table(results)]))
    for table in tables:
        table.save(out)
        if len(table.cells) <= _MAX_PRINTED_ROWS:
            print_table(table)
    figures = []
    for plot in chain(sweep_figures(results), _case_figures(results)):
        plot.save(out)
        figures.append((out / f"{plot.name}.png", plot.caption))
    broken = (r for r in results.records() if r.summary.get("broken_run") is not None)
    replays = list(map(replay_command, broken))
    write_page(out / "index.html", title, tables, figures, list(notes(results)), replays)
    return len(tables), len(figures)


def _case_figures(results: Results) -> Iterator[Plot]:
    if len(results.cases) > _MAX_CASE_FIGURES:
        return
    titles = results.labels("method") + " on " + results.labels("problem")
    for number, (record, title) in enumerate(zip(results.records(), titles, strict=True), 1):
        if plot := case_figure(record, title):
            yield Plot(f"{plot.name}_{number}", f"{title}. {plot.caption}", plot.figure)


def notes(results: Results) -> Iterator[str]:
    """Say what was swept, and what a reader must know before comparing rows."""
    yield f"{len(results.cases)} case(s). Swept keys: {', '.join(results.swept) or 'none'}."
    yield from results.warnings()
    yield from results.origins()
    yield from dict.fromkeys(note for r in results.records() for note in remarks(r, in_sweep=True))
    if not results.cases["timed_alone"].all():
        yield "Some cases ran beside other work, so their times are upper estimates."


if __name__ == "__main__":
    raise SystemExit(main())
