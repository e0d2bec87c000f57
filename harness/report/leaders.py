"""Which method leads on one plant. Only cases with equal settings and states are compared."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from harness.report.columns import milliseconds
from harness.report.results import Results, cold_seconds
from problems.summary import counted


@dataclass(frozen=True)
class Contest:
    """A figure to lead in. Values tie if they are within the share `tie`, or are shown alike."""

    key: str
    is_more_better: bool
    tie: float
    shown: Callable[[float], str] = str

    @property
    def tie_rule(self) -> str:
        """What ties with the best, in words, unless that is too close to show."""
        if self.tie < 1e-3:
            return ""
        return f"a {'time' if self.is_time else 'cost'} within {100 * self.tie:g}%"

    @property
    def is_time(self) -> bool:
        return self.key.endswith("_s")


def _percent(share: float) -> str:
    """Keep a sliver of a domain apart from none."""
    return f"{100 * share:.2g}%" if 0 < share < 1e-3 else f"{share:.1%}"


COVERAGE = Contest("coverage", True, 1e-5, _percent)
COST = Contest("closed_loop_cost", False, 1e-3, "{:.5g}".format)
TIME = Contest("solve_median_s", False, 0.2, lambda seconds: f"{milliseconds(seconds)} ms")
_MORE = ("volume", "feasible", "targets_met")
_LESS = ("n_constraints", "settling_steps", "overshoot", "steady_error")
_TIMES = ("solve_worst_s", "warm_median_s", "offline_s")
CONTESTS = {each.key: each for each in (COVERAGE, COST, TIME)}
CONTESTS |= {key: Contest(key, key in _MORE, COVERAGE.tie) for key in (*_MORE, *_LESS)}
CONTESTS |= {key: Contest(key, False, TIME.tie) for key in _TIMES}


def without_guarantee(results: Results) -> pd.Series:
    """Mark the cases whose method promises nothing, or has broken a claim on that plant."""
    audit, guaranteed = results.column("audit"), results.numbers("guaranteed")
    methods = results.cases["method"] + " on " + results.plants
    has_no_claim = guaranteed.isna() & methods.isin(methods[audit == "no claim"])
    is_broken = (audit == "broken") | (results.numbers("above_ceiling") > 0)
    return (guaranteed == 0) | has_no_claim | methods.isin(methods[is_broken])


def comparable(results: Results, contest: Contest) -> tuple[pd.Series, list[str]]:
    """Return the values that may lead, and a mark that only those of the same states share."""
    value, states = results.numbers(contest.key), [""] * len(results.cases)
    if not contest.is_more_better:  # To find no plan is no way to be fast or small.
        counts = pd.concat(map(results.numbers, ("feasible", "started", "coverage")), axis=1)
        value = value.mask((counts == 0).any(axis=1))
    if contest.is_time and results.numbers("runs").notna().any():
        # Starts at the edge differ between methods.
        states = [str(hash(frozenset(cold_seconds(each)))) for each in results.records()]
    return value, states


def lead(results: Results, contest: Contest, unsafe: pd.Series) -> str | None:
    """Say who leads, in the experiment in which the most methods have a value.

    Args:
        results: Of one plant. For `TIME` they must be of one solver too.
        unsafe: Marks the cases without a guarantee. They lead only if every rival is marked.
    """
    parts = [part for _, part in results.by("experiment")]
    parts.sort(key=lambda part: -part.numbers("points").sum())  # Of equals, that with more states.
    tables = [_entrants(part, contest, unsafe) for part in parts]
    if not (tables := [table for table in tables if table["value"].notna().any()]):
        return None
    table = max(tables, key=lambda table: table.groupby("setting")["value"].count().max())
    if table["method"].nunique() == 1:
        ends = dict.fromkeys(map(contest.shown, table["value"].agg(["min", "max"])))
        return " ".join([f"{table['method'].iloc[0]} has {' to '.join(ends)}.", *_doubts(table)])
    fields = [field for _, field in table.groupby("setting", sort=False) if len(field) > 1]
    if not (fields := [field for field in fields if field["value"].notna().any()]):
        return "No two methods had the same settings and the same states."
    return " ".join(_of_one(fields[0], contest) if len(fields) == 1 else _of_all(fields, contest))


def _entrants(results: Results, contest: Contest, unsafe: pd.Series) -> pd.DataFrame:
    """Return a row for each method in each `setting`, within which they may be compared."""
    value, states = comparable(results, contest)
    setting = results.labels("problem") + states
    columns = {"method": results.labels("method", ["solver"]), "setting": setting, "value": value}
    columns |= {end: results.numbers(f"{contest.key}_{end}") for end in ("low", "high")}
    columns |= {"is_whole": results.cases["status"] == "finished", "unsafe": unsafe[value.index]}
    best_first = pd.DataFrame(columns).sort_values("is_whole", ascending=False, kind="stable")
    return best_first.drop_duplicates(["method", "setting"]).sort_index()


def _ranked(field: pd.DataFrame, contest: Contest) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the leaders, and those after them in their order. To cover nothing is no lead."""
    field = field.dropna(subset="value")
    field = field if field["unsafe"].all() else field[~field["unsafe"]]
    field = field.sort_values("value", ascending=not contest.is_more_better, kind="stable")
    best = field["value"].iloc[0]
    is_leader = abs(field["value"] - best) <= contest.tie * abs(best)
    is_leader |= field["value"].map(contest.shown) == contest.shown(best)
    is_leader |= field["is_whole"] & (field["high"] >= field["low"].iloc[0])
    if contest is COVERAGE:
        is_leader &= field["value"] > 0
    return field[is_leader], field[~is_leader]


