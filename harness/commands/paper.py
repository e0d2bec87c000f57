"""Regenerate the figures of the IM-MPC paper, each beside the published one."""

from functools import cache
from importlib.resources import files
from typing import Any

import yaml

from harness.commands.exits import FAILED, command
from harness.commands.studies import open_study, study_parser
from harness.paper.figures import FIGURES, Curves
from harness.report.columns import Column
from harness.report.figures.style import Plot
from harness.report.tables import tabulate
from harness.storage.generated import generating
from harness.sweeps.study import unexpected_failures


@command
def main() -> int:
    parser = study_parser("paper", __doc__)
    parser.option("figure", "only this one", choices=FIGURES)
    options = parser.read()
    study = open_study("paper", options)
    sweeps, published, failures = _read("sweeps.yaml"), _read("published.yaml"), []

    @cache
    def computed(name: str) -> Curves:
        sweep = sweeps[name]
        smaller = sweep["quick"] if options.quick else ""
        lines = [f"{sweep['shared']} {own} {smaller}" for own in sweep["curves"].values()]
        results = study.sweeps(name, lines, sweep.get("timed", False))
        failures.extend(unexpected_failures(results))
        return dict(zip(sweep["curves"], results, strict=True))

    for name in [options.figure] if options.figure else FIGURES:
        sweep, draw = FIGURES[name]
        figure, differences = draw(computed(sweep), published[name])
        formats = {
            key: Column(key, shown=_number) for key in ("computed", "published", "difference")
        }
        with generating(study.out) as draft:
            Plot(name, "", figure).save(draft)
            tabulate(name, name, differences, 2, formats).save(draft, ("csv", "md"))
        print(f"{study.out / name}: .png, .pdf, and the differences in .md and .csv")
    print(*failures, f"The cases are in {study.store.out}", sep="\n")
    return FAILED if failures else 0


def _number(value: float) -> str:
    value = round(value, 6) + 0.0
    return f"{value:,.0f}" if value.is_integer() else f"{value:.4g}"


def _read(name: str) -> dict[str, Any]:
    return yaml.safe_load(files("harness.paper").joinpath(name).read_text(encoding="utf-8"))
