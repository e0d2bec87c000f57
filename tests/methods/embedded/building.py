"""Building the C code as a user would, with every warning as an error."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from methods.embedded.compiler import write
from methods.embedded.interface import STATUS

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITIZERS = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, **options)
    assert done.returncode == 0 and not done.stderr, (done.stdout[-2000:], done.stderr.decode())
    return done.stdout.decode()


def build(main, *folders, flags=(), compiler="cc"):
    """Return a program of one main file and some exports."""
    program = Path(folders[0], "program")
    parts = [part for folder in folders for part in Path(folder).glob("*.c")]
    includes = [f"-I{folder}" for folder in folders]
    run(compiler, *STRICT, *flags, *includes, main, *parts, "-lm", "-o", program)
    return program


def symbols(folder, scratch):
    """Return the kind and the name of each symbol of an export, as nm lists them."""
    flags = ["-O0", "-fno-stack-protector", "-fno-pic", "-r", "-nostdlib"]
    run("cc", *STRICT, *flags, *folder.glob("*.c"), "-o", scratch / "all.o")
    return [line.split()[-2:] for line in run("nm", scratch / "all.o").splitlines()]


def replayed(controller, states, folder):
    """Return the (status, cost, u) of `solve` and of `step` at each state, under the sanitizers."""
    write(controller.c_export().sources("tested"), folder)
    program = build(Path(__file__).with_name("replay.c"), folder, flags=SANITIZERS)
    lines = map(str.split, run(program, input=np.array(states, float).tobytes()).splitlines())
    answers = [
        (
            list(STATUS.members)[int(status)],
            float.fromhex(cost),
            np.array(list(map(float.fromhex, u))),
        )
        for status, cost, *u in lines
    ]
    assert len(answers) == 2 * len(states)
    return answers[::2], answers[1::2]