def _of_one(field: pd.DataFrame, contest: Contest) -> Iterator[str]:
    leaders, others = _ranked(field, contest)
    best = pd.concat([leaders, others]).iloc[0]
    value = contest.shown(best["value"])
    if leaders.empty:
        yield f"{listed(others['method'])} {'cover' if len(others) > 1 else 'covers'} nothing."
    elif leaders["high"].notna().all() and leaders["value"].map(contest.shown).nunique() > 1:
        figures = [f"{row.method} ({contest.shown(row.value)})" for row in leaders.itertuples()]
        yield f"{listed(figures)} tie, since their 95% intervals overlap."
    elif len(leaders) > 1:
        yield f"{listed(leaders['method'])} tie at {'about ' if contest is TIME else ''}{value}."
    else:
        yield f"{best['method']} {'leads with' if len(others) else 'has'} {value}."
    if len(leaders) and len(others):
        second = others.iloc[0]
        yield f"Next is {second['method']} with {contest.shown(second['value'])}."
    unproven = field[field["unsafe"]].dropna(subset="value")
    if field["unsafe"].all():
        yield "None of them has a guarantee here."
    elif best["unsafe"]:
        yield "No method with a figure has a guarantee here."
    elif len(unproven):
        figures = [f"{row.method} has {contest.shown(row.value)}" for row in unproven.itertuples()]
        yield f"Without a guarantee, {listed(figures)}."
    yield from _doubts(field)


def _of_all(fields: Sequence[pd.DataFrame], contest: Contest) -> Iterator[str]:
    leaders = [_ranked(field, contest)[0] for field in fields]
    wins = Counter(each["method"].item() for each in leaders if len(each) == 1)
    parts = [f"{method} leads in {count}" for method, count in wins.most_common()]
    if ties := sum(len(each) > 1 for each in leaders):
        parts.append(f"the best methods tie in {ties}")
    if blank := sum(each.empty for each in leaders):
        parts.append(f"nothing is covered in {blank}")
    yield f"Of {counted(len(fields), 'setting')}, {listed(parts)}."
    if unproven := sum(each["unsafe"].any() for each in leaders):
        yield f"In {unproven} of them no method with a figure has a guarantee."
    passed_over = pd.concat([field[field["unsafe"] & ~field["unsafe"].all()] for field in fields])
    if len(passed_over):
        yield f"Not counted where it has no guarantee: {listed(passed_over['method'].unique())}."
    yield from _doubts(pd.concat(fields))


def _doubts(cases: pd.DataFrame) -> Iterator[str]:
    has_value = cases["value"].notna()
    if len(blank := cases.loc[~has_value, "method"].unique()):
        yield f"No figure for {listed(blank)}."
    if len(partial := cases.loc[has_value & ~cases["is_whole"], "method"].unique()):
        yield f"Undecided states may change the figure of {listed(partial)}."


def listed(words: Sequence[str]) -> str:
    """Join words as a sentence would. A word with a comma of its own calls for semicolons."""
    *first, last = words
    if not first:
        return last
    has_commas = any("," in word for word in words)
    return f"{'; '.join(first)}; and {last}" if has_commas else f"{', '.join(first)} and {last}"
