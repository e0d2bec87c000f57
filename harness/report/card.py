"""One case in a few labelled lines."""

import re
from collections.abc import Iterator
from typing import Any

from harness.report.columns import COLUMNS, whole
from harness.report.margins import margin_lines
from harness.report.notes import verdicts
from harness.storage.store import Record, from_json
from problems.arrays import vector_text
from problems.errors import listed
from problems.summary import counted

_MAX_TARGETS = 8


def card_lines(record: Record) -> Iterator[tuple[str, str]]:
    """Yield each line whose figures the case has."""
    raw: dict[str, Any] = {key: value for key, value in record.summary.items() if value is not None}
    shown = raw | {key: COLUMNS[key].shown(raw[key]) for key in raw.keys() & COLUMNS}
    shown |= {key: f"{raw[key]:.5g}" for key in raw.keys() & {"first_plan_cost", "mean_cost"}}
    shown |= {key: whole(raw[key]) for key in raw.keys() & {"n_variables"}}
    claims = [f"{claim} {verdict}" for claim, verdict in verdicts(record).items()]
    shown["claims"] = ", ".join(claims) or raw.get("guarantee")
    for key in raw.keys() & {"x_ref", "u_ref", "settles_within"}:
        shown[key] = vector_text(from_json(raw[key]), digits=2 if key == "settles_within" else 6)
    if raw.get("terminal") == "none":
        del shown["terminal_rows"]
    if raw.keys() >= {"K", "gain"} and len(raw["K"]) * len(raw["K"][0]) <= 6:
        rows = (" ".join(f"{k + 0.0:.4g}" for k in row) for row in from_json(raw["K"]))
        shown["gain"] = f"{raw['gain']} [{'; '.join(rows)}]"
    if "n_uncertain" in raw:
        shown["uncertain_entries"] = counted(
            raw["n_uncertain"], "uncertain entry", "uncertain entries"
        )
    if raw.get("estimated"):
        shown |= {"certified": None, "estimate_of": raw["certificate"]}
    if raw.get("constant_model"):
        shown["true_model"] = "constant in each run, since the method's guarantee needs that"
    if "integral" in raw:
        shown["observer"] = f"{'with' if raw['integral'] else 'without'} integral action"
    if passed := raw.get("passed_limits"):
        shown["passed"] = passed_text(passed)
    shown |= {key: None for key in ("stalled", "steps_outside") if not raw.get(key)}
    shown["answer"] = _only_answer(record)
    known = {key: value for key, value in shown.items() if value is not None}
    for label, *templates in _CARD:
        if label == "targets":
            yield from map(_target_line, raw.get("by_target", [])[:_MAX_TARGETS])
        if label == "margin":
            yield from margin_lines(record)
        for template in templates:
            try:
                yield label, _with_plurals(template, known).format(**known)
                break
            except KeyError:
                continue


def passed_text(passed: dict[str, float]) -> str:
    """Name the limits that were passed, each with the most by which it was."""
    return listed([f"{name} by {amount:.3g}" for name, amount in passed.items()], _MAX_TARGETS)


def _target_line(found: dict[str, Any]) -> tuple[str, str]:
    target, end = (vector_text(from_json(found[key]), 4) for key in ("target", "end"))
    if found["settling_steps"] is None:
        return "target", f"{target}: not met in the steps given; the farthest run ends at {end}"
    shown = {key: COLUMNS[key].shown(found[key]) for key in ("overshoot", "steady_error")}
    figures = "overshoot {overshoot}%, steady error {steady_error}%".format(**shown)
    return "target", f"{target}: settles in {counted(found['settling_steps'], 'step')}, {figures}"


def _only_answer(record: Record) -> str | None:
    """Write the input and the plan of a case that has solved a single state."""
    if record.rows.get("status") != ["solved"] or "u_0" not in record.rows:
        return None
    row = {key: column[0] for key, column in record.rows.items()}
    u = [value for key, value in row.items() if re.fullmatch(r"u_\d+", key)]
    plan = (f"{key} {row[key]:.7g}" for key in ("cost", "horizon") if row.get(key) is not None)
    return ", ".join([f"u = {vector_text(u)}", *plan])


def _with_plurals(template: str, values: dict[str, Any]) -> str:
    """Settle each "(s)" by the count before it."""
    counts = re.compile(r"(\{(\w+)\}[a-z ]+)\(s\)")
    return counts.sub(
        lambda found: found[1] + ("" if str(values[found[2]]) == "1" else "s"), template
    )


_CARD = (
    (
        "plant",
        "{plant}: {states} state(s), {inputs} input(s), {n_parameters} uncertain parameter(s)",
        "{plant}: {states} state(s), {inputs} input(s), the hull of {n_models} model(s)",
        "{plant}: {states} state(s), {inputs} input(s), {uncertain_entries}",
    ),
    ("setpoint", "x = {x_ref}, held by u = {u_ref}"),
    (
        "design",
        "gain {gain}; an observer {observer}",
        "gain {gain}; terminal set {terminal}, {terminal_rows} rows",
        "gain {gain}; no terminal set",
    ),
    ("can hold", "{can_hold}"),
    ("certified", "{certified}: {certificate}"),
    ("estimated", "{estimate_of}"),
    ("margin",),
    ("between samples", "{between_samples}"),
    ("last input", "{last_input}"),
    (
        "steady error",
        "under the gain, the state's samples end within {settles_within} of the setpoint",
    ),
    ("horizon", "{chosen_horizon}, chosen for the starts"),
    ("runs", "{runs}, of which {started} had a plan at the start"),
    ("true model", "{true_model}"),
    ("targets",),
    ("left its bounds", "at step {left_bounds_at}, so the claims are checked only before it"),
    ("limits broken", "{violations}: {passed}", "{violations}"),
    ("no guarantee", "in {steps_outside} step(s)"),
    ("stalled", "{stalled} run(s)"),
    ("lost feasibility", "{lost_feasibility} run(s)"),
    ("ran out of plans", "{ended_without_input} run(s)"),
    (
        "recovery",
        "{recovery_runs} run(s), of which {recovered} got a plan within {recovery_worst} step(s); "
        "{recovery_violations} limit(s) broken meanwhile, outside the guarantee",
        "{recovery_runs} run(s), of which none got a plan; {recovery_violations} limit(s) broken, "
        "outside the guarantee",
    ),
    (
        "steps to terminal set",
        "at most {arrival_worst}, against a bound of {arrival_bound}; {arrived} run(s) arrived",
        "at most {arrival_worst}; {arrived} run(s) arrived",
        "{arrived} run(s) arrived",
    ),
    ("guarantees", "{claims}"),
    ("mean cost", "{first_plan_cost} of the first plan, {mean_cost} in closed loop"),
    ("states", "{points}: {feasible} feasible, {infeasible} infeasible, {undecided} undecided"),
    ("answer", "{answer}"),
    ("coverage", "{coverage}% (95% interval {coverage_low} to {coverage_high})", "{coverage}%"),
    (
        "ceiling",
        "{ceiling}% of these states, and exactly {exact_ceiling}% of the set",
        "{ceiling}% of these states",
    ),
    ("volume", "{volume} ({estimate})"),
    ("solve time", "median {solve_median_s} ms, spread {solve_iqr_s}, slowest {solve_worst_s}"),
    ("later steps", "median {warm_median_s} ms"),
    ("offline", "{offline_s} s, and {compile_s} s to compile"),
    ("program", "{n_constraints} rows on {n_variables} variables"),
)
"""Each line's label and its templates, of which the first that can be filled is shown."""
