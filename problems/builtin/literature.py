"""The plants on which the rivals were published, with their parameters coupled as they are there.

Each description says which numbers were read from released code, and which are only recalled.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from problems.builtin.classics import kothare
from problems.problem import Problem
from problems.spec.keys import make_plant
from problems.spec.scaling import around_the_mean
from problems.synthesis.search import design

_UNIT = [-1, 1]


def lorenzen_coupled() -> Problem:
    """Return the example of Lorenzen, Cannon and Allgöwer (2019), with its three parameters.

    Returns:
        A certified `Problem` with 2 states and 1 input.

    Example:
        >>> from problems import lorenzen_coupled
        >>> lorenzen_coupled().K
        array([[ 0.017, -0.41 ]])
    """
    return _lorenzen(
        name="lorenzen_coupled",
        description="Read from Parsi's RobustAdaptiveMPC, with K and N from cRAMPC. "
        "Q, R and the attribution to Lorenzen et al. (2019) are recalled.",
        B=["0.04*c", "0.5 + 0.054*c"],
    )


def lu_cannon() -> Problem:
    """Return the example of Lu and Cannon (2019): `lorenzen_coupled` with another range of B.

    Returns:
        A certified `Problem` with 2 states and 1 input.

    Example:
        >>> from problems import lu_cannon
        >>> lu_cannon().dB.round(4).ravel()
        array([0.0397, 0.059 ])
    """
    return _lorenzen(
        name="lu_cannon",
        description="As lorenzen_coupled. The uncertainty of B is recalled.",
        B=["0.0397*c", "0.5 + 0.059*c"],
    )


def _lorenzen(**own: Any) -> Problem:
    plant = make_plant(
        parameters=dict.fromkeys("abc", _UNIT),
        A=[
            ["0.5 + 0.042*a + 0.015*b", "0.2 + 0.019*b"],
            ["-0.1 + 0.072*a + 0.009*b", "0.6 + 0.03*a + 0.035*b"],
        ],
        w_max=0.1,
        x_max=np.inf,
        x_min=[-np.inf, -0.3],
        u_max=1,
        K=[[0.017, -0.41]],
        Q=1,
        R=1,
        x0=[2, 3],
        **own,
    )
    return design(plant)


def bujarbaruah() -> Problem:
    """Return the example of Bujarbaruah, Rosolia, Stürz, Zhang and Borrelli (2022).

    Its error in B is one of ±[0.1; 0] and ±[0; 0.1], which are the corners of a box in c and d.

    Returns:
        A certified `Problem` with 2 states and 1 input.

    Example:
        >>> from problems import bujarbaruah
        >>> bujarbaruah().horizon
        3
    """
    plant = make_plant(
        name="bujarbaruah",
        description="Read from the authors' RMPC_MixedUncertainty.",
        parameters=dict.fromkeys("abcd", _UNIT),
        A=[[1, "0.15 + 0.1*a"], ["0.1 + 0.1*b", 1]],
        B=["0.1 + 0.05*c + 0.05*d", "1.1 + 0.05*c - 0.05*d"],
        w_max=0.1,
        x_max=8,
        u_max=4,
        Q=10,
        R=2,
        horizon=3,
    )
    return design(plant)


def two_masses() -> Problem:
    """Return two masses and a spring of 0.5 to 10, after Wie and Bernstein.

    Returns:
        A certified `Problem` with 4 states, 1 input, and no limit on the state.
    """
    plant = make_plant(
        name="two_masses",
        description="Read from Oravec's MUP, which credits Cuzzola et al. (2002). "
        "That it is the second example of Kothare et al. (1996) is recalled.",
        parameters={"k": [0.5, 10]},
        A=[[1, 0, 0.1, 0], [0, 1, 0, 0.1], ["-0.1*k", "0.1*k", 1, 0], ["0.1*k", "-0.1*k", 0, 1]],
        B=[0, 0, 0.1, 0],
        u_max=1,
        Q=1,
        R=1,
        x0=[1, 1, 0, 0],
        # The default design takes a minute here, and its loop is very slow. This gain is that of
        # LMI MPC at x0 / 100, rounded.
        K=[[-49.03, 46.33, -12.2, -5.1]],
    )
    return design(plant, terminal="maximal")


def antenna() -> Problem:
    """Return the first example of Kothare et al. (1996). It is `kothare`, with the start.

    Returns:
        A certified `Problem` with 2 states and 1 input.

    Example:
        >>> from problems import antenna
        >>> antenna().x0
        array([0.05, 0.  ])
    """
    return replace(
        kothare(),
        name="antenna",
        description="Read from Oravec's MUP, except B and Q, which are recalled.",
        x0=np.array([0.05, 0.0]),
    )


def kohler() -> Problem:
    """Return the mass, spring and damper of Köhler et al. (2019).

    Returns:
        A certified `Problem` with 2 states and 1 input.

    Example:
        >>> from problems import kohler
        >>> kohler().X.bounds
        (array([-0.1, -5. ]), array([1.1, 5. ]))
    """
    plant = make_plant(
        name="kohler",
        description="Every number is recalled.",
        A=[[1, 0.1], [-0.1, 0.98]],
        dA=[[0, 0], [0.05, 0.01]],
        B=[0, 0.1],
        w_max=[0, 0.02],
        x_max=[1.1, 5],
        x_min=[-0.1, -5],
        u_max=5,
        Q=[1, 0.01],
        R=0.1,
        horizon=14,
    )
    return design(plant, "lqr")  # As for `kothare`.


def three_vertices() -> Problem:
    """Return the hull of three models of Kouvaritakis and Cannon (2016, chapter 5).

    Returns:
        A certified `Problem` with 2 states and 1 input, whose nominal model is the mean.

    Example:
        >>> from problems import three_vertices
        >>> three_vertices().B.round(3).ravel()
        array([0.2, 1. ])
    """
    plant = make_plant(
        name="three_vertices",
        description="The models are read from cRAMPC. The source, the limits, the weights and "
        "the mean as the nominal model are recalled.",
        models=[
            {"A": [[-0.7, 0.15], [-0.35, -0.6]], "B": [0.1, 1]},
            {"A": [[-0.75, -0.1], [0.15, -0.65]], "B": [0.2, 1.4]},
            {"A": [[-0.65, -0.35], [-0.1, -0.55]], "B": [0.3, 0.6]},
        ],
        time="discrete",
        x_max=10,
        u_max=5,
        Q=1,
        R=1,
    )
    return design(around_the_mean(plant))


def triple_integrator() -> Problem:
    """Return the example of Badalamenti et al. (2025), in which one gain scales all of [A B].

    Returns:
        A certified `Problem` with 3 states and 1 input.
    """
    h = 0.25
    A, B = np.array([[1, h, h**2 / 2], [0, 1, h], [0, 0, 1]]), [h**3 / 6, h**2 / 2, h]
    plant = make_plant(
        name="triple_integrator",
        description="Read from the authors' EfficientCCTMPC. The weights are our defaults.",
        parameters={"g": [0.9, 1.1]},
        A=[[f"{entry}*g" for entry in row] for row in A.tolist()],
        B=[f"{entry}*g" for entry in B],
        E=[B[::-1], [0, h, h**2 / 2], [0, 0, h]],
        w_max=0.05,
        x_max=5,
        u_max=3,
    )
    return design(plant)
