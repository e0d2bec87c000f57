"""How many starts without a plan the recovery brings back, beside the clipped gain alone."""

import numpy as np
import pytest

from benchmarks.recovery_runs import PLANTS, clipped_gain, controller, run, seeded_case


@pytest.mark.parametrize("kind", ["stable", "unstable"])
def test_returns_to_the_guarantee(publish, kind):
    runs = {"recovery": [], "clipped gain": []}
    for seed in range(kind == "unstable", PLANTS, 2):
        keys, problem, starts = seeded_case(seed)
        method = controller(problem)
        for number, x in enumerate(starts):
            runs["recovery"].append(run(method, x, number, lambda _, u: u))
            runs["clipped gain"].append(run(method, x, number, clipped_gain(keys, problem)))
    returned, excess = np.transpose(list(runs.values()), (2, 0, 1))
    for law, back, passed in zip(runs, returned, excess, strict=True):
        row = {"plants": kind, "law": law, "starts": len(back), "returned": int(back.sum())}
        row["only by this law"] = int(back[returned.sum(axis=0) == 1].sum())
        row["excess over X, where both return"] = f"{passed[returned.all(axis=0)].mean():.2f}"
        publish("recovery", row)
