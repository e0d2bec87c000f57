"""From a board to its folder: the page, its figure, and its tables as Markdown and CSV."""

import base64
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined

from harness.leaderboard.board import SHARED, TRACKS, TUNED, Board
from harness.leaderboard.page import answer, findings, tables
from harness.leaderboard.page.figure import coverage_against_time
from harness.leaderboard.ranking import ranking
from harness.leaderboard.scores import scores
from harness.report.tables import Table, markdown_text, tabulate
from harness.storage.generated import generating

_CSV_FILES = {SHARED: "all_plants", TUNED: "tuned"}
_TITLES = {SHARED: "One shared design", TUNED: "Each with its tuned design"}


def publish(board: Board, folder: Path) -> list[Table]:
    """Write every file, and return each track's ranking."""
    with generating(folder) as draft:
        return _write(board, draft)


def _write(board: Board, folder: Path) -> list[Table]:
    board.save(folder / "board.json")
    scored = {track: scores(board, track) for track in TRACKS}
    ranked = {track: ranking(scored[track], board.reference) for track in TRACKS}
    (plot := coverage_against_time(board, ranked)).save(folder)
    for track, name in _CSV_FILES.items():
        tabulate(name, name, scored[track], 3, {}).save(folder, ("csv",))

    # What is said of the shared design is said of the methods that keep to it.
    plain = board.without_own_designers()
    of_plain = {track: scores(plain, track) for track in TRACKS}
    found = {
        SHARED: _found(plain, SHARED, of_plain[SHARED]),
        TUNED: _found(board, TUNED, scored[TUNED]),
    }
    shown = {t: _of_track(board, t, scored[t], ranked[t]) | found[t] for t in TRACKS}
    gaps = tables.listing("gaps", findings.gaps(plain, of_plain), labels=2)
    undecided = tables.listing("undecided", findings.undecided(board), labels=4)
    for table in (gaps, undecided):
        table.save(folder, ("md",))
    note = tables.own_design_note(board)
    key, grid_key = (
        tables.RANKING_KEY.format(reference=board.reference) + note,
        tables.GRID_KEY + note,
    )
    for kind, preface in (("ranking", key), ("choices", ""), ("losses", "")):
        by_track = {track: shown[track][kind] for track in TRACKS}
        _write_tracks(folder / f"{kind}.md", by_track, preface)
    _write_grids(board, scored, folder, grid_key)

    picture = base64.b64encode((folder / f"{plot.name}.png").read_bytes()).decode()
    parts: dict[str, Any] = {
        "sentences": answer.sentences(board, scored[TUNED], ranked),
        "overview": answer.overview(board, ranked),
        "shown": shown,
        "gaps": gaps,
        "undecided": undecided,
        "caption": plot.caption,
        "ranking_key": key,
        "grid_key": grid_key,
    }
    (folder / "index.html").write_text(_page(board, picture=picture, **parts), encoding="utf-8")
    return [replace(shown[track]["ranking"], title=_TITLES[track]) for track in TRACKS]


def _of_track(
    board: Board, track: str, scored: pd.DataFrame, ranked: pd.DataFrame
) -> dict[str, Table]:
    return {
        "ranking": tables.ranking_table(board, track, ranked),
        "grid": tables.grid_table(board, "grid", scored),
        "duels": tables.duel_table(board, track, ranked["entrant"]),
    }


def _found(board: Board, track: str, scored: pd.DataFrame) -> dict[str, Table]:
    return {
        "choices": tables.listing("choices", findings.choices(scored)),
        "losses": tables.listing("losses", findings.losses(board, track), labels=2),
    }


def _write_grids(board: Board, scored: dict[str, pd.DataFrame], folder: Path, key: str) -> None:
    for name, wanted in (("built_in_plants", False), ("random_plants", True)):
        grids = {
            track: tables.grid_table(board, name, own[_is_random(own) == wanted])
            for track, own in scored.items()
        }
        _write_tracks(folder / f"{name}.md", grids, key)


def _is_random(scored: pd.DataFrame) -> pd.Series:
    return scored["arguments"].str.contains("problem=random ")


def _write_tracks(path: Path, by_track: dict[str, Table], preface: str) -> None:
    parts = [f"{markdown_text(preface)}\n"] if preface else []
    for track, table in by_track.items():
        parts += [f"## {_TITLES[track]}\n", table.markdown() if len(table.cells) else "None.\n"]
    path.write_text("\n".join(parts), encoding="utf-8")


def _page(board: Board, **parts: Any) -> str:
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string(template).render(
        board=board,
        titles=_TITLES,
        reference=answer.display_name(board.reference),
        guests={entry.entrant: entry.machine for entry in board.entries if entry.is_guest},
        style=files("harness.report").joinpath("page.css").read_text(encoding="utf-8"),
        **parts,
    )
