"""The three examples of Quartullo, Garulli and Leomanni (2026), arXiv 2602.17379, section 5.

Gains and terminal sets that are written out here are the values that the authors released.
"""

from dataclasses import replace

import numpy as np

from problems.arrays import as_flag, as_integer, as_positive
from problems.plant import Plant
from problems.problem import Problem
from problems.sets.polytope import Polytope
from problems.synthesis.control_invariant import control_invariant_set
from problems.synthesis.search import design

_LESLIE_K = [
    [-0.9648913896885628, 0.4006935357236319, 0.0895053650876728, 0.0313268777806855, 0, 0],
    [-0.0576812352787230, -0.8604946349123264, 0.3795603245223765, 0.0278461135828318, 0, 0],
    [-0.0201884323475530, 0.0313268777806857, -0.8721538864171683, 0.3097461397539911, 0, 0],
    [0, 0, 0, -0.85, 0.3, 0],
]
_LESLIE_T: list[list[float]] = [
    [-0.9558648786248122, -0.2138875873394947, -0.1901222998573302, -0.0665428049500654, 0, 0],
    [-0.2938066265617114, 0.6958577997514210, 0.6185402664457127, 0.2164890932559989, 0, 0],
    [0, -0.6471001082659267, 0.7576727142976937, -0.0848145499958070, 0, 0],
    [0, -0.2264850378930737, -0.0848145499958069, 0.9703149075014676, 0, 0],
    [0, 0, 0, 0, 0, 1],
    [0, 0, 0, 0, -1, 0],
]
_LESLIE_ALPHA = [
    *(0.1910520171742598, 0.0962510486151717, 0.1612963176540084),
    *(0.0352653711394982, 1.4999942039014846, 0.1025601192475906),
]
_CHEN_K = {
    0.05: [-0.3791298644658951, -0.8873138800232773],
    0.10: [-0.7036850946950781, -0.9205649457261057],
    0.15: [-1.0458162624572547, -0.9257090530203423],
    0.20: [-1.4356964531121517, -0.9615926826998793],
    0.25: [-1.8628360863320780, -1.0137330179935544],
    0.30: [-2.2537823726369040, -1.0143406223915037],
    0.35: [-2.6823168099348290, -1.0352764646636020],
    0.40: [-3.1630088864434613, -1.0727211994011374],
    0.45: [-3.6015889696928730, -1.0861220467923610],
    0.50: [-4.0194056670369560, -1.0986449995879070],
    0.55: [-4.4964160208911310, -1.1298979237867859],
    0.60: [-4.9942035390737070, -1.1629130026334304],
}


def leslie(uncertain: int = 14) -> Problem:
    """Return the Leslie population model: six age classes and four inputs.

    Args:
        uncertain: How many of the 14 parameters are uncertain, in column-major order of [A B].
            The gain and the terminal set are the same for every count.

    Returns:
        A certified `Problem`, with the gain and the terminal set that Quartullo et al. released.

    Raises:
        InputError: If `uncertain` is not one of 0 to 14.

    Example:
        >>> from problems import leslie
        >>> leslie(uncertain=5).n_uncertain
        5
    """
    A = np.diag([0.9, 0.95, 0.9, 0.85, 0.8], k=-1)
    A[0, :4], A[5, 5] = [0.01, 0.45, 0.4, 0.14], 0.2
    B = np.eye(6, 4, k=-1)
    D = np.hstack([np.array([[0.08]] + 5 * [[0.03]]) * A, 0.01 * B])
    columns, rows = D.T.nonzero()
    known = slice(as_integer("uncertain", uncertain, 0, 14), None)
    D[rows[known], columns[known]] = 0
    return Problem(
        name="leslie",
        A=A,
        B=B,
        dA=D[:, :6],
        dB=D[:, 6:],
        X=Polytope.box(np.full(6, 1.5)),
        U=Polytope.box([0.25, 0.3, 0.2, 0.1]),
        Q=np.eye(6),
        R=np.eye(4),
        K=np.array(_LESLIE_K),
        terminal=Polytope.symmetric(_LESLIE_T, _LESLIE_ALPHA),
        x0=-np.ones(6),
        gain_source="released",
        terminal_source="released",
    )


def double_integrator(printed_terminal: bool = False) -> Problem:
    """Return the double integrator, with the printed gain and the parallelotope computed from it.

    Args:
        printed_terminal: Take the terminal set as printed instead. It is not invariant.

    Returns:
        A `Problem` with 2 states and 1 input. It is certified unless its set is the printed one.

    Example:
        >>> from problems import double_integrator
        >>> double_integrator(printed_terminal=True).certificate.invariant
        False
    """
    problem = Problem(
        name="double_integrator",
        A=np.array([[1.0, 1.0], [0.0, 1.0]]),
        B=np.array([[0.0], [1.0]]),
        dA=np.array([[0.1, 0.05], [0.01, 0.03]]),
        dB=np.array([[0.05], [0.02]]),
        X=Polytope.box([12, 4]),
        U=Polytope.box([2]),
        Q=np.eye(2),
        R=np.eye(1),
        K=np.array([[-0.47, -1.48]]),
        terminal=Polytope.symmetric([[2.08, 2.07], [1.25, 2.65]], [4.71, 1.48]),
        x0=np.array([-5.0, 2.0]),
        horizon=25,
        gain_source="printed",
        terminal_source="printed",
    )
    if as_flag("printed_terminal", printed_terminal):
        return problem
    return design(problem, terminal="parallelotope")


def chen(delta: float = 0.4, w_max: float = 0.0) -> Problem:
    """Return the plant of Chen, Preciado, Morari and Matni (2024), as both papers set it up.

    The terminal set approximates the control invariant set, so the problem is not certified.
    `design(chen(), terminal="maximal")` is.

    Args:
        delta: The radius of A₁₁. At 0.05, 0.1, ..., 0.6 the gain is the released one.
        w_max: The bound on each entry of the disturbance.

    Returns:
        A `Problem` with 2 states and 1 input.

    Raises:
        InputError: If a bound is negative.

    Example:
        >>> from problems import chen, design
        >>> chen().certificate.certified, design(chen(), terminal="maximal").certificate.certified
        (False, True)
    """
    delta = as_positive("delta", delta, or_zero=True)
    plant = Plant(
        name="chen",
        A=np.array([[1.0, 0.15], [0.1, 1.0]]),
        B=np.array([[0.1], [1.1]]),
        dA=np.array([[delta, 0.0], [0.0, 0.0]]),
        dB=np.array([[0.0], [0.1]]),
        w_max=np.full(2, as_positive("w_max", w_max, or_zero=True)),
        X=Polytope.box([8, 8]),
        U=Polytope.box([4]),
        Q=np.eye(2),
        R=np.eye(1),
    )
    released = _CHEN_K.get(round(delta, 12))
    problem = design(plant, released or "auto", control_invariant_set(plant, volume_step=0.01))
    return replace(
        problem,
        gain_source="released" if released else problem.gain_source,
        terminal_source="control invariant, stopped early",
    )
