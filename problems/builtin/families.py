"""Plants of any size."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from problems import limits
from problems.arrays import as_integer, as_positive
from problems.linalg import spectral_radius
from problems.plant import Plant
from problems.problem import Problem
from problems.proofs.stability import small_gain_radius
from problems.sets.polytope import Polytope
from problems.synthesis.gains import lqr_gain
from problems.synthesis.search import design


def chain(masses: int = 3) -> Problem:
    """Return unit masses in a row between two walls, with a force on each.

    Springs are 1 and dampers 0.1, the hold is 0.5 s, and every entry of the discrete [A B] is
    uncertain by 2%. The state lists the positions, then the velocities.

    Args:
        masses: Their number q, from 1 to 100.

    Returns:
        A certified `Problem` with 2q states and q inputs.

    Raises:
        InputError: If `masses` is out of its range.

    Example:
        >>> from problems import chain
        >>> chain(masses=4).B.shape
        (8, 4)
    """
    q = as_integer("masses", masses, 1, limits.MAX_STATES // 2)
    coupling = 2 * np.eye(q) - np.eye(q, k=1) - np.eye(q, k=-1)
    flow = np.eye(3 * q, k=q)
    flow[q : 2 * q, : 2 * q] = np.hstack([-coupling, -0.1 * coupling])
    A, B = np.hsplit(expm(0.5 * flow)[: 2 * q], [2 * q])
    plant = Plant(
        name="chain",
        A=A,
        B=B,
        dA=0.02 * abs(A),
        dB=0.02 * abs(B),
        X=Polytope.box(np.full(2 * q, 4.0)),
        U=Polytope.box(np.full(q, 0.5)),
        Q=np.eye(2 * q),
        R=np.eye(q),
        x0=np.concatenate([np.resize([1.0, -1.0], q), np.zeros(q)]),
        horizon=15,
    )
    return design(plant, "lqr", "small_gain")


def random_plant(
    seed: int = 0,
    states: int = 2,
    inputs: int = 1,
    severity: float = 0.4,
    w_max: float = 0.0,
    uncertain: int | None = None,
    radius: float | None = None,
) -> Problem:
    """Draw a plant with |x| ≤ 5, |u| ≤ 1.

    Args:
        seed: Fixes the plant.
        states, inputs: Their numbers n and m, up to 200 each.
        w_max: The bound on the disturbance of each state.
        severity: The small-gain radius of the LQR gain, to which the random radii are scaled.
            Below 1 the plant has a certified design at any size, unless `w_max` is too large.
        uncertain: How many entries of [A B], chosen at random, are uncertain. By default all.
        radius: The spectral radius of the nominal model. By default it is drawn from 0.9 to 1.2.

    Returns:
        A certified `Problem`.

    Raises:
        InputError: If an argument is out of its range.
        DesignError: If the uncertainty leaves no certified design.

    Example:
        >>> from problems import random_plant
        >>> random_plant(seed=1, states=3, uncertain=4).n_uncertain
        4
    """
    rng = np.random.default_rng(as_integer("seed", seed, 0, 2**63))
    n = as_integer("states", states, 1, limits.MAX_STATES)
    m = as_integer("inputs", inputs, 1, limits.MAX_INPUTS)
    A = np.eye(n) + rng.normal(size=(n, n)) / np.sqrt(n)
    drawn = rng.uniform(0.9, 1.2)
    A = A * (drawn if radius is None else as_positive("radius", radius)) / spectral_radius(A)
    B = rng.normal(size=(n, m))
    D = rng.uniform(size=(n, n + m))
    if uncertain is not None:
        D.flat[rng.permutation(D.size)[as_integer("uncertain", uncertain, 1, D.size) :]] = 0
    plant = Plant(
        name="random",
        A=A,
        B=B,
        dA=D[:, :n],
        dB=D[:, n:],
        w_max=np.full(n, as_positive("w_max", w_max, or_zero=True)),
        X=Polytope.box(np.full(n, 5.0)),
        U=Polytope.box(np.ones(m)),
        Q=np.eye(n),
        R=np.eye(m),
    )
    scale = as_positive("severity", severity, or_zero=True) / small_gain_radius(
        plant, lqr_gain(plant, plant.Q, plant.R)
    )
    return design(replace(plant, dA=scale * plant.dA, dB=scale * plant.dB))
