"""An exported folder: it builds alone, beside another, and whatever the plant is called."""

import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache
from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest

import methods
from harness import export_c
from methods import IMMPC, NominalMPC, Solver
from methods.embedded.rendering import identifier_for
from problems import InputError, NotApplicable, design, make_plant
from tests.methods.embedded.building import STRICT, build, needs_compiler, run, symbols
from tests.methods.embedded.plants import case

HOSTILE = ["x */ int main; /*", "ends in \\", "??/ θ \u202e {{ 7*7 }} `ls` <b>"]
SOURCES = [
    path for path in Path(methods.__file__).parent.rglob("*.c") if "tracking" not in path.parts[-4:]
]


@cache
def small():
    keys = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "dB": 0.02, "x_max": [10, 3], "u_max": 1}
    names = {"name": HOSTILE[0], "states": HOSTILE[:2], "inputs": HOSTILE[2:]}
    return IMMPC(design(make_plant(**keys, **names, horizon=5)), samples=20, solver="c")


@cache
def framed():
    problem, options = case(3)
    return IMMPC(problem, solver="c", **options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return export_c(small(), tmp_path_factory.mktemp("export") / "a folder")


@needs_compiler
@pytest.mark.skipif(not shutil.which("make"), reason="there is no make")
def test_the_folder_builds_alone_and_its_self_test_can_fail(folder, tmp_path):
    assert [path.name for path in folder.glob("*.h")] == ["x_int_main_mpc.h"]
    moved = shutil.copytree(folder, tmp_path / "moved")
    (moved / "x_int_main_mine.c").write_text("int main(void) { return 0; }\n")
    printed = run("make", "-s", "-j2", "CFLAGS=-O0", "test", "example", cwd=moved)
    assert re.search(r"passed: \d\d answers agree, 0 differ", printed) and "  9  x" in printed
    (moved / "x_int_main_mine.c").unlink()
    data = moved / "x_int_main_data.c"
    data.write_text(data.read_text().replace(".gamma = 1.0", ".gamma = 1.00001"))
    done = subprocess.run(build(moved / "test/self_test.c", moved), capture_output=True, text=True)
    assert done.returncode == 1 and "FAILED" in done.stdout


def test_the_solver_is_copied_as_it_stands_and_users_text_stays_text(folder):
    assert len(SOURCES) + 1 == len(list(folder.glob("*.c")))
    for source in SOURCES:
        assert (folder / f"x_int_main_{source.name}").read_text() == source.read_text()
    header = (folder / "x_int_main_mpc.h").read_text()
    assert '"??/ θ   {{ 7*7 }} `ls` <b>"'.replace("??", "? ?") in header
    assert header.index("*/") > header.index("u[0]")
    assert "# Robust MPC for x \\*/ int main; /\\*\n" in (folder / "README.md").read_text()


@needs_compiler
def test_two_controllers_share_a_program_and_the_readme_has_their_sizes(folder, tmp_path):
    other = export_c(framed(), tmp_path / "other", name="math")
    (main := tmp_path / "main.c").write_text(
        """#include <stdio.h>
        #include "x_int_main_mpc.h"
        #include "other/private/solver.h"
        int main(void) {
            const double x[X_INT_MAIN_STATES] = {3, 0};
            x_int_main_result first;
            math_result second;
            x_int_main_solve(x, &first);
            math_solve(data.x_ref, &second);
            printf("%.9f %d %zu %zu %zu %zu", first.cost, (int)second.status,
                   sizeof(Data), sizeof(Work), sizeof(math_loop), sizeof second);
            return 0;
        }
        """.rstrip(" ")
    )
    cost, status, *sizes = map(float, run(build(main, other, folder)).split())
    assert (cost, status) == (pytest.approx(small().solve([3, 0]).cost), 0)
    footprint = framed().c_export().footprint
    for stated, size in zip(footprint, sizes, strict=False):
        assert size <= stated <= size + 24
    assert f"| {footprint.workspace:,} |" in (other / "README.md").read_text()


@needs_compiler
@pytest.mark.skipif(not shutil.which("nm"), reason="there is no nm")
def test_the_code_needs_only_libm_and_defines_only_its_own_names(folder, tmp_path):
    found = [(kind, name) for kind, name in symbols(folder, tmp_path) if kind.isupper()]
    needed = {name for kind, name in found if kind == "U"}
    assert "sqrt" in needed
    assert needed <= {"sqrt", "fabs", "fmin", "fmax", "copysign", "memcpy", "memmove", "memset"}
    assert all(name.startswith("x_int_main_") for kind, name in found if kind != "U")


def clashing_words(folder, name):
    """A controller named "qp" would clash with a function qp_solve."""
    header = folder / f"{name}_mpc.h"
    endings = tuple(set(re.findall(rf"\b(?:{name}|{name.upper()})(_\w+)", header.read_text())))
    others = {*folder.rglob("*.[ch]"), *folder.rglob("*.ino")} - {header}
    code = re.sub(r"/\*.*?\*/", "", "".join(map(Path.read_text, others)), flags=re.DOTALL)
    assert len(endings) > 15
    own = {word for word in re.findall(r"\w+", code) if not word.lower().startswith(name)}
    return [word for word in own if word.endswith(endings)]


def test_no_name_can_make_a_public_name_that_the_code_uses_itself(folder):
    assert not clashing_words(folder, "x_int_main")


@pytest.mark.skipif(not shutil.which("gcc"), reason="these are flags of gcc")
@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("-ffast-math", "removes the checks for NaN"),
        ("-D_M_FP_FAST", "/fp:fast removes"),
        ("-fsingle-precision-constant", "constants_must_be_double_precision"),
    ],
)
def test_a_flag_that_would_void_a_promise_is_refused(folder, flag, cause):
    words = ["gcc", flag, "-fsyntax-only", folder / "x_int_main_data.c"]
    ended = subprocess.run(words, capture_output=True, text=True)
    assert ended.returncode and cause in ended.stderr


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("clang"), reason="there is no clang")
@pytest.mark.parametrize("flag", ["-fno-honor-nans", "-fno-honor-infinities"])
def test_a_nan_is_seen_whatever_clang_is_told(folder, flag):
    program = build(folder / "test/self_test.c", folder, flags=["-O2", flag], compiler="clang")
    assert run(program).startswith("passed")


