"""Seeded continuous plants, followed in fine steps from the edge of their domains.

The simulation uses the user's numbers and the certificate's text, and no model of the package.
"""

import re

import numpy as np
import pytest
from scipy.linalg import expm

from methods import IMMPC
from problems import DesignError, design, make_plant

pytestmark = pytest.mark.slow

PIECES, STARTS, STEPS = 50, 8, 12


def seeded_plant(rng, turn):
    """An oscillator, in half of the plants behind a lag, that turns by `turn` radians a period."""
    n, rate = rng.integers(2, 4), 10 ** rng.uniform(-2, 2)
    A = np.zeros((n, n))
    A[:2, :2] = [[0, 1], [-rng.choice([1, 1, 0, -0.3]), -rng.uniform(0, 0.6)]]
    B, E, change = np.eye(n)[-1], np.eye(n)[1] + rng.normal(size=n) / 4, np.zeros((n, n))
    if n == 3:
        A[1, 2], A[2, 2], B = 1, -(lag := rng.uniform(1, 4)), lag * B
    change[1, :2] = rng.uniform(0, 0.08, 2)
    unit = 10 ** rng.uniform(-3, 3, n)
    A, change = (rate * unit[:, None] * each / unit for each in (A, change))
    B, E = rate * unit * B, rate * unit * E
    x_max = unit * np.where(rng.random(n) < [1, 0.6, 0.6][:n], rng.uniform(0.7, 2, n), np.inf)
    keys = {
        "A": [
            [f"{a!r} + k*{c!r}" for a, c in zip(*rows, strict=True)]
            for rows in zip(A.tolist(), change.tolist(), strict=True)
        ],
        "B": [f"g*{b!r}" for b in B.tolist()],
        **{"parameters": {"k": [-1, 1], "g": [0.95, 1.05]}, "E": E, "w_max": rng.uniform(0, 0.06)},
        **{"time": "continuous", "dt": turn / rate, "x_max": x_max, "u_max": 1.5, "horizon": 12},
    }
    return keys, lambda k, g: np.column_stack([A + k * change, g * B, E])


def designed(seed):
    rng, turn = np.random.default_rng([seed, 24]), (0.08, 0.3, 0.6, 0.9, 1.2)[seed % 5]
    for _ in range(20):
        keys, model = seeded_plant(rng, turn)
        try:
            return keys, model, design(make_plant(**keys), "lqr"), rng
        except DesignError:
            continue
    raise AssertionError(f"no plant of seed {seed} has a design")


def on_the_edge(controller, way):
    inside, outside = 0.0, 200.0
    for _ in range(28):
        middle = (inside + outside) / 2
        has_plan = controller.solve(middle * way).status == "solved"
        inside, outside = (middle, outside) if has_plan else (inside, middle)
    return (1 - 1e-6) * inside * way


def disturbance(rng, piece, row):
    """Switch at random, or so as to push one state as far as may be at some moment."""
    if rng.random() < 0.3:
        return rng.choice([-1, 1]) * (-1.0) ** np.cumsum(rng.random(PIECES) < 0.06)
    n, moment = len(piece), rng.integers(PIECES // 3, PIECES + 1)
    powers = (np.linalg.matrix_power(piece[:, :n], max(moment - 1 - i, 0)) for i in range(PIECES))
    return np.sign([row @ power @ piece[:, -1] for power in powers])


@pytest.mark.parametrize("seed", range(30))
def test_no_limit_is_passed_by_more_than_the_certificate_says(seed):
    keys, model, problem, rng = designed(seed)
    assert problem.certificate.certified
    said = re.search(r"\(([\d.e-]+)% of its half-width\)", str(problem.certificate))
    allowed, n, peak = float(said[1]) / 100 if said else 0.0, problem.n, 0.0
    assert allowed <= 0.01
    controller = IMMPC(problem, tightening="facet", cost=("lq", "relative")[seed % 2], samples=0)
    for start in range(STARTS):
        x = on_the_edge(controller, rng.normal(size=n) * problem.units.state / 10)
        controller.reset()
        for _ in range(STEPS):
            result = controller.step(x)
            assert result.status == "solved" and not result.outside_guarantee
            flow = model(rng.choice([-1, 1]), rng.choice([0.95, 1.05]))
            piece = expm(np.vstack([flow, np.zeros((2, n + 2))]) * keys["dt"] / PIECES)[:n]
            nearest = np.argmax(abs(x) / keys["x_max"]) if start % 2 else 0
            for w in disturbance(rng, piece, np.sign(x[nearest]) * np.eye(n)[nearest]):
                x = piece @ np.r_[x, result.u, keys["w_max"] * w]
                peak = max(peak, (abs(x) / keys["x_max"]).max())
    print(f"peak {peak:.4f}, allowed {1 + allowed:.4f}: {problem.certificate.between_samples}")
    assert peak <= 1 + allowed + 1e-5
    assert peak > 0.4, "the runs put no strain on the limits"
