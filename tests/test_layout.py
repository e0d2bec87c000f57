"""The packages import one way and never in a circle, and no folder grows past its job."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("problems", "methods", "harness")
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in PACKAGES
    for file in (ROOT / package).rglob("*.py")
}


def imports(source):
    """Yield every module that is imported, also inside a function or for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


GRAPH = {name: set(imports(file.read_bytes())) for name, file in MODULES.items()}


def test_no_import_leads_in_a_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= MODULES.keys()


@pytest.mark.parametrize("place", ["if TYPE_CHECKING:", "def late():"])
def test_a_hidden_circle_would_be_found(place):
    added = set(imports(f"{place}\n    from problems.plant import Plant"))
    with pytest.raises(CycleError):
        TopologicalSorter(GRAPH | {"problems.models.frame": added}).prepare()


@pytest.mark.parametrize(
    ("importer", "barred"),
    [
        ("problems.", ("methods", "harness", "hydra", "omegaconf")),
        ("methods.", ("harness", "hydra", "omegaconf", "pandas")),
        ("methods.convex.", ("methods.im_mpc", "methods.embedded", "ctypes")),
        ("methods.embedded.", ("methods.im_mpc", "methods.convex")),
        ("harness.codegen.", ("methods.im_mpc",)),
        ("harness.interactive.", ("hydra", "harness.sweeps", "harness.commands")),
        ("harness.", ("hydra._internal",)),
    ],
)
def test_imports_run_one_way(importer, barred):
    own = {name: imported for name, imported in GRAPH.items() if name.startswith(importer)}
    assert own
    assert [(name, each) for name in own for each in own[name] if each.startswith(barred)] == []


def test_no_folder_is_crowded():
    modules = (file for file in MODULES.values() if not file.stem.startswith("__"))
    counts = Counter(file.parent.relative_to(ROOT).as_posix() for file in modules)
    most = {"problems": 10, "methods": 7, "harness": 6}
    assert {folder: count for folder, count in counts.items() if count > most.get(folder, 15)} == {}
