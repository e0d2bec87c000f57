"""Exports for a Cortex-M7: their flash and RAM, and their self-test on an emulated core."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from benchmarks.physical_plants import PHYSICAL
from harness import export_c
from methods import IMMPC
from problems import design, leslie, make_plant

BOARD = Path(__file__).with_name("cortex_m7")
PLANTS = {"Leslie": leslie, "cart and pole": lambda: design(make_plant(**PHYSICAL["cart_pole"]))}
GCC = "arm-none-eabi-gcc -mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=hard -O2 -std=c99"
STRICT = "-Wall -Wextra -pedantic -Werror"
LINK = "-nostartfiles -specs=nano.specs -specs=rdimon.specs -Wl,--gc-sections"
QEMU = "qemu-system-arm -machine mps2-an500 -nographic -monitor none -nic none -semihosting -kernel"


def run(command, *words, folder):
    words = [*command.split(), *map(str, words)]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def sections(files, folder):
    """Return the bytes in flash and in RAM."""
    totals = run("arm-none-eabi-size --totals", *files, folder=folder).splitlines()[-1]
    text, data, zeros = map(int, totals.split()[:3])
    return text + data, data + zeros


def all_frames(folder):
    """Return the sum of every function's frame. With no recursion, no chain of calls needs more."""
    frames = [
        line.split("\t") for su in folder.glob("*.su") for line in su.read_text().splitlines()
    ]
    assert {kind for _, _, kind in frames} == {"static"}
    return sum(int(size) for _, size, _ in frames)


@pytest.mark.skipif(
    not all(shutil.which(command.split()[0]) for command in (GCC, QEMU)),
    reason="needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm",
)
@pytest.mark.parametrize("plant", PLANTS)
def test_an_export_fits_a_cortex_m7_and_passes_its_self_test(benchmark, publish, tmp_path, plant):
    controller = IMMPC(PLANTS[plant](), tightening="facet", solver="c")
    folder = benchmark.pedantic(export_c, [controller, tmp_path], rounds=1)
    run(f"{GCC} {STRICT} -fstack-usage -c", *folder.glob("*.c"), folder=folder)
    parts, frames = list(folder.glob("*.o")), all_frames(folder)
    program = [BOARD / "start.c", "test/self_test.c", *parts, "-T", BOARD / "board.ld"]
    run(f"{GCC} {STRICT} {LINK}", *program, "-lm", "-o", "test.elf", folder=folder)
    printed = run(QEMU, "test.elf", folder=folder)

    stated = controller.c_export().footprint
    flash, ram = sections(parts, folder)
    whole_flash, whole_ram = sections(["test.elf"], folder)
    agreed = int(re.search(r"passed: (\d+) answers agree, 0 differ", printed)[1])
    used = int(re.search(r"stack (\d+)", printed)[1])
    assert whole_flash <= 256 * 1024 and whole_ram <= 64 * 1024
    assert max(used, frames) <= stated.stack <= 6 * 1024 and ram <= stated.workspace
    sizes = {
        "code": flash - stated.data,
        "data": stated.data,
        "workspace": ram,
        "sum of all frames": frames,
        "stack used": used,
        "flash of the test program": whole_flash,
        "RAM of the test program": whole_ram,
    }
    row = {f"{key} (KB)": f"{size / 1024:.1f}" for key, size in sizes.items()}
    publish("chip", {"plant": plant, **row, "answers that agree": agreed})
