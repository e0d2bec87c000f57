"""What a run prints when it ends."""

import shlex
from collections import Counter
from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from harness.report.case_figures import case_figure
from harness.report.results import Results
from harness.report.tables import COLUMNS, Table, case_tables
from harness.storage.store import Record, Store
from problems.arrays import vector_text

_MAX_CASES = 40
_MAX_NOTES = 10
_BRIEF = ("runs", "arrived", "compile_s", "solve_iqr_s", "solve_worst_s", "points", "estimate")


def show(store: Store, ids: list[str], reused: int, stored: int) -> bool:
    """Print these cases and where their files are. Return whether all gave their answers."""
    results, files = Results.stored(store, ids), ["records.csv", "config.yaml"]
    statuses = Counter(results.cases["status"])
    if len(ids) == 1:
        record = next(results.records())
        title = "{method} on {problem}, {experiment}".format(**record.case.names)
        Console(highlight=False).print(_card(record, title))
        if plot := case_figure(record, title):
            plot.save(store.out)
            files.append(f"{plot.name}.png and .pdf")
    elif len(ids) <= _MAX_CASES:
        for table in case_tables(results):
            print_table(table, without=_BRIEF)
    own = (note for record in results.records() for note in _notes(record, len(ids) > 1))
    notes = list(dict.fromkeys([*results.warnings(), *own]))
    for note in notes[:_MAX_NOTES]:
        print(note)
    if len(notes) > _MAX_NOTES:
        print(f"... and {len(notes) - _MAX_NOTES} more; the report lists them")
    if len(ids) > 1 or reused:
        counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
        print(f"Cases: {counts}; {reused} taken from the store (rerun=all computes them again)")
    earlier = f", with {stored - len(ids)} earlier case(s)" if stored > len(ids) else ""
    print(f"Results in {store.out}{earlier}: {', '.join(files)}")
    if stored > 1:
        print(f"Tables and figures: python -m harness.report {shlex.quote(str(store.out))}")
    return set(statuses) == {"finished"}


def print_table(table: Table, without: tuple[str, ...] = ()) -> None:
    """Print at full width: a wrapped line can be read, and a cropped figure cannot."""
    hidden = [COLUMNS[key][0] for key in without if key in table.values]
    brief = Table(
        table.name, table.title, table.values, table.cells.drop(columns=hidden), table.labels
    )
    Console(highlight=False, width=1000).print(brief.rich())


def replay_command(record: Record) -> str:
    """Return the command that repeats the first run which broke a guarantee."""
    kept = [word for word in record.case.arguments if not word.startswith("experiment.only")]
    only = f"experiment.only={int(record.summary['broken_run'])}"
    return shlex.join(["python", "-m", "harness", only, *kept])


def remarks(record: Record, in_sweep: bool) -> Iterator[str]:
    """Yield the warnings about a case's files, and the cause if it found no plan."""
    yield from (f"Warning: {text}" for text in record.summary.get("warnings", []))
    if cause := record.summary.get("explanation"):
        yield f"({record.case}) {cause}" if in_sweep else cause


def _notes(record: Record, in_sweep: bool) -> Iterator[str]:
    yield from remarks(record, in_sweep)
    if not record.is_finished:
        yield f"{record.status} ({record.case}): {record.detail}"
    if record.summary.get("broken_run") is not None:
        yield f"A guarantee is broken. Replay: {replay_command(record)}"
    if saved := record.case.settings["problem"].get("save"):
        yield f"The identified plant is in {saved}"


def _card(record: Record, title: str) -> RichTable:
    card = RichTable("", "", box=None, show_header=False, padding=(0, 1))
    card.title, card.title_justify = Text(title), "left"
    for label, text in _lines(record):
        card.add_row(Text(label), Text(text))
    return card


def _lines(record: Record) -> Iterator[tuple[str, str]]:
    """Yield each line whose figures the case has."""
    raw: dict[str, Any] = {key: value for key, value in record.summary.items() if value is not None}
    shown = raw | {key: COLUMNS[key][1](raw[key]) for key in raw.keys() & COLUMNS}
    shown |= {key: f"{raw[key]:.5g}" for key in raw.keys() & {"first_plan_cost", "mean_cost"}}
    claims = [
        f"{key[6:].replace('_', ' ')} {v}" for key, v in raw.items() if key.startswith("claim_")
    ]
    shown["claims"] = ", ".join(claims) or raw.get("guarantee")
    for key in raw.keys() & {"x_ref", "u_ref", "settles_within"}:
        shown[key] = vector_text(raw[key], digits=2 if key == "settles_within" else 6)
    if raw.get("terminal") == "none":
        del shown["terminal_rows"]
    if "K" in raw and len(raw["K"]) * len(raw["K"][0]) <= 6:
        shown["gain"] += (
            " [" + "; ".join(" ".join(f"{k + 0.0:.4g}" for k in row) for row in raw["K"]) + "]"
        )
    for label, *templates in _CARD:
        for template in templates:
            try:
                yield label, template.format(**{k: v for k, v in shown.items() if v is not None})
                break
            except KeyError:
                continue


_CARD = (
    (
        "plant",
        "{plant}: {states} state(s), {inputs} input(s), {n_parameters} uncertain parameter(s)",
        "{plant}: {states} state(s), {inputs} input(s), the hull of {n_models} model(s)",
        "{plant}: {states} state(s), {inputs} input(s), {n_uncertain} uncertain entries",
    ),
    ("setpoint", "x = {x_ref}, held by u = {u_ref}"),
    (
        "design",
        "gain {gain}; terminal set {terminal}, {terminal_rows} rows",
        "gain {gain}; no terminal set",
    ),
    ("certified", "{certified}: {certificate}"),
    ("steady error", "under the gain, the state ends within {settles_within} of the setpoint"),
    ("horizon", "{chosen_horizon}, chosen for the starts"),
    ("runs", "{runs}, of which {started} had a plan at the start"),
    ("constraint violations", "{violations}"),
    ("lost feasibility", "{lost_feasibility} run(s)"),
    ("ended without an input", "{ended_without_input} run(s)"),
    (
        "steps to terminal set",
        "at most {arrival_worst}, against a bound of {arrival_bound}; {arrived} run(s) arrived",
        "at most {arrival_worst}; {arrived} run(s) arrived",
        "{arrived} run(s) arrived",
    ),
    ("guarantees", "{claims}"),
    ("mean cost", "{first_plan_cost} of the first plan, {mean_cost} in closed loop"),
    ("states", "{points}: {feasible} feasible, {infeasible} infeasible, {undecided} undecided"),
    ("coverage", "{coverage}% (95% interval {coverage_low} to {coverage_high})", "{coverage}%"),
    ("volume", "{volume} ({estimate})"),
    ("cold solve", "median {solve_median_s} ms, IQR {solve_iqr_s}, worst {solve_worst_s}"),
    ("warm step", "median {warm_median_s} ms"),
    ("offline", "{offline_s} s, and {compile_s} s to compile"),
    ("constraints", "{n_constraints} rows on {n_variables} variables"),
)
"""Each line's label and its templates, of which the first that can be filled is shown."""
