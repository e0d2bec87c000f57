import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_benchmarks_load_and_write_their_tables(tmp_path, monkeypatch):
    """One short benchmark runs in a copy, which leaves the committed tables alone."""
    monkeypatch.delenv("PYTEST_XDIST_WORKER", raising=False)  # It would switch the timers off.
    shutil.copytree(ROOT / "benchmarks", tmp_path / "benchmarks")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    words = [sys.executable, "-m", "pytest", "benchmarks", "-k", "timing and not CVXPY"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    table = (tmp_path / "results" / "benchmarks" / "cold_solves.md").read_text()
    assert "| Leslie, 21 timing states | fast path |" in table
    assert "From `make bench` on " in table
