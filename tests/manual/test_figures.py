"""The measured figures in the manual's sentences are those of the committed tables."""

import math
import re

import pandas as pd
import pytest

from tests.manual.pages import ROOT

ROBUST_C = "im_mpc_facet, cost=lq, solver=c"


def text_of(file):
    return (ROOT / file).read_text(encoding="utf-8")


def table(name, which=0):
    """Return a table of a file in results/, as text and by its first column."""
    lines = re.findall(r"(?:^\|.*\n)+", text_of(f"results/{name}.md"), re.M)[which].splitlines()
    headings, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    return pd.DataFrame(rows, columns=headings).set_index(headings[0])


def numbers(cells):
    """Return the first number in each cell."""
    return cells.str.replace(",", "").str.extract(r"([-+]?\d[\d.]*)")[0].astype(float)


def span(cells, style):
    return f"{numbers(cells).min():{style}} to {numbers(cells).max():{style}}"


def row(cells, style):
    return f"| {' | '.join(format(each, style) for each in numbers(cells))} |"


def commit(study):
    (found,) = {
        commit
        for file in ROOT.glob(f"results/{study}/*.md")
        for commit in re.findall(r"at commit ([\w-]+)", text_of(file))
    }
    assert "dirty" not in found
    return found


def says(page, *phrases):
    words = " ".join(text_of(page).split())
    missing = [each for each in phrases if not re.search(rf"\b{re.escape(each)}(?!\d)", words)]
    assert not missing, f"by the results, {page} should say {missing}"


def test_a_figure_that_differs_from_the_page_is_noticed():
    says("README.md", "Up to 16 parameters")
    for wrong in ("Up to 17 parameters", "Up to 1", "6 parameters"):
        with pytest.raises(AssertionError):
            says("README.md", wrong)


def test_the_times_against_nominal_mpc():
    times = table("benchmarks/nominal")

    def ratios(path, states):
        chosen = times.path.str.startswith(path) & times.states.str.startswith(states)
        return times["ratio of means"][chosen]

    says("README.md", f"takes {span(ratios(ROBUST_C, 'both'), '.1f')} times as long as nominal")
    steps = table("benchmarks/nominal_tracking")["ratio of means"]
    says(
        "docs/speed.md",
        f"at commit {commit('benchmarks')}",
        f"have a plan {row(ratios(ROBUST_C, 'both'), '.2f')}",
        f"same, at all states {row(ratios(ROBUST_C, 'all'), '.2f')}",
        f"nominal_mpc`, at all states {row(ratios('nominal_mpc', 'all'), '.1f')}",
        f"TinyMPC, where both have a plan {row(ratios('TinyMPC', 'both'), '.1f')}",
        f"solver=c` {row(steps['c'], '.1f')}",
        f"in single precision {row(steps['c in single'], '.1f')}",
        f"solver=auto` {row(steps['auto'], '.1f')}",
    )


def test_the_times_against_cvxpy():
    gains = table("benchmarks/c_solves").set_index("path")["times faster"]
    says("README.md", f"over {numbers(gains['solver=c']).min() // 100 * 100:,.0f} times as fast")
    cold, physical = table("benchmarks/cold_solves"), table("benchmarks/physical_solves")
    best = numbers(cold["times faster"][cold.path.str.startswith("CVXPY")]).max()
    says(
        "docs/speed.md",
        f"solver=auto` {row(gains['solver=auto'], ',.0f')}",
        f"solver=c` {row(gains['solver=c'], ',.0f')}",
        f"nothing offline {row(gains['solver=c, method.samples=0'], ',.0f')}",
        f"at most {best} times as fast as the yardstick",
        f"{span(physical['times faster'], ',.0f')} times as fast",
        f"up to {numbers(physical['states in X_f']).max():.0f} of the states",
    )


def test_the_times_of_tracking():
    steps, rival = table("benchmarks/tracking_steps"), table("benchmarks/tracking_do_mpc")
    ours, theirs = numbers(rival["mean step (ms)"])
    says(
        "docs/speed.md",
        f"takes {span(table('benchmarks/tracking_designs')['design (s)'], '.1f')} s",
        f"takes {span(steps['mean (ms)'], '.1f')} ms on average",
        f"and {numbers(steps['worst (ms)']).max():.1f} ms at worst",
        f"is {span(steps['times faster'], '.0f')} times as fast",
        f"takes {theirs / ours:.0f} times as long as ours",
        f"ours uses {numbers(rival['top speed (limit 1)']).iloc[0]:.0%}",
    )


