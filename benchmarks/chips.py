"""Building an export for a Cortex-M, and running it on an emulated core."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

BOARD = Path(__file__).with_name("board")
GCC = "arm-none-eabi-gcc -mfloat-abi=hard -O2 -std=c99"
STRICT = "-Wall -Wextra -pedantic -Werror"
LINK = "-nostartfiles -specs=nano.specs -specs=rdimon.specs -Wl,--gc-sections"
QEMU = "qemu-system-arm -display none -serial none -monitor none -nic none -semihosting"

needs_emulator = pytest.mark.skipif(
    not all(shutil.which(command.split()[0]) for command in (GCC, QEMU)),
    reason="needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm",
)


class Chip(NamedTuple):
    """A core, QEMU's board with it, and the KB that a whole program may take."""

    options: str
    board: str
    flash: int
    ram: int
    stack: int

    def compiled(self, folder):
        """Return the object files of an export."""
        run(f"{GCC} {self.options} {STRICT} -fstack-usage -c", *folder.glob("*.c"), folder=folder)
        return list(folder.glob("*.o"))

    def linked(self, main, parts, folder):
        """Return a program, if it fits."""
        sizes = {"flash": self.flash, "ram": self.ram, "stack": self.stack}
        words = [f"-Wl,--defsym={key}_size={size}K" for key, size in sizes.items()]
        words += ["-T", BOARD / "board.ld", "-I.", BOARD / "start.c", main, *parts, "-lm"]
        program = folder / f"{Path(main).stem}.elf"
        run(f"{GCC} {self.options} {STRICT} {LINK}", *words, "-o", program, folder=folder)
        return program

    def emulator(self, program):
        return [*QEMU.split(), "-machine", self.board, "-icount", "0", "-kernel", program]


M7 = Chip("-mcpu=cortex-m7 -mfpu=fpv5-d16", "mps2-an500", flash=256, ram=64, stack=7)
M4F = Chip(
    "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -Wdouble-promotion", "mps2-an386", flash=128, ram=32, stack=5
)


def run(command, *words, folder):
    words = list(map(str, [*command.split(), *words]))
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


def stack_used(printed):
    return int(re.search(r"stack (\d+)", printed)[1])
