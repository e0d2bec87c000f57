"""Whole commands: their time, and the peak memory of all their processes together."""

from time import perf_counter

import numpy as np
import pytest

from harness.report.figures.style import Plot, legend, look, panels, themed
from methods import IMMPC
from problems import chain

TINY = "problem=double_integrator method=nominal_mpc method.horizon=3 experiment=solve"
COMMANDS = {
    "main command": "method=im_mpc problem=leslie",
    "compact SLS-MPC, Leslie": "method=sls_mpc experiment=solve",
    "compact PT-MPC, Leslie": "method=pt_mpc experiment=solve",
    "compact OT-MPC, Leslie": "method=ot_mpc experiment=solve",
    "sweep of 100 cases": f"-m {TINY} seed=range(100)",
    "sweep of 1,000 cases": f"-m {TINY} seed=range(1000)",
}
SWEEPS = {
    "156 seeds": "seed=range(156)",
    "13 methods on 12 problems": "method=glob(copy*) problem=glob(copy*)",
}
MASSES = (3, 5, 10, 20, 35, 50, 75, 100)
STAGES = {
    "design": ("design_s", (1, 1)),
    "offline": ("offline_s", (4, 1.5)),
    "first solve": ("solve_median_s", ()),
    "median later step": ("warm_median_s", (5, 1.5, 1, 1.5)),
}


@pytest.mark.parametrize("name", COMMANDS)
def test_commands(benchmark, publish, command, name):
    seconds, megabytes, _ = benchmark.pedantic(command, [COMMANDS[name]], rounds=1)
    publish(
        "commands", {"command": name, "time (s)": f"{seconds:.1f}", "peak (MB)": f"{megabytes:.0f}"}
    )


@pytest.mark.parametrize("name", SWEEPS)
def test_the_overhead_of_a_case(benchmark, publish, command, tmp_path, name):
    """It is what each further case adds to a command, besides building and solving its program."""
    for group, choice, count in (
        ("method", "nominal_mpc", 13),
        ("problem", "double_integrator", 12),
    ):
        (tmp_path / group).mkdir()
        for i in range(count):
            (tmp_path / group / f"copy{i}.yaml").write_text(f"defaults: [{choice}]\n")

    def overhead(sweep):
        seconds, _, store = command(f"-m --config-dir {tmp_path} {TINY} {sweep}")
        records = list(store)
        parts = [r.summary[key] for r in records for key in ("offline_s", "compile_s")]
        return seconds - sum(parts) - sum(sum(r.rows["solve_s"]) for r in records), len(records)

    def measure():
        (alone, _), (together, cases) = overhead(""), overhead(SWEEPS[name])
        assert cases == 156
        return alone, (together - alone) / (cases - 1)

    start, case = benchmark.pedantic(measure, rounds=1)
    publish(
        "overhead", {"sweep": name, "a command (s)": f"{start:.1f}", "a case (s)": f"{case:.3f}"}
    )


def test_the_chain_from_6_to_200_states(benchmark, publish, command, out):
    def sweep():
        lines = (f"problem=chain problem.masses={q} experiment.runs=3" for q in MASSES)
        return [
            next(iter(store)).summary | {"peak": peak} for _, peak, store in map(command, lines)
        ]

    runs = benchmark.pedantic(sweep, rounds=1)
    for run in runs:
        assert (run["certified"], run["started"], run["violations"]) == (True, 3, 0)
        assert run["peak"] < 2000
        times = {f"{stage} (s)": f"{run[key]:.4f}" for stage, (key, _) in STAGES.items()}
        sizes = {"terminal rows": run["terminal_rows"], "peak (MB)": f"{run['peak']:.0f}"}
        publish("chain", {"states": run["states"], **times, **sizes})

    with themed():
        figure, (time, memory) = panels(2, size=(4.0, 3.0))
        states, entries = [run["states"] for run in runs], {}
        for (stage, (key, dashes)), marker in zip(STAGES.items(), "^so.", strict=True):
            style = look("im_mpc") | {"dashes": dashes, "marker": marker}
            (entries[stage],) = time.plot(states, [run[key] for run in runs], **style)
        memory.plot(states, [run["peak"] for run in runs], **look("im_mpc"))
        time.set(xlabel="states", ylabel="time (s)", yscale="log")
        memory.set(xlabel="states", ylabel="peak memory of the command (MB)", ylim=(0, 2000))
        legend(figure, entries)
    Plot("chain", "", figure).save(out)


def test_proving_states_of_the_100_state_chain_infeasible(benchmark, publish):
    """The edge of the domain along x0 is found by bisection, to a share of 0.002."""
    problem = chain(50)
    controller = IMMPC(problem)

    def seconds_to_refute(x):
        started = perf_counter()
        assert controller.solve(x).status == "infeasible"
        return perf_counter() - started

    def measure():
        inside, outside = 1.0, 2.0
        while outside - inside > 0.002 * inside:
            result = controller.solve((middle := (inside + outside) / 2) * problem.x0)
            assert result.status.is_answer
            inside, outside = (middle, outside) if result.status == "solved" else (inside, middle)
        states = {
            "20 uniform states of X": problem.X.sample(20, np.random.default_rng(1)),
            "along x0, 10% past the edge": [1.1 * outside * problem.x0],
            "along x0, 1% past the edge": [1.01 * outside * problem.x0],
            "along x0, within 0.2% of the edge": [outside * problem.x0],
        }
        return {name: list(map(seconds_to_refute, xs)) for name, xs in states.items()}

    for name, seconds in benchmark.pedantic(measure, rounds=1).items():
        times = {"median (s)": f"{np.median(seconds):.2f}", "worst (s)": f"{max(seconds):.2f}"}
        publish("chain_infeasible", {"infeasible states": name, **times})
