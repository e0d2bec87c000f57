"""A new user's first minutes: from a clone by make, and from the wheel in an empty folder."""

import shutil
import sys
import venv
from pathlib import Path

import pytest

from tests.manual.pages import ROOT, blocks, is_in, shell

pytestmark = pytest.mark.slow


@pytest.fixture
def clone(tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "runs", "dist")
    monkeypatch.chdir(shutil.copytree(ROOT, tmp_path / "clone", ignore=ignored))
    return Path.cwd()


def test_make_installs_and_runs(clone):
    assert is_in("limits broken 0\nconstraints held", shell("make run"))


def test_the_wheel_takes_a_physical_model_to_a_comparison_and_to_c(clone, tmp_path, monkeypatch):
    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env/bin"
    shell(f"'{sys.executable}' -m pip wheel --quiet --no-deps --wheel-dir dist .")
    shell("pip install --quiet --constraint constraints.txt dist/*.whl", programs)
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    shutil.rmtree(clone)

    _, plant, script, shown, commands, export = blocks(ROOT / "README.md")
    assert len(script.text.splitlines()) < 15
    Path(plant.file).write_text(plant.text, encoding="utf-8")
    Path("first.py").write_text(script.text, encoding="utf-8")
    assert is_in(shown.text, shell("python first.py", programs))
    assert sorted(file.name for file in Path().iterdir()) == ["cart.yaml", "first.py"]
    shell(commands.text, programs)
    assert "<h1>cart</h1>" in Path("run1/report/index.html").read_text(encoding="utf-8")
    shell(export.text, programs)
    if shutil.which("cc"):  # Nothing above needs a compiler.
        assert is_in("passed: … answers agree, 0 differ", shell("make -s -C cart_c test"))
