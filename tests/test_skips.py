import os
import subprocess
import sys
from pathlib import Path

SAMPLE = """
import pytest

def test_expected():
    pytest.skip("the data are not beside this checkout")

def test_inside():
    pytest.skip("in a test")

@pytest.mark.skipif(True, reason="in a mark")
def test_marked():
    pass
"""


def test_only_an_expected_skip_passes_a_strict_run(tmp_path):
    (tmp_path / "test_sample.py").write_text(SAMPLE)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('absent')\n")
    words = ["-m", "pytest", "-ptests.skips", "--strict-skips", "--continue-on-collection-errors"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "PYTEST_ADDOPTS": ""}
    environment["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    done = subprocess.run(
        [sys.executable, *words], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 1 and "1 failed, 1 skipped, 2 errors" in done.stdout
