"""From a board to its tables and its page."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from harness.leaderboard.board import Board
from harness.leaderboard.page import findings
from harness.leaderboard.page.publish import publish
from harness.leaderboard.page.tables import ranking_table
from harness.leaderboard.ranking import duels, ranking
from harness.leaderboard.scores import scores
from problems import InputError
from tests.harness.leaderboard.made_up import board, entry, ground, plans

RELEASED_COLUMNS = """plant entrant status certified coverage undecided cost_ratio cost_runs audit
violations n_constraints offline_s solve_median_s feasible_median_s solve_worst_s""".split()  # noqa: SIM905
MARKUP = "<script>|=1"


@pytest.fixture(scope="module")
def made():
    """On a to c, `strong` leads by about 20 states. Only the reference answers the hard plant d."""
    entries = [entry("d", "reference", plans(8)), entry("d", "strong", status="too_large")]
    entries += [entry("d", "twin", status="not_applicable"), entry("d", "weak", status="timeout")]
    entries += [entry("d", "nominal", plans(20), guaranteed=False)]
    for i, plant in enumerate("abc"):
        entries += [
            entry(plant, "reference", plans(40)),
            entry(plant, "strong", plans(59 + i), seconds=0.1),
            entry(plant, "twin", plans(39 + i), is_guest=True),
            entry(plant, "weak", plans(0), undecided={"audit": {MARKUP: 2}}),
            entry(plant, "nominal", plans(95), guaranteed=False),
        ]
    entries.append(entry("a", "reference", plans(78), design="gentle"))
    return board(dict.fromkeys("abcd", ground("." * 80 + "x" * 20)), entries)


@pytest.fixture(scope="module")
def folder(made, tmp_path_factory):
    publish(made, out := tmp_path_factory.mktemp("board"))
    return out


def test_ties_share_a_rank_and_a_method_without_a_guarantee_has_none(made):
    on_a = scores(made, "shared").query("plant == 'a'").set_index("entrant")
    assert on_a["rank"].dropna().to_dict() == {"reference": 2, "strong": 1, "twin": 2, "weak": 4}
    assert on_a["difference"]["reference"] == pytest.approx(-0.19)
    overall = ranking(scores(made, "shared"), "reference").set_index("entrant")
    assert overall["rank"].dropna().to_dict() == {"strong": 1, "reference": 2, "twin": 2}
    assert overall["last_rank"].dropna().tolist() == [1, 3, 3]


def test_a_method_that_covers_nothing_never_leads(tmp_path):
    entries = [entry("a", "reference", plans(1)), entry("a", "none", plans(0))]
    entries += [entry("b", name, plans(0)) for name in ("reference", "none")]
    entries += [entry(plant, "nominal", plans(50), guaranteed=False) for plant in "ab"]
    publish(board(dict.fromkeys("ab", ground("." * 100)), entries), tmp_path)
    table = pd.read_csv(tmp_path / "all_plants.csv").set_index(["plant", "entrant"])
    assert table["rank"].dropna().to_dict() == {("a", "reference"): 1, ("a", "none"): 2}
    assert "| none | none |" in (tmp_path / "ranking.md").read_text(encoding="utf-8")


def test_a_method_with_its_own_designs_is_marked_and_ranked_on_both_tracks(made, tmp_path):
    own = [entry(plant, "bank", plans(79)) for plant in made.grounds]
    own = [replace(each, figures=each.figures | {"own_design": True}) for each in own]
    for table in publish(replace(made, entries=made.entries + own), tmp_path):
        assert "bankᵈ" in table.cells.query("rank != 'none'")["entrant"].tolist()
    for name in ("choices.md", "losses.md"):
        shared, tuned = (tmp_path / name).read_text(encoding="utf-8").split("## Each")
        assert "bank" not in shared and "bank" in tuned
    assert "on both tracks: bank." in (tmp_path / "ranking.md").read_text(encoding="utf-8")
    assert "ᵈ searches for designs of its own" in (tmp_path / "index.html").read_text(
        encoding="utf-8"
    )


def test_skipping_the_hard_plant_is_no_way_to_look_better(made):
    overall = ranking(scores(made, "shared"), "reference").set_index("entrant")
    assert overall["own_share"]["twin"] == pytest.approx(0.5)
    assert overall["share"]["twin"] == pytest.approx(overall["share"]["reference"])
    assert overall["share"]["reference"] == pytest.approx((3 * 0.5 + 0.1) / 4)


def test_a_time_is_shown_as_measured_and_compared_on_the_same_plants(tmp_path):
    entries = [entry("easy", "reference", plans(50), seconds=0.001)]
    entries += [entry("hard", "reference", plans(50), seconds=0.1)]
    entries += [entry("easy", "rival", plans(50), seconds=0.002)]
    entries += [entry("hard", "rival", status="timeout")]
    entries += [entry(plant, "nominal", plans(90), guaranteed=False) for plant in ("easy", "hard")]
    shared, _ = publish(
        board(dict.fromkeys(("easy", "hard"), ground("." * 100)), entries), tmp_path
    )
    times = shared.cells.set_index("entrant")["solve_median_s"]
    assert (times["reference"], times["rival"]) == ("10.0", "2.00 (×2)")


def test_a_smaller_form_counts_against_a_method_no_more_than_a_refusal(made):
    def overall(own):
        others = [e for e in made.entries if (e.plant, e.entrant) != ("d", "strong")]
        changed = replace(made, entries=[*others, own])
        table = ranking(scores(changed, "shared"), "reference").set_index("entrant")
        return table.pop("missing")["strong"], table, duels(changed, "shared")

    missing, *refused = overall(entry("d", "strong", status="too_large"))
    listed, *cut = overall(entry("d", "strong", plans(0), smaller="method.horizon=5"))
    assert (missing, listed) == ({"too_large": 1}, {"smaller": 1})
    pd.testing.assert_frame_equal(cut[0], refused[0])
    assert cut[1] == refused[1] and cut[0]["rank"]["strong"] == 1


@pytest.mark.parametrize(
    ("basis", "share", "ends", "cell"),
    [
        ("samples", 0.8, (0.7082, 0.8733), "| ≈80 (71–87) |"),
        ("volume", 0.85, (0.85, 0.8733), "| ≈85 (85–87) |"),
        ("exact", 0.85, (0.85, 0.85), "| 2, 1 | 85 |"),
    ],
)
@pytest.mark.slow
def test_a_ceiling_from_samples_shows_their_error(made, tmp_path, basis, share, ends, cell):
    grounds = {"a": ground("." * 80 + "x" * 20, basis, share)}
    publish(replace(made.on(["a"]), grounds=grounds), tmp_path)
    row = pd.read_csv(tmp_path / "all_plants.csv").iloc[0]
    assert (row["ceiling_low"], row["ceiling_high"]) == pytest.approx(ends, abs=1e-4)
    assert cell in (tmp_path / "built_in_plants.md").read_text(encoding="utf-8")


def test_a_gap_names_a_method_that_may_close_it_but_tried_few_states(made):
    hopeful = replace(made.on(["d"]), entries=[*made.on(["d"]).entries, entry("d", "slow", "1")])
    hopeful.entries[0] = entry("d", "reference", plans(40))
    (gap,) = findings.gaps(hopeful, {own: scores(hopeful, own) for own in ("shared", "tuned")})
    assert gap["leader"] == "reference" and "slow has 80%, but from only 1 " in gap["reason"]


def test_no_failure_looks_like_no_coverage(folder):
    table = pd.read_csv(folder / "all_plants.csv").set_index(["plant", "entrant"], drop=False)
    assert list(table)[: len(RELEASED_COLUMNS)] == RELEASED_COLUMNS
    assert table["coverage"]["a", "weak"] == 0 and pd.isna(table["coverage"]["d", "weak"])
    assert set(table["ceiling"]) == {0.8}
    assert "| too large | n/a | timed out |" in (folder / "built_in_plants.md").read_text()


def test_the_tuned_track_falls_back_on_the_shared_design(folder):
    tuned = pd.read_csv(folder / "tuned.csv").query("entrant == 'reference'").set_index("plant")
    assert tuned["design"].to_dict() == {"a": "gentle", **dict.fromkeys("bcd", "shared")}
    assert tuned["coverage"]["a"] == pytest.approx(0.78)


def test_losses_and_gaps_name_their_plants_and_reasons(made):
    lost = {
        track: [row["plant"] for row in findings.losses(made, track)]
        for track in ("shared", "tuned")
    }
    assert lost == {"shared": ["a", "b", "c"], "tuned": ["b", "c"]}
    first, second, third, _ = findings.gaps(made, {track: scores(made, track) for track in lost})
    assert first["plant"] == "d" and "no plan from 83%" in first["reason"]  # 60 of 72
    assert second["plant"] == "a" and "another (gentle), reference" in second["reason"]
    assert third["plant"] == "b" and "solves 100%" in third["reason"]


def test_the_page_marks_a_guests_times_and_keeps_text_as_text(folder):
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert "† twin was measured apart" in page and "1.00†" in page
    assert "<script>" not in page and "&lt;script&gt;|=1" in page
    assert r"| weak | audit | \<script\>\|=1 | a (2), b (2), c (2) | 6 |" in (
        folder / "undecided.md"
    ).read_text(encoding="utf-8")


def test_a_board_on_which_nothing_ranks_still_has_its_page(made, tmp_path):
    entries = [entry("a", "reference", status="timeout"), entry("a", "nominal", status="timeout")]
    publish(replace(made.on(["a"]), entries=entries), tmp_path)
    assert "timed out" in (tmp_path / "index.html").read_text(encoding="utf-8")


def opening(made, folder):
    publish(made, folder)
    page = (folder / "index.html").read_text(encoding="utf-8")
    return page.partition('<p class="answer">')[2].partition("</p>")[0]


def test_the_page_opens_with_the_best_on_all_plants_the_clear_leads_and_the_audit(made, tmp_path):
    """The reference has 78, 40, 40 and 8 of 80 when tuned, and 40 on the first plant otherwise."""
    audited = [replace(e, figures=e.figures | {"audited_runs": 100}) for e in made.entries[:1]]
    assert opening(replace(made, entries=audited + made.entries[1:]), tmp_path) == (
        "Of the methods with a guarantee on each of the 4 plants, the most is covered by "
        "reference: 52% of the ceiling, if each may choose its design. With one design for all, "
        "reference covers 40%, and is clearly passed by strong (+25 points on 3 plants). "
        "No guarantee was broken in 100 audited runs."
    )


def test_the_opening_names_a_broken_claim(made, tmp_path):
    broken = entry("d", "twin", plans(9), figures={"audit": "broken"})
    others = [e for e in made.entries if (e.plant, e.entrant) != ("d", "twin")]
    text = opening(replace(made, entries=[*others, broken]), tmp_path)
    assert text.endswith("The audit broke a claim of twin.")


def test_a_saved_board_reads_back_whole(made, folder):
    assert Board.load(folder / "board.json") == made


def test_a_board_of_format_1_opens_whole(tmp_path):
    stored = Path(__file__).with_name("format_1.json")
    publish(Board.load(stored), tmp_path)
    migrated = json.loads(stored.read_bytes()) | {"format": 2, "outdated": []}
    for own in migrated["grounds"].values():
        own["fixed"] = {}
    assert json.loads((tmp_path / "board.json").read_bytes()) == migrated
    table = pd.read_csv(tmp_path / "all_plants.csv").set_index("entrant")
    assert table["coverage"]["im_mpc_facet"] == pytest.approx(0.17, abs=0.005)


def test_no_guest_meets_the_figures_of_a_plant_that_has_changed_since_format_1(tmp_path):
    content = json.loads(Path(__file__).with_name("format_1.json").read_bytes())
    content["grounds"]["kothare"] = next(iter(content["grounds"].values()))
    (tmp_path / "board.json").write_text(json.dumps(content))
    assert Board.load(tmp_path / "board.json").outdated == ["kothare"]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda content: content.update(format=3), "has format 3"),
        (lambda content: content.pop("grounds"), "is damaged"),
        (lambda content: content["entries"][0].update(plant="elsewhere"), "is damaged"),
        (lambda content: content["entries"][0].update(answers=5), "is damaged"),
        (lambda content: content["grounds"]["a"].update(ceiling="0,8"), "is damaged"),
        (lambda content: content["grounds"]["a"].update(fixed={"shared": {}}), "is damaged"),
        (lambda content: content["grounds"]["a"].update(ceiling=float("nan")), "is damaged"),
    ],
)
def test_a_damaged_board_is_refused(folder, tmp_path, edit, cause):
    edit(content := json.loads((folder / "board.json").read_bytes()))
    (tmp_path / "board.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=cause):
        Board.load(tmp_path / "board.json")


def lead_of_rival(own, guaranteed=True, ceiling=100):
    """The ranking's text for a rival with these plans, where the reference has 50 on each plant."""
    plants = [str(i) for i in range(len(own))]
    entries = [entry(plant, "reference", plans(ceiling // 2)) for plant in plants]
    for plant, count in zip(plants, own, strict=True):
        entries.append(entry(plant, "rival", plans(count), guaranteed=guaranteed))
    made = board(dict.fromkeys(plants, ground("." * ceiling + "x" * (100 - ceiling))), entries)
    table = ranking_table(made, "shared", ranking(scores(made, "shared"), "reference"))
    return table.cells.set_index("entrant")["lead"]["rival"]


@pytest.mark.parametrize(
    ("own", "text"),
    [
        ([60], "+10.0, too few plants"),
        ([60, 60], "+10.0, too few plants"),
        ([100, 1, 100, 1], "+0.5, too few plants"),
        ([60, 61, 62], "+11.0 (+8.5 to +13.5)"),
        ([100, 100, 80], "+43.3 (+14.6 to +72.0)"),
        ([48, 49, 50, 51, 52], "+0.0 (-2.0 to +2.0), a tie"),
    ],
)
def test_few_plants_are_called_too_few_and_never_a_tie(own, text):
    assert lead_of_rival(own) == text


def test_no_interval_of_a_lead_passes_a_hundred_points():
    entries = [entry(plant, "reference", plans(1)) for plant in "abc"]
    entries += [entry(p, "rival", plans(n)) for p, n in zip("abc", (100, 100, 80), strict=True)]
    made = board(dict.fromkeys("abc", ground("." * 100)), entries)
    rival = ranking(scores(made, "shared"), "reference").set_index("entrant").loc["rival"]
    assert (rival["lead_low"], rival["lead_high"]) == pytest.approx((0.6365, 1), abs=1e-4)
    # Without a guarantee a share can be several ceilings, and no cut at 100 would be true.
    assert lead_of_rival([60, 62, 64, 66, 68], guaranteed=False, ceiling=20) == "+270.0"
