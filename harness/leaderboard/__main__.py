"""Run every method on every built-in plant and on 30 random ones, and rank them."""

from collections import defaultdict
from importlib.resources import files
from itertools import product
from typing import Any

import yaml

from harness.commands.exits import FAILED, command
from harness.commands.study import StudyParser, run_sweeps, unexpected_failures
from harness.leaderboard.figure import coverage_against_time
from harness.leaderboard.scores import Entry, overall, score, table
from harness.report.notes import broken_claim
from harness.report.text import table_text
from harness.storage.store import Record


@command
def main() -> int:
    options = StudyParser("leaderboard", __doc__).options()
    plan = yaml.safe_load(files("harness.leaderboard").joinpath("sweeps.yaml").read_bytes())
    records: dict[Entry, dict[str, Record]] = defaultdict(dict)
    failures = []
    for experiment in plan["experiments"]:
        lines = _lines(plan, experiment, options.quick)
        is_timed = experiment == plan["timed"]
        sweeps = run_sweeps(experiment, list(lines), options.store, options.rerun, is_timed)
        failures += unexpected_failures(sweeps)
        for (plant, entrant), results in zip(lines.values(), sweeps, strict=True):
            for record in results.records():
                name = plant or f"random {record.case.settings['problem']['seed']:02}"
                records[Entry(name, entrant)][experiment] = record
                failures += [str(alert)] if (alert := broken_claim(record)) else []

    order = list(plan["entrants"])
    ordered = sorted(records, key=lambda entry: (entry.plant, order.index(entry.entrant)))
    scores = score({entry: records[entry] for entry in ordered}, plan["cost_reference"])
    is_built_in = scores["plant"].isin(plan["plants"])
    built_in, pooled = scores[is_built_in], overall(scores[~is_built_in])
    table("all_plants", scores, ["plant", "entrant", "status"]).save(options.out, ("csv",))
    for shown in (
        table("built_in_plants", built_in, ["plant", "entrant", "status"]),
        table("random_plants", pooled, ["entrant"]),
    ):
        shown.save(options.out, ("md",))
        print(table_text(shown), end="\n\n")
    groups = dict(list(built_in.groupby("plant"))) | {"random plants": pooled}
    coverage_against_time(groups).save(options.out)
    print(*failures, f"Results in {options.out}; the cases are in {options.store.out}", sep="\n")
    return FAILED if failures else 0


def _lines(plan: dict[str, Any], experiment: str, quick: bool) -> dict[str, Entry]:
    """Return one experiment's sweeps, each with its plant, unless random, and its entrant."""
    chosen = plan["quick"] if quick else plan
    plants = [(name, plan["plants"][name]) for name in chosen["plants"]]
    plants += [("", line) for line in chosen["random_plants"]]
    shared = f"{plan['experiments'][experiment]} {plan['quick'][experiment] * quick}"
    lines = {}
    for (plant, problem), (entrant, method) in product(plants, plan["entrants"].items()):
        if plan["only"].get(entrant, experiment) == experiment:
            exception = plan["exceptions"].get(plant, {}).get(entrant, "")
            region = plan["coverage_sets"].get(plant, "") if experiment == "coverage" else ""
            lines[f"{problem} {method} {shared} {exception} {region}"] = Entry(plant, entrant)
    return lines


if __name__ == "__main__":
    raise SystemExit(main())
