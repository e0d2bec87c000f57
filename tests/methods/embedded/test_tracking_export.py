"""The folder of a tracking controller: it builds alone, tests itself, and states its sizes."""

import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

from harness import export_c
from methods import Solver, TrackingMPC
from problems import design, make_plant
from tests.methods.embedded.building import SANITIZERS, STRICT, build, needs_compiler, run, symbols
from tests.methods.embedded.test_export import (
    HOSTILE,
    clashing_words,
    test_a_nan_is_seen_whatever_clang_is_told,  # noqa: F401 (it runs here too, on this `folder`)
)
from tests.methods.embedded.test_tracking_c import ODD, in_c, odd
from tests.methods.test_tracking import CART

pytestmark = needs_compiler

ABUSE = Path(__file__).with_name("abuse.c")


@cache
def single():
    keys = CART | {"name": HOSTILE[0], "inputs": HOSTILE[2:], "du_max": 1}
    return in_c(design(make_plant(**keys), gain="lqr"), "single")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return export_c(single(), tmp_path_factory.mktemp("export") / "a folder", name="tested")


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make")
def test_the_folder_builds_alone_and_its_self_test_can_fail(folder, tmp_path):
    moved = shutil.copytree(folder, tmp_path / "moved")
    printed = run("make", "-s", "-j2", "CFLAGS=-O0", "test", "example", cwd=moved)
    assert re.search(r"passed: \d\d answers agree, 0 differ", printed)
    positions = dict(re.findall(r"(\d+)  y +(\S+)", printed))
    assert float(positions["59"]) == pytest.approx(3, abs=0.05) and float(positions["119"]) < 0
    data = moved / "tested_data.c"
    data.write_text(data.read_text().replace(".target_origin = {3.0f}", ".target_origin = {2.5f}"))
    done = subprocess.run(build(moved / "test/self_test.c", moved), capture_output=True, text=True)
    assert done.returncode == 1 and "FAILED" in done.stdout


def test_the_readme_has_the_true_sizes_and_its_loop_compiles(folder, tmp_path):
    readme = (folder / "README.md").read_text()
    (main := tmp_path / "main.c").write_text(
        readme.split("```c\n")[1].split("```")[0]
        + """#include <stdio.h>
        #include "private/solver.h"
        int main(void) { printf("%zu %zu", sizeof data, sizeof memory + sizeof result); }\n"""
    )
    stated = re.findall(r"\| (?:constant data|one loop).*\| ([\d,]+) \|", readme)
    for size, text in zip(map(int, run(build(main, folder)).split()), stated, strict=True):
        assert size <= int(text.replace(",", "")) <= size + 24
    work = single().c_export().work
    assert f"together | {work.iteration:,} |" in readme


@pytest.mark.skipif(not shutil.which("nm"), reason="there is no nm")
def test_it_has_no_static_memory_and_needs_nothing_in_double(folder, tmp_path):
    found = symbols(folder, tmp_path)
    assert {kind.upper() for kind, _ in found} == {"T", "R", "U"}
    assert {name for kind, name in found if kind == "U"} <= {"sqrtf", "memcpy", "memmove", "memset"}
    assert all(name.startswith("tested_") for kind, name in found if kind in "TR")


def test_no_name_can_make_a_public_name_that_the_code_uses_itself(folder):
    assert not clashing_words(folder, "tested")


def test_no_call_upsets_the_sanitizers_or_another_loop(folder):
    laws = list(map(int, run(build(ABUSE, folder, flags=SANITIZERS)).split()))
    assert min(laws) > 0


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("name", ODD)
def test_an_odd_plant_builds_without_a_warning_and_passes_its_tests(name, precision, tmp_path):
    export_c(in_c(odd(name), precision, **ODD[name][1]), tmp_path, name="tested")
    strict = [*STRICT, "-Wdouble-promotion"] if precision == "single" else STRICT
    for compiler, level in (("cc", "-O3"), ("clang", "-O2"), ("arm-none-eabi-gcc", "-Os")):
        if shutil.which(compiler):
            run(compiler, *strict, level, "-c", *tmp_path.glob("*.c"), cwd=tmp_path)
    assert "passed" in run(build(tmp_path / "test/self_test.c", tmp_path, flags=["-O2"]))
    assert run(build(tmp_path / "example/example.c", tmp_path))
    assert run(build(ABUSE, tmp_path, flags=SANITIZERS))


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"max_iterations": 0}, {"max_cuts": 4}])
def test_a_self_test_allows_for_limits_that_the_user_lowered(limits, tmp_path):
    export_c(TrackingMPC(single().problem, solver=Solver("c", **limits)), tmp_path, name="tested")
    assert "passed" in run(build(tmp_path / "test/self_test.c", tmp_path))
    assert run(build(ABUSE, tmp_path, flags=SANITIZERS))
