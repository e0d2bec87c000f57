"""Both kinds of export drop into a CMake project and into an Arduino sketch."""

import json
import shutil

import pytest

from harness import export_c
from methods import IMMPC
from problems import design, make_plant
from tests.methods.embedded.building import STRICT, run
from tests.methods.embedded.test_tracking_export import single

pytestmark = pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")

ARDUINO = """
#include <iostream>
static unsigned long now;
unsigned long micros() { return now += 1000; }
void yield() {}
struct {
    void begin(long) {}
    template <class T> void print(T value, int = 0) { std::cout << value; }
    template <class T> void println(T value) { std::cout << value << "\\n"; }
} Serial;
#include "closed_loop.ino"
int main() { setup(); for (int i = 0; i < 51; i++) loop(); std::cout << now / 1000000; }
"""


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """The regulator's plant has a delay, which its examples must simulate."""
    root = tmp_path_factory.mktemp("my project")
    keys = {"A": 0.9, "B": 0.5, "delay": 2, "x0": 2, "u0": 0, "x_max": 5, "u_max": 1, "dt": 0.2}
    export_c(IMMPC(design(make_plant(**keys, horizon=6)), samples=0), root / "lag", name="lag")
    export_c(single(), root / "cart", name="cart")
    return root


@pytest.mark.parametrize(("name", "end", "seconds"), [("lag", 0, 10), ("cart", 3, 5)])
def test_the_sketch_closes_its_loop_once_in_each_period(exports, tmp_path, name, end, seconds):
    folder = exports / name
    (tmp_path / "main.cpp").write_text(ARDUINO)
    run("cc", *STRICT, "-c", *folder.glob("*.c"), cwd=tmp_path)
    includes = [f"-I{folder}", f"-I{folder}/examples/closed_loop"]
    run("c++", "-Wall", "-Werror", *includes, "main.cpp", *tmp_path.glob("*.o"), cwd=tmp_path)
    *steps, passed = run(tmp_path / "a.out").splitlines()
    assert (len(steps), int(passed)) == (51, seconds)
    assert float(steps[-1].split()[0].partition(":")[2]) == pytest.approx(end, abs=0.1)

    lines = (folder / "library.properties").read_text().splitlines()
    arduino = dict(line.split("=") for line in lines)
    platformio = json.loads((folder / "library.json").read_text())
    assert arduino["includes"] == platformio["headers"] == next(folder.glob("*.h")).name


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cmake"), reason="there is no cmake")
def test_a_cmake_project_links_to_two_exports_and_each_tests_itself(exports):
    (exports / "CMakeLists.txt").write_text(
        """cmake_minimum_required(VERSION 3.13)
        project(mine CXX)
        add_subdirectory(lag)
        add_subdirectory(cart)
        add_executable(mine main.cpp)
        target_link_libraries(mine lag_mpc cart_mpc)"""
    )
    (exports / "main.cpp").write_text(
        """#include <cart_mpc.h>
        #include <lag_mpc.h>
        lag_loop lag;
        cart_loop cart;
        int main() { lag_reset(&lag); cart_reset(&cart); return cart.max_iterations == 0; }"""
    )
    for folder in (exports, exports / "lag", exports / "cart"):
        run("cmake", "-S", folder, "-B", folder / "build")
        run("cmake", "--build", folder / "build")
        if folder != exports:
            assert "100% tests passed" in run("ctest", cwd=folder / "build")
    run(exports / "build/mine")
