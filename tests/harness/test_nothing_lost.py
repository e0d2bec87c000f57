"""A file that a user edited is kept, and an export is written whole or not at all."""

from pathlib import Path

import pytest

from harness.codegen.folder import write_export
from harness.report.folder import new_report
from harness.storage.generated import generating


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return {str(path.relative_to(folder)): path.read_text() for path in files}


@pytest.mark.parametrize("writer", [generating, new_report])
def test_each_edit_is_kept_under_another_name_and_a_line_says_so(writer, tmp_path, capsys):
    def write(text):
        with writer(tmp_path) as draft:
            (draft / "table.csv").write_text(text)

    write("first")
    write("second")
    assert contents(tmp_path) == {"table.csv": "second"} and not capsys.readouterr().err
    for note in ("mine", "mine too"):
        (tmp_path / "table.csv").write_text(note)
        write("third")
    kept = {"table.kept-1.csv": "mine", "table.kept-2.csv": "mine too"}
    assert contents(tmp_path) == {"table.csv": "third"} | kept
    assert "is kept as table.kept-2.csv" in capsys.readouterr().err


@pytest.mark.parametrize("call", ["write_text", "replace"])
@pytest.mark.parametrize("failing", [1, 2, 3])
def test_an_export_that_fails_leaves_what_was_there(call, failing, tmp_path, monkeypatch):
    write_export({"old.c": "old", "private/b.h": "old"}, earlier := tmp_path / "earlier")
    before, new, works = (
        contents(earlier),
        {"a.c": "new", "private/b.h": "new"},
        getattr(Path, call),
    )
    for folder in (earlier, tmp_path / "fresh"):
        calls = iter(range(1, 100))

        def flaky(*arguments, calls=calls, **options):
            if next(calls) == failing:
                raise OSError("the disk is full")
            return works(*arguments, **options)

        with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
            patch.setattr(Path, call, flaky)
            write_export(new, folder)
    assert contents(earlier) == before and not (tmp_path / "fresh").exists()
    write_export(new, earlier)
    assert contents(earlier).keys() == {*new, "SHA256SUMS"}
