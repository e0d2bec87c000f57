"""Seeded plants that users write every day, and the same plants in other words.

Chains of three to six integrators and unstable plants, with asymmetric bounds of which some are
absent. A `Wording` changes what must not matter: units, a stand-in for "no bound", and the size of
the weights.
"""

from typing import NamedTuple

import numpy as np

from problems import make_plant

CHAINS = 4
"""Of each eight seeds, the first four give the chains of 3, 4, 5 and 6 integrators."""


class Wording(NamedTuple):
    """The plant's state is `state` times the plain one, and likewise its input."""

    state: np.ndarray | float = 1.0
    input: np.ndarray | float = 1.0
    loose: float = np.inf
    weight: float | None = 1.0  # None leaves Q and R out.


def numbers(seed):
    """Return a plant's keys, in which inf stands for no bound."""
    rng, kind = np.random.default_rng(seed), seed % 8
    if kind < CHAINS:
        n, m, period = 3 + kind, 1, rng.choice([0.2, 0.5, 1.0])
        A, B = np.eye(n) + period * np.eye(n, k=1), period * np.eye(n)[:, -1:]
        dA, dB = np.zeros((n, n)), rng.uniform(0.01, 0.05) * B
    else:
        n, m = 2 + kind % 2, 1 + kind // 6
        A, B = np.eye(n) + 0.4 * rng.normal(size=(n, n)), rng.normal(size=(n, m))
        A *= rng.uniform(1.05, 1.5) / abs(np.linalg.eigvals(A)).max()
        radii = np.zeros((n, n + m))
        radii.flat[rng.permutation(radii.size)[:2]] = rng.uniform(0.002, 0.02, 2)
        dA, dB = np.hsplit(radii, [n])
    is_free = rng.random(n) < 0.6
    return {
        **{"A": A, "B": B, "dA": dA, "dB": dB},
        "w_max": rng.choice([0.0, 1e-3]) * (1 if kind >= CHAINS else np.eye(n)[-1]) * np.ones(n),
        "x_max": np.where(is_free, np.inf, rng.uniform(2, 8, n)),
        "x_min": -np.where(is_free, np.inf, rng.uniform(2, 8, n)),
        "u_max": rng.uniform(0.5, 2, m),
        "u_min": -rng.uniform(0.5, 2, m),
        "Q": rng.uniform(0.5, 2, n),
        "R": rng.uniform(0.5, 2, m),
    }


def wording(seed):
    """Draw units within 10^±6, a loose bound from 10³ to infinity, and a weight within 10^±8."""
    rng, (n, m) = np.random.default_rng([seed, 1]), numbers(seed)["B"].shape
    loose = rng.choice([1e3, 1e5, 1e8, 1e12, 1e20, np.inf])
    state, inputs = 10 ** rng.uniform(-6, 6, n), 10 ** rng.uniform(-6, 6, m)
    return Wording(state, inputs, loose, 10 ** rng.uniform(-8, 8))


def in_words(seed, words):
    """Return the keys of a plant as this user writes them."""
    keys = numbers(seed)
    n, m = keys["B"].shape
    x, u = words.state * np.ones(n), words.input * np.ones(m)
    stand_in = {"posinf": words.loose, "neginf": -words.loose}
    weights = (("Q", x), ("R", u)) if words.weight else ()
    return {
        **{key: x[:, None] * keys[key] / x for key in ("A", "dA")},
        **{key: x[:, None] * keys[key] / u for key in ("B", "dB")},
        **{key: x * np.nan_to_num(keys[key], **stand_in) for key in ("w_max", "x_max", "x_min")},
        **{key: u * keys[key] for key in ("u_max", "u_min")},
        **{key: words.weight * keys[key] / unit**2 for key, unit in weights},
        "horizon": 4,
    }


def plant(seed, words):
    return make_plant(**in_words(seed, words))
