"""A hundred seeded plants of four kinds, each with a controller's options and states to try."""

import numpy as np

from methods.im_mpc.tightening import TIGHTENINGS
from problems import DesignError, design, make_plant, random_plant
from tests.methods.test_channels import random_channel_plant
from tests.scale.ordinary_plants import in_words, wording
from tests.scale.test_edge_runs import edge


def with_intervals(rng):
    sizes = rng.integers(1, 7), rng.integers(1, 4)
    return random_plant(rng.integers(10**6), *sizes, rng.uniform(0.1, 0.8), rng.choice([0, 0.005]))


def badly_scaled(rng):
    """Unstable or a chain of integrators, partly unbounded, in units within 10^±6."""
    seed = rng.integers(10**6)
    return design(make_plant(**in_words(seed, wording(seed)) | {"horizon": 8}))


def with_channels(rng):
    return design(random_channel_plant(rng), "lqr")


def with_a_frame(rng):
    """A setpoint, a rate limit, an output limit and an oblique U, in units within 10^±4."""
    n, m = rng.integers(2, 4), 2
    x, u = 10 ** rng.uniform(-4, 4, n), 10 ** rng.uniform(-4, 4, m)
    A, B = np.eye(n) + rng.normal(size=(n, n)) / 4, rng.normal(size=(n, m))
    A *= rng.uniform(0.8, 1.1) / abs(np.linalg.eigvals(A)).max()
    x_ref = np.linalg.solve(np.eye(n) - A, B @ rng.uniform(-0.1, 0.1, m))
    plant = make_plant(
        **{"A": x[:, None] * A / x, "B": x[:, None] * B / u, "dB": "2%", "x_ref": x * x_ref},
        **{"x_max": x * (x_ref + rng.uniform(2, 5, n)), "x_min": x * (x_ref - 4)},
        **{"u_max": u, "u_min": -0.7 * u, "du_max": u * [0.5, np.inf], "horizon": 7},
        **{"input_A": rng.normal(size=(2, m)) / u, "input_b": [0.6, 0.8]},
        **{"C": np.eye(1, n) / x, "D": 0.5 / u[None], "y_max": x_ref[0] + 3, "y_min": -np.inf},
    )
    return design(plant, "lqr")


KINDS = (with_intervals, badly_scaled, with_channels, with_a_frame)


def case(seed):
    """Return a problem, and options of IM-MPC."""
    rng = np.random.default_rng([seed, 13])
    options = {
        "tightening": TIGHTENINGS[seed % 3],
        "cost": ("quadratic", "lq", "relative", "quadratic", "lq")[seed % 5],
        "variable_horizon": seed % 7 != 6,
        "samples": 0 if seed % 11 == 10 else 300,
    }
    for _ in range(50):
        try:
            return KINDS[seed % 4](rng), options
        except DesignError:
            continue
    raise AssertionError(f"no plant of seed {seed} has a design")


class _Centred:
    """A controller that takes states measured from the setpoint."""

    def __init__(self, controller):
        self.reset = controller.reset
        self.step = lambda x: controller.step(controller.problem.x_ref + x)


def states(controller, rays, seed):
    """Return ten states on each ray, on both sides of the edge of the domain and very near it."""
    problem, rng, found = controller.problem, np.random.default_rng([seed, 14]), []
    for _ in range(rays):
        way = rng.normal(size=problem.n) * controller.units.state[: problem.n]
        end = edge(_Centred(controller), way)
        shares = [*rng.uniform(0, 1, 4), 0.99, 1 - 1e-4, 1 + 1e-4, 1.01, *rng.uniform(1, 3, 2)]
        found += [problem.x_ref + share * (way if end is None else end) for share in shares]
    controller.reset()
    return np.array(found)