def test_the_sizes_and_the_steps_on_a_chip():
    sizes = [f"{memory} of the test program (KB)" for memory in ("flash", "RAM")]
    m4, m7 = table("benchmarks/chip_tracking"), table("benchmarks/chip")
    flash, ram = (m4[key] for key in sizes)
    steps = dict(list(table("benchmarks/chip_steps").groupby("max_iterations")))
    worst = steps["default"]["worst (thousands)"]
    assert numbers(flash).max() <= 128 and numbers(ram).max() <= 32
    says("README.md", "with 128 KB of flash")
    says(
        "docs/speed.md",
        f"flash, KB {row(flash, '.1f')} | RAM, KB {row(ram, '.1f')}",
        f"mean step {row(steps['default']['mean (thousands)'], ',.0f')}",
        f"worst step {row(worst, ',.0f')}",
        f"max_iterations` 4 {row(steps['4']['worst (thousands)'], ',.0f')}",
        f"not shorten {row(steps['default']['worst first step (thousands)'], ',.0f')}",
        "take {:.0f}, {:.0f} and {:.0f} ms".format(*numbers(worst) / 168),
        "needs {:.0f} KB of flash and {:.0f} KB of RAM".format(*numbers(m7.loc["Leslie", sizes])),
        "and {:.0f} KB and {:.0f} KB for".format(*numbers(m7.loc["cart and pole", sizes])),
    )


def test_the_times_of_larger_plants():
    chain = numbers(table("benchmarks/chain").loc["200"])
    infeasible = numbers(table("benchmarks/chain_infeasible")["median (s)"])
    growth = numbers(table("benchmarks/uncertain_parameters")["relative to 1"])["14"] - 1
    says(
        "docs/speed.md",
        f"takes {chain['design (s)']:.1f} s and the first solve {chain['first solve (s)']:.1f} s",
        f"peaks at {chain['peak (MB)'] / 1000:.1f} GB",
        f"takes {infeasible.iloc[0]:.1f} s, or {infeasible.iloc[-1]:.1f} s within",
        f"takes {growth:.0%} longer",
        f"each in {span(table('benchmarks/physical_designs')['design (s)'], '.1f')} s",
    )


def test_the_times_of_the_other_methods():
    bank, lost = table("benchmarks/bank"), table("benchmarks/bounded_form")["share lost (%)"]
    ratios, lost = numbers(bank["over im_mpc_facet's"]), numbers(lost).dropna()
    peak = numbers(table("benchmarks/rivals")["peak (MB)"]).max()
    says(
        "docs/speed.md",
        f"takes {ratios.median():.1f} times as long as that of",
        f"most is {ratios.max():.1f} times, on `{ratios.idxmax()}`",
        f"members takes up to {numbers(bank['offline (s)']).max():.0f} s",
        f"more than {math.ceil(peak / 100) / 10} GB",
        f"is {table('benchmarks/blockwise')['times faster']['blockwise']} times as fast",
        f"at most {lost[~lost.index.str.startswith('chen')].max():.0f}% of the exact",
        *(f"{lost[f'chen, δ = {delta}']:.0f}% at δ = {delta}" for delta in (0.4, 0.6)),
    )


def test_the_times_of_logs_and_commands():
    logs, overhead = table("benchmarks/logs")["identified (s)"], table("benchmarks/overhead")
    small, large = numbers(table("benchmarks/commands")["peak (MB)"].filter(like="sweep"))
    says(
        "docs/speed.md",
        f"in {span(logs.drop('workbook'), '.1f')} s from text",
        f"in {logs['workbook']} s from a workbook",
        f"takes {overhead['a command (s)'].max()} s to start",
        "adds {:.0f} to {:.0f} ms".format(*sorted(1000 * numbers(overhead["a case (s)"]))),
        f"needs {large / small - 1:.0%} more memory",
    )


def test_the_runs_of_recovery():
    runs = table("benchmarks/recovery")
    rows = (
        "{} | {} of 500 | {} | {} | {}".format(plants, *own["returned"], *own.iloc[:, -1])
        for plants, own in runs.groupby("plants")
    )
    alone = numbers(runs.set_index("law")["only by this law"]).groupby("law").sum()
    says("docs/internals/recovery.md", *rows, f"brought back {alone['recovery']:.0f} runs")


