"""The oldest versions that pyproject.toml allows pass the quick suite."""

import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
TEST_TOOLS = (
    *("pytest", "pytest-benchmark", "hypothesis", "ipykernel", "nbclient", "playwright"),
    "docstring-parser",
)


def lower_bounds():
    """Pin each dependency, and that of each extra for users, to its lower bound."""
    extras = [lines for name, lines in PROJECT["optional-dependencies"].items() if name != "dev"]
    for lines in (PROJECT["dependencies"], *extras):
        for requirement in map(Requirement, lines):
            bounds = [part.version for part in requirement.specifier if part.operator == ">="]
            assert len(bounds) == 1, f"{requirement} needs one lower bound"
            yield f"{requirement.name}=={bounds[0]}"


@pytest.mark.slow
@pytest.mark.skipif(
    f">={sys.version_info.major}.{sys.version_info.minor}," not in PROJECT["requires-python"],
    reason="the oldest versions have wheels only for the oldest Python",
)
def test_the_quick_suite_passes_on_the_lower_bounds(tmp_path):
    venv.create(tmp_path, with_pip=True)
    python = tmp_path / ("Scripts" if os.name == "nt" else "bin") / "python"
    # Nothing of the outer run may reach the inner one: neither its packages nor its options.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PYTEST"))}
    for words in (
        ["pip", "install", "--quiet", "--editable", ".", *lower_bounds(), *TEST_TOOLS],
        ["pytest", "--quiet", "--disable-warnings", "-p", "no:cacheprovider"],
    ):
        done = subprocess.run(
            [python, "-m", *words], cwd=ROOT, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-8000:] + done.stderr[-2000:]
