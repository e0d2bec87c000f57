"""What a run prints when it ends."""

import shlex
from collections import Counter
from collections.abc import Sequence

from harness.report.figures.choice import drawing_of_case, is_worth_drawing
from harness.report.results import Results
from harness.report.text import results_text
from harness.spelling import spelled
from harness.storage.export import export
from harness.storage.generated import generating
from harness.sweeps.jobs import Job, own_code_note


def show(jobs: Sequence[Job], reused: int) -> bool:
    """Print the cases of one folder, and write its files. Return whether all answers are sound."""
    store, ids = jobs[0].store, list(dict.fromkeys(job.case.id for job in jobs))
    results, files = Results.stored(store, ids), ["records.csv", "config.yaml"]
    statuses = Counter(results.cases["status"])
    print(results_text(results), end="\n\n")
    if len(ids) == 1 and is_worth_drawing(record := next(results.records())):
        plot = drawing_of_case(record).plot()
        with generating(store.out) as draft:
            plot.save(draft)
        files.append(f"{plot.name}.png and .pdf")
    for saved in results.column("problem.save").dropna().unique():
        if saved != "null":
            print(f"The identified plant is in {saved}")
    if len(ids) > 1 or reused:
        counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
        print(f"Cases: {counts}; {reused} taken from the store (rerun=all computes them again)")
    if note := own_code_note(jobs):
        print(note)
    stored = export(store)
    earlier = f", with {stored - len(ids)} earlier case(s)" if stored > len(ids) else ""
    print(f"Results in {store.out}{earlier}: {', '.join(files)}")
    if stored > 1:
        print(f"All columns, and figures: {spelled('report')} {shlex.quote(str(store.out))}")
    return set(statuses) == {"finished"} and not (results.numbers("above_ceiling") > 0).any()
