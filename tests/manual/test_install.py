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
    ignored = shutil.ignore_patterns(".*", "__pycache__", "runs", "dist", "build")
    monkeypatch.chdir(shutil.copytree(ROOT, tmp_path / "clone", ignore=ignored))
    return Path.cwd()


def test_make_installs_and_runs(clone):
    assert is_in("limits broken 0\nconstraints held", shell("make run"))


@pytest.fixture
def wheel(clone, tmp_path, monkeypatch):
    """A new environment's programs, and an empty working folder with nothing but the wheel."""
    venv.create(tmp_path / "env", with_pip=True)
    shell(f"'{sys.executable}' -m pip wheel --quiet --no-deps --wheel-dir ../empty .")
    monkeypatch.setenv("PIP_CONSTRAINT", str(shutil.copy("constraints.txt", tmp_path)))
    monkeypatch.chdir(tmp_path / "empty")
    shutil.rmtree(clone)
    return tmp_path / "env/bin"


def test_the_wheel_takes_a_method_to_a_bundle_in_five_commands(wheel, tmp_path, monkeypatch):
    page = blocks(ROOT / "docs/paper.md")
    for block in filter(lambda block: block.file, page):
        Path(block.file).parent.mkdir(parents=True, exist_ok=True)
        Path(block.file).write_text(block.text, encoding="utf-8")
    assert len(Path("box_tube.py").read_text(encoding="utf-8").splitlines()) <= 40
    *commands, _, _ = [block.text for block in page if block.language in ("console", "sh")]
    assert len(commands) == 5
    printed = shell("".join(commands), wheel)
    assert is_in("8 passed\nFor a paper: table.tex, figure_coverage.pdf\nBundle in", printed)

    monkeypatch.chdir(shutil.move("bundle", tmp_path / "at the reviewer's"))
    shutil.rmtree(tmp_path / "empty")
    assert is_in(
        "agree in 12 of 12", shell("pip install -r requirements.txt; python rerun.py", wheel)
    )
    plant = Path("inputs/cart.yaml")
    plant.write_text(plant.read_text().replace("[0.8, 1.2]", "[0.8, 1.21]"))
    assert is_in("FAILED\nstatus 1", shell("python rerun.py || echo status $?", wheel))


@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_an_install_takes_a_model_and_a_log_to_c(wheel, source):
    if source == "git URL":
        if not (ROOT / ".git").exists():
            pytest.skip("this copy has no git history")
        shell(f"pip install --quiet 'git+{ROOT.as_uri()}' && rm *.whl", wheel)
    else:
        shell("pip install --quiet *.whl && rm *.whl", wheel)
    page = blocks(ROOT / "docs/chip.md")
    scripts = [block.text for block in page if block.language == "python"]
    commands = "".join(block.text for block in page if block.language == "sh")
    for block in filter(lambda block: block.file, page):
        Path(block.file).write_text(block.text, encoding="utf-8")

    Path("chip.py").write_text("".join(scripts), encoding="utf-8")
    printed = shell(f"python chip.py\n{commands}", wheel)
    assert is_in("".join(block.text for block in page if block.language == "text"), printed)

    from_log = "".join(scripts).replace("print(logged)", "plant = logged")
    Path("chip.py").write_text(from_log, encoding="utf-8")
    printed = shell(f"python chip.py\n{commands}", wheel)
    assert is_in("cart: estimated\npassed: … 0 differ\nthe cart is at 3.00 m", printed)
