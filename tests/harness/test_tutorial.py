"""The tutorial as a reader follows it: save each named block, and run each command."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_tutorial_runs_as_written(folder):
    for name, text in re.findall(r"`([\w/.]+)`:\n\n```\w+\n(.*?)```", TUTORIAL, re.DOTALL):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    commands = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)).replace("\\\n", "")
    printed = ""
    for command in commands.splitlines():
        words = [sys.executable, *shlex.split(command)[1:]]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        printed += done.stdout
    for shown in re.findall(r"```text\n(.*?)```", TUTORIAL, re.DOTALL):
        assert shown in printed
    assert "8 passed" in printed
    assert "margin_mpc" in (folder / "comparison/report/index.html").read_text()
