"""What a run prints when it ends."""

import shlex
from collections import Counter

from harness.commands.spelling import spelled
from harness.report.figures.choice import drawing_of_case, is_worth_drawing
from harness.report.results import Results
from harness.report.text import results_text
from harness.storage.generated import generating
from harness.storage.store import Store


def show(store: Store, ids: list[str], reused: int, stored: int) -> bool:
    """Print these cases and where their files are. Return whether all gave sound answers."""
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
    earlier = f", with {stored - len(ids)} earlier case(s)" if stored > len(ids) else ""
    print(f"Results in {store.out}{earlier}: {', '.join(files)}")
    if stored > 1:
        print(f"All columns, and figures: {spelled('report')} {shlex.quote(str(store.out))}")
    return set(statuses) == {"finished"} and not (results.numbers("above_ceiling") > 0).any()
