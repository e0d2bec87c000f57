"""Following a page of the manual as a reader would. Run this file to redraw the pictures."""

import io
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import matplotlib.pyplot as plt

from docs.site.notebooks import BLOCK

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
STUDIES = ("robust-mpc paper", "robust-mpc tracking", "robust-mpc leaderboard")
"""Too long for a page's test. Two have their own, and tests/leaderboard replays the board."""


class Block(NamedTuple):
    file: str
    language: str
    text: str

    @property
    def commands(self):
        lines = self.text.replace("\\\n", "").splitlines()
        return [line.partition(" #")[0].strip() for line in lines] * (self.language == "sh")


def blocks(page):
    return [Block(*found) for found in BLOCK.findall(page.read_text(encoding="utf-8"))]


def shell(script, programs=Path(sys.executable).parent):
    """Return what bash prints for a script, with an environment's programs on its path."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PYTEST"))}
    environment["PATH"] = f"{programs}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-ec", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def is_in(shown, printed):
    """Tell whether the lines were printed in this order. Spacing is free, and … is anything."""
    lines = ([" ".join(part.split()) for part in line.split("…")] for line in shown.splitlines())
    # A line begins and ends at the edge of a word, so that 55.09 does not pass for 55.091.
    patterns = (rf"(?<!\w){'.*?'.join(map(re.escape, parts))}(?!\w)" for parts in lines)
    return bool(re.search(".*?".join(patterns), " ".join(printed.split())))


def follow(page):
    """Save each named block in the working folder, run the others, and check what they print."""
    names, settings, printed = {}, [], ""
    for block in blocks(page):
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            with redirect_stdout(io.StringIO()) as stream:
                exec(compile(block.text, page, "exec"), names)
            printed = stream.getvalue()
        elif block.language == "sh":
            script = [_as_tested(command) for command in block.commands if command not in STUDIES]
            printed = shell("\n".join(settings + script))
            settings += [command for command in script if re.match(r"[A-Z]+=", command)]
        elif block.language == "text":
            assert is_in(block.text, printed), f"{page} shows\n{block.text}\nfor\n{printed}"
    plt.close("all")


def _as_tested(command):
    """The make targets run the tests and rewrite the results, so they are only dry-run."""
    is_ours = re.match(r"make \w", command)
    return f"{command} --dry-run --directory '{ROOT}'" if is_ours else command


def pictures(page):
    """Follow a page in the working folder, and return the file of each picture that it shows."""
    follow(page)
    shown = re.findall(r"\]\(images/(.+)\)", page.read_text(encoding="utf-8"))
    return [min(Path().rglob(name), key=lambda file: "bundle" in file.parts) for name in shown]


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in PAGES:
        if "](images/" in page.read_text(encoding="utf-8"):
            with TemporaryDirectory() as folder, chdir(folder):
                for picture in pictures(page):
                    shutil.copy(picture, ROOT / "docs/images")
