"""Examples that recur in the robust MPC literature, with their values as commonly quoted."""

import numpy as np

from problems.plant import Plant
from problems.problem import Problem
from problems.sets.polytope import Polytope
from problems.synthesis.search import design


def kothare() -> Problem:
    """Return the angular positioning system of Kothare, Balakrishnan and Morari (1996).

    Returns:
        A certified `Problem` with 2 states, 1 input, and no limit on the state.

    Example:
        >>> from problems import kothare
        >>> kothare().X.is_bounded
        False
    """
    plant = Plant(
        name="kothare",
        A=np.array([[1.0, 0.1], [0.0, 0.495]]),
        B=np.array([[0.0], [0.0787]]),
        dA=np.array([[0.0, 0.0], [0.0, 0.495]]),
        X=Polytope.box([np.inf, np.inf]),
        U=Polytope.box([2]),
        Q=np.diag([1.0, 0.0]),
        R=np.array([[2e-5]]),
    )
    return design(plant, "lqr")  # A search would find another gain on each processor.


def lorenzen() -> Problem:
    """Return the interval hull of the example of Lorenzen, Cannon and Allgöwer (2019).

    The original has three parameters that move several entries together. The hull lets each
    entry move alone, so it is a harder problem, and results on it are not that paper's.

    Returns:
        A certified `Problem` with 2 states and 1 input.

    Example:
        >>> from problems import lorenzen
        >>> lorenzen().n_uncertain
        6
    """
    plant = Plant(
        name="lorenzen (interval hull)",
        A=np.array([[0.5, 0.2], [-0.1, 0.6]]),
        B=np.array([[0.0], [0.5]]),
        dA=np.array([[0.057, 0.019], [0.081, 0.065]]),
        dB=np.array([[0.04], [0.054]]),
        w_max=np.full(2, 0.1),
        X=Polytope.box([np.inf, np.inf], [-np.inf, -0.3]),
        U=Polytope.box([1]),
        Q=np.eye(2),
        R=np.eye(1),
        x0=np.array([2.0, 3.0]),
    )
    return design(plant)


def mayne() -> Problem:
    """Return the double integrator of Mayne, Seron and Raković (2005). Only w is uncertain.

    Returns:
        A certified `Problem` with 2 states and 1 input.

    Example:
        >>> from problems import mayne
        >>> mayne().n_uncertain, mayne().w_max
        (0, array([0.1, 0.1]))
    """
    plant = Plant(
        name="mayne",
        A=np.array([[1.0, 1.0], [0.0, 1.0]]),
        B=np.array([[0.5], [1.0]]),
        w_max=np.full(2, 0.1),
        X=Polytope.box([np.inf, 2], [-np.inf, -np.inf]),
        U=Polytope.box([1]),
        Q=np.eye(2),
        R=np.array([[0.01]]),
        x0=np.array([-5.0, -2.0]),
        horizon=9,
    )
    return design(plant, "lqr")
