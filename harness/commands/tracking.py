"""Run the tracking controller and its nominal rival on the six built-in loops."""

from dataclasses import replace
from itertools import product

from harness.commands.exits import FAILED, command
from harness.commands.studies import open_study, study_parser
from harness.report import names
from harness.report.figures.trajectories import trajectories
from harness.report.notes import broken_claim, origin
from harness.report.text import table_text
from harness.storage.generated import generating
from harness.tracking.study import METHODS, RUNS, Cases, lines, schedules, tables


@command
def main() -> int:
    options = study_parser("tracking", __doc__).read()
    study, plants = open_study("tracking", options), list(schedules())
    plants, runs = (plants[:1], 3) if options.quick else (plants, RUNS)
    pairs = list(product(plants, METHODS))
    records = study.cases(
        "tracking", [line for pair in pairs for line in lines(*pair, runs)], False
    )
    faults = [f"{r.status} ({r.case}): {r.detail}" for r in records if not r.is_finished]
    if faults:
        print(*faults, sep="\n")
        return FAILED

    found = {pair: Cases(*records[2 * i : 2 * i + 2]) for i, pair in enumerate(pairs)}
    commit = records[0].provenance["code"].get("commit")
    source = (
        f"From `robust-mpc tracking`{f' at commit {commit}' if commit else ''}, {runs} runs each."
    )
    with generating(study.out) as draft:
        for table in tables(found):
            table.save(draft, ("csv",))
            text = f"{table.markdown()}\n{source} {origin(records[0])}\n"
            (draft / f"{table.name}.md").write_text(text, encoding="utf-8")
            print(table_text(table, table.columns), end="\n\n")
        for plant in plants:
            drawing = trajectories({names.METHODS[m]: found[plant, m].all_targets for m in METHODS})
            plot = replace(drawing, name=plant, title=plant).plot()
            plot.save(draft, ("png",))
    broken = list(filter(None, map(broken_claim, records)))
    print(*broken, f"Tables and figures in {study.out}; the cases in {study.store.out}", sep="\n")
    return FAILED if broken else 0
