"""Regenerate the figures of the IM-MPC paper, each beside the published one."""

from functools import cache
from importlib.resources import files
from typing import Any

import yaml

from harness.commands.exits import FAILED, command
from harness.commands.study import StudyParser, run_sweeps, unexpected_failures
from harness.paper.figures import FIGURES, Curves
from harness.report.columns import Column
from harness.report.figures.style import Plot
from harness.report.tables import tabulate
from harness.storage.generated import generating


@command
def main() -> int:
    parser = StudyParser("paper", __doc__)
    parser.add_argument("--figure", choices=FIGURES, help="only this one")
    options = parser.options()
    sweeps, published, failures = _read("sweeps.yaml"), _read("published.yaml"), []

    @cache
    def computed(name: str) -> Curves:
        sweep = sweeps[name]
        lines = [
            f"{sweep['shared']} {own} {sweep['quick'] * options.quick}"
            for own in sweep["curves"].values()
        ]
        results = run_sweeps(name, lines, options, sweep.get("timed", False))
        failures.extend(unexpected_failures(results))
        return dict(zip(sweep["curves"], results, strict=True))

    for name in [options.figure] if options.figure else FIGURES:
        sweep, draw = FIGURES[name]
        figure, differences = draw(computed(sweep), published[name])
        formats = {
            key: Column(key, shown=_number) for key in ("computed", "published", "difference")
        }
        with generating(options.out) as draft:
            Plot(name, "", figure).save(draft)
            tabulate(name, name, differences, 2, formats).save(draft, ("csv", "md"))
        print(f"{options.out / name}: .png, .pdf, and the differences in .md and .csv")
    print(*failures, f"The cases are in {options.store.out}", sep="\n")
    return FAILED if failures else 0


def _number(value: float) -> str:
    value = round(value, 6) + 0.0
    return f"{value:,.0f}" if value.is_integer() else f"{value:.4g}"


def _read(name: str) -> dict[str, Any]:
    return yaml.safe_load(files("harness.paper").joinpath(name).read_text(encoding="utf-8"))


if __name__ == "__main__":
    raise SystemExit(main())