def test_the_tracking_study():
    responses, settling = table("tracking/responses"), table("tracking/settling")["times as long"]
    robust, nominal = (own for _, own in responses.groupby("method", sort=False))
    assert set(robust["limits passed, all targets"]) == {"none"} and commit("tracking")
    passed = nominal["limits passed, targets in reach"].str.findall(r"by ([\d.]+)").explode()
    limits = pd.Series({"cart": 1, "buck": 5, "spring_pair": 1})
    shares = passed.dropna().astype(float).groupby("plant").max() / limits
    ends = numbers(robust["end under the last target"])
    assert shares.notna().all()
    says("README.md", f"speed limit by {shares['cart']:.0%}")
    says(
        "docs/tracking.md",
        f"cart's speed by {shares['cart']:.0%}",
        f"current by {shares['buck']:.0%}",
        f"speeds by {shares['spring_pair']:.0%}",
        f"takes {numbers(settling['cart']).max():.1f} times as long",
        f"at most {numbers(settling.drop('cart')).max()} times as long",
        f"stops at {ends['cart']:.1f} of 5",
        f"tanks at {ends['tanks']:.1f} of 6",
    )


def ranking(track):
    ranks = table("leaderboard/ranking", track)
    return ranks.set_index(ranks.pop("method").str.rstrip("ᵈ"))


def test_the_ranking():
    shared, tuned = ranking(0), ranking(1)
    share, lead = "share of the ceiling on its plants (%)", "lead over im_mpc_facet (points)"
    leads, plants = numbers(shared[lead]), shared["plants in full"]
    fastest, common = (
        shared[key].str.extract(r"×([\d.]+)")[0]
        for key in ("fastest path (ms)", "on clarabel (ms)")
    )
    costs = numbers(shared["cost, over im_mpc_facet's"])
    assert costs.min() > 0.99 and costs.idxmax() == "tracking_mpc"
    says("README.md", f"from {shared[share]['im_mpc_bank']}% of the states")
    says(
        "docs/leaderboard.md",
        f"has {len(shared)} methods on {numbers(plants).max():.0f} plants",
        f"gains reaches {shared[share]['im_mpc_bank']}% of the ceiling",
        f"leads by {numbers(tuned[lead])['im_mpc_bank']} points",
        f"im_mpc_facet` reaches {shared[share]['im_mpc_facet']}%, and SLS-MPC",
        f"by {leads['sls_mpc']} points on {plants['sls_mpc']} plants",
        f"is {leads['filter_tube_mpc']} ahead on {plants['filter_tube_mpc']}",
        f"own choice, `im_mpc_facet` reaches {tuned[share]['im_mpc_facet']}%",
        f"rises from {shared[share]['lumped_mpc']}% to {tuned[share]['lumped_mpc']}%",
        f"worth {-leads['im_mpc']} points",
        f"of its own on {numbers(shared['the other plants'])['tracking_mpc']:.0f} plants",
        f"takes {fastest['sls_mpc']} times as long, or {common['sls_mpc']} times",
        f"takes {common['tightening_mpc']} times as long, and lumped MPC {common['lumped_mpc']}",
        f"at {costs.max():.2f} times",
        f"broke a limit {shared['limits broken']['nominal_mpc']} times",
    )


def test_the_cells_of_the_board():
    cells = pd.read_csv(ROOT / "results/leaderboard/all_plants.csv", index_col=["plant", "entrant"])
    exact = cells.ceiling_basis.groupby("plant").first() == "exact"
    narrow = cells.coverage_high - cells.coverage_low <= 0.1
    says(
        "docs/leaderboard.md",
        re.search(r"in [\d,]+ audited runs", text_of("results/leaderboard/index.html"))[0],
        f"exact on {exact.sum()} plants",
        f"the {len(cells)} cells of the shared track, {cells.coverage.count()} have a coverage",
        f"and {narrow.sum()} of those",
        f"kothare` it covers {cells.coverage['kothare', 'im_mpc_facet']:.0%}",
        f"loops cost {cells.cost_ratio['two_masses', 'im_mpc']:.1f} times",
    )


def test_where_im_mpc_loses():
    leads = numbers(table("leaderboard/losses")["lead of the first (points)"])
    says(
        "docs/leaderboard.md",
        f"{len(leads)} plants](../results/leaderboard/losses.md)",
        "leads by {:.0f} and {:.0f} points".format(*leads[["disturbed_1", "disturbed_3"]]),
    )


def test_the_counts_of_the_paper():
    domains, coverage = table("paper/domains"), table("paper/coverage")
    points = domains[domains.quantity == "feasible grid points"]
    differing = points[points.difference != "0"]
    assert list(differing.index) == ["OT-MPC, N = 3"]
    assert set(coverage.index[coverage.difference != "0"].str[:6]) == {"PT-MPC"}
    says(
        "docs/reproduction.md",
        "has {computed} points against {published}".format(**differing.iloc[0]),
    )
