"""Exports on emulated microcontrollers: flash, RAM, the self-test, and instructions in a step."""

import re
import struct
import subprocess
from functools import cache
from itertools import product

import numpy as np
import pytest

from benchmarks.chips import BOARD, M4F, M7, all_frames, needs_emulator, run, sections, stack_used
from benchmarks.physical_plants import PHYSICAL
from harness import export_c
from harness.experiments.tracking.schedule import Schedule, World
from harness.tracking.study import schedules
from methods import IMMPC, Solver, TrackingMPC
from methods.tracking.embedded.interface import LAW
from problems import design, leslie, loop, make_plant

pytestmark = needs_emulator

PLANTS = {"Leslie": leslie, "cart and pole": lambda: design(make_plant(**PHYSICAL["cart_pole"]))}
LOOPS = ("cart", "oven", "buck")
KINDS = ("low", "high", "corner")
DEADLINES = {"default": -1, "8": 8, "4": 4, "0": 0}


@cache
def tracking(name):
    return TrackingMPC(design(loop(name)), solver=Solver("c", precision="single"))


def fitted(chip, controller, folder):
    """Return a row of sizes, of an export that fits the chip and passes its self-test there."""
    parts, frames = chip.compiled(folder), all_frames(folder)
    program = chip.linked("test/self_test.c", parts, folder)
    printed = run("", *chip.emulator(program), folder=folder)
    stated, used = controller.c_export().footprint, stack_used(printed)
    (flash, ram), (whole_flash, whole_ram) = sections(parts, folder), sections([program], folder)
    assert max(used, frames) <= stated.stack <= 1024 * chip.stack and ram <= stated.workspace
    sizes = {
        "code": flash - stated.data,
        "data": stated.data,
        "workspace" if ram else "loop": ram or stated.loop,
        "sum of all frames": frames,
        "stack used": used,
        "flash of the test program": whole_flash,
        "RAM of the test program": whole_ram,
    }
    agreed = int(re.search(r"passed: (\d+) answers agree, 0 differ", printed)[1])
    row = {f"{key} (KB)": f"{size / 1024:.1f}" for key, size in sizes.items()}
    return row | {"answers that agree": agreed}


@pytest.mark.parametrize("plant", PLANTS)
def test_a_regulator_fits_a_cortex_m7(benchmark, publish, tmp_path, plant):
    controller = IMMPC(PLANTS[plant](), tightening="facet", solver="c")
    folder = benchmark.pedantic(export_c, [controller, tmp_path], rounds=1)
    publish("chip", {"plant": plant, **fitted(M7, controller, folder)})


@pytest.mark.parametrize("name", LOOPS)
def test_a_tracking_controller_fits_a_cortex_m4f(benchmark, publish, tmp_path, name):
    folder = benchmark.pedantic(export_c, [tracking(name), tmp_path], rounds=1)
    publish("chip_tracking", {"plant": name, **fitted(M4F, tracking(name), folder)})
    needed = run("arm-none-eabi-nm --undefined-only", *folder.glob("*.o"), folder=folder)
    assert "memcpy" in needed and not re.search(r"__aeabi_(d|\w+2d)", needed)


def steps_on(chip, name, kind, max_iterations):
    """Close the loop around the emulator, and yield each step's instructions and law."""
    problem, (targets, steps) = tracking(name).problem, schedules()[name].values()
    schedule = Schedule(np.reshape(targets, (len(targets), -1)), steps, None, None)
    world = World(problem, schedule, kind, np.random.default_rng(0), may_vary=True)
    x, reply = world.start, struct.Struct(f"<4i{problem.m}f")
    for leg, step in product(range(len(targets)), range(steps)):
        w, noise = world.moment(leg)
        signals = np.append(problem.readings(x, w[0]) + noise, schedule.targets[leg])
        chip.stdin.write(
            struct.pack(f"<2i{len(signals)}f", leg == step == 0, max_iterations, *signals)
        )
        chip.stdin.flush()
        instructions, _, law, is_outside, *u = reply.unpack(chip.stdout.read(reply.size))
        x = world.period(x, np.array(u), w)[-1]
        assert not is_outside and (problem.X.A @ x <= problem.X.b).all()
        yield instructions, list(LAW.members)[law]


@pytest.mark.parametrize("name", LOOPS)
def test_instructions_of_a_tracking_step(benchmark, publish, tmp_path, name):
    folder = export_c(tracking(name), tmp_path, name="timed")
    program = M4F.linked(BOARD / "serve.c", M4F.compiled(folder), folder)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}

    def every_run():
        with subprocess.Popen(M4F.emulator(program), **pipes) as chip:
            runs = {
                label: [list(steps_on(chip, name, kind, most)) for kind in KINDS]
                for label, most in DEADLINES.items()
            }
            used = stack_used(chip.communicate()[0].decode())
        assert used <= tracking(name).c_export().footprint.stack
        return runs

    for label, runs in benchmark.pedantic(every_run, rounds=1).items():
        counts, laws = (
            np.array(each) for each in zip(*(s for own in runs for s in own[1:]), strict=True)
        )
        figures = {
            "mean": counts.mean(),
            "worst": counts.max(),
            "worst first step": max(own[0][0] for own in runs),
        }
        row = {"plant": name, "max_iterations": label}
        row |= {f"{key} (thousands)": f"{count / 1000:,.0f}" for key, count in figures.items()}
        publish("chip_steps", row | {"steps with a new plan": f"{np.mean(laws == 'mpc'):.0%}"})