@pytest.mark.parametrize(
    ("text", "name"),
    [("Pendule inversé", "pendule_inverse"), ("2 masses", "plant_2_masses"), ("倒立", "plant")],
)
def test_a_name_is_made_from_any_text(text, name):
    assert identifier_for(text) == name


@pytest.mark.parametrize("name", ["", "a b", "a;", "../a", "Cart", "1a", "_a", "a\n", "a" * 31, 7])
def test_a_given_name_must_be_an_identifier(tmp_path, name):
    with pytest.raises(InputError, match="name: expected up to 30 lower-case letters"):
        export_c(small(), tmp_path / "out", name=name)
    assert not (tmp_path / "out").exists()


def test_an_uncertified_problem_is_exported_only_on_request_and_is_marked(tmp_path):
    problem = design(make_plant(A=1.5, B=1, x_max=2, u_max=1, horizon=2), terminal="none")
    controller = IMMPC(problem, cost="lq", samples=0)
    with pytest.raises(InputError, match="is not certified, since there is no terminal set"):
        export_c(controller, tmp_path)
    assert not any(tmp_path.iterdir())
    export_c(controller, tmp_path, uncertified=True)
    assert "#define PLANT_CERTIFIED 0" in (header := (tmp_path / "plant_mpc.h").read_text())
    assert "NOT CERTIFIED" in header and "**NOT CERTIFIED**" in (tmp_path / "README.md").read_text()
    with pytest.raises(NotApplicable, match="NominalMPC has no C export"):
        export_c(NominalMPC(problem), tmp_path)


def test_an_export_replaces_only_what_an_export_left(folder, tmp_path):
    out = shutil.copytree(folder, tmp_path / "out")
    (out / "mine.c").write_text("mine")
    export_c(small(), out, name="renamed")
    assert {path.name.partition("_")[0] for path in out.glob("*.[ch]")} == {"renamed", "mine.c"}
    sums = (out / "SHA256SUMS").read_text()
    (out / "SHA256SUMS").write_text(f"{sha256(b'mine').hexdigest()}  mine.c\n{sums}")
    with pytest.raises(InputError, match="would be overwritten"):
        export_c(small(), out, name="renamed")
    (out / "SHA256SUMS").write_text(sums)
    (out / "example/example.c").write_text("mine")
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=r"example\.c would be overwritten"):
        export_c(small(), out)
    assert before == {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="is not a folder"):
        export_c(small(), out / "mine.c" / "below")


@needs_compiler
@pytest.mark.slow
def test_a_self_test_allows_for_limits_that_the_user_lowered(tmp_path):
    export_c(replace(small(), solver=Solver("c", max_iterations=1)), tmp_path)
    printed = run(build(tmp_path / "test/self_test.c", tmp_path))
    assert "calls reached the limit" in printed and "passed" in printed


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 224))
def test_any_export_passes_its_self_test_with_each_compiler_and_level(seed, tmp_path):
    problem, options = case(seed)
    export_c(IMMPC(problem, **options), tmp_path)
    compilers = [name for name in ("cc", "clang") if shutil.which(name)]
    how = {"compiler": compilers[seed // 4 % len(compilers)], "flags": ["-O" + "23s"[seed % 3]]}
    assert "passed" in run(build(tmp_path / "test/self_test.c", tmp_path, **how))
    assert run(build(tmp_path / "example/example.c", tmp_path, **how))


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize("max_cuts", [None, 4])
@pytest.mark.parametrize("horizon", [1, 2, 5])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 1), (1, 2), (3, 2)])
def test_the_smallest_exports_build_without_a_warning(n, m, horizon, max_cuts, tmp_path):
    keys = {"x_max": 5, "u_max": 1, "dB": 0.01 * (n > 1), "horizon": horizon}
    plant = make_plant(A=0.9 * np.eye(n) + np.eye(n, k=1), B=np.ones((n, m)), **keys)
    export_c(IMMPC(design(plant), samples=0, solver=Solver("c", max_cuts=max_cuts)), tmp_path)
    for compiler in filter(shutil.which, ("cc", "arm-none-eabi-gcc")):
        for level in ("-O1", "-O2", "-O3", "-Os"):
            run(compiler, *STRICT, level, "-c", *tmp_path.glob("*.c"), cwd=tmp_path)
    assert "passed" in run(build(tmp_path / "test/self_test.c", tmp_path))


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
def test_the_readmes_loop_compiles_in_an_arduino_sketch(folder, tmp_path):
    snippet = (folder / "README.md").read_text().split("```c\n")[1].split("```")[0]
    (tmp_path / "sketch.cpp").write_text(snippet + "void setup() {}\nvoid loop() {}\n")
    run("c++", "-fsyntax-only", f"-I{folder}", tmp_path / "sketch.cpp")
