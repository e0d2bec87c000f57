import json
import os
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # Before NumPy loads: threads only slow these tests.
os.environ["MPLBACKEND"] = "agg"

import pytest
from hypothesis import settings

from tests.skips import (  # noqa: F401 (pytest finds its hooks here)
    pytest_addoption,
    pytest_make_collect_report,
    pytest_runtest_makereport,
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=12, database=None)
settings.load_profile("seeded")

REFERENCE = Path(__file__).parents[2] / "shared" / "reference"


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep the libraries that `solver=c` builds out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROBUST_MPC_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _quick_builds(request, monkeypatch):
    """Optimising takes most of a build. Slow tests and commands keep the flags that users get."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr("methods.embedded.compiler._FLAGS", ("-std=c99", "-Og"))


def _reference(name):
    if not (REFERENCE / name).exists():
        pytest.skip(f"the authors' bulk results ({name}) are not beside this checkout")
    return json.loads((REFERENCE / name).read_text())


@pytest.fixture(scope="session")
def cases():
    """The folder of plants and logs from users' reports."""
    if not (folder := REFERENCE.with_name("cases")).is_dir():
        pytest.skip("the plants and logs from users' reports are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def quartullo():
    return _reference("quartullo.json")


@pytest.fixture(scope="session")
def chen_cases():
    return _reference("chen.json")["cases"]


@pytest.fixture(scope="session")
def tube_cases():
    return _reference("chen_tubes.json")["cases"]
