"""A search of the certified gains for the one that gives IM-MPC the largest feasible region."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from statistics import fmean

import numpy as np
from scipy.optimize import minimize

from methods.im_mpc.controller import IMMPC
from methods.result import Status
from problems import DesignError, InputError, Plant, Problem, control_invariant_set, design
from problems.arrays import Matrix, Vector, as_choice, as_integer
from problems.progress import listening, report
from problems.synthesis.candidates import usual_gains
from problems.synthesis.memo import remembered
from problems.synthesis.search import certified_design, undesigned

MAX_EVALUATIONS = 100_000
_TERMINAL_RULES = ("auto", "maximal", "parallelotope", "small_gain")
_RAYS = 40
_BISECTIONS = 6
_FIRST_STEP = 0.25


def tune_gain(
    plant: Plant,
    terminal: str = "auto",
    *,
    tightening: str = "facet",
    horizon: int | None = None,
    evaluations: int = 120,
    seed: int = 0,
    rows: int | None = None,
) -> Problem:
    """Search for the gain under which IM-MPC has the largest domain.

    The search is local, and tries the plant's own gain.

    Args:
        plant: A plant, or a problem whose gain is the first to try.
        terminal, rows: The rule that gives each gain its terminal set, and the most rows of it.
        tightening, horizon: Of the IM-MPC whose region is measured.
        evaluations: The gains to try, after those of the usual design rules.
        seed: Of the search.

    Returns:
        The best certified `Problem` that was found.

    Raises:
        DesignError: If no gain that was tried can be certified.

    Example:
        >>> from methods import tune_gain
        >>> from problems import double_integrator
        >>> tune_gain(double_integrator(), "parallelotope", evaluations=5).certificate.certified
        True
    """
    as_choice("terminal", terminal, _TERMINAL_RULES)
    evaluations = as_integer("evaluations", evaluations, 0, MAX_EVALUATIONS)
    options = terminal, tightening, horizon, evaluations, as_integer("seed", seed, 0, 2**63), rows
    return remembered(plant, ["tuned", *options], partial(_tuned, plant, *options))


def _tuned(
    plant: Plant,
    terminal: str,
    tightening: str,
    horizon: int | None,
    evaluations: int,
    seed: int,
    rows: int | None,
) -> Problem:
    left, rng = evaluations, np.random.default_rng(seed)
    own = plant.regulated
    to_own = own.units.input[:, None] / own.units.state
    first = design(undesigned(plant), terminal=terminal, rows=rows)
    ends = _ray_ends(plant, rng)
    tried: list[tuple[float, Problem]] = []
    natural, done = own.in_units(own.units), count()
    gains = [] if natural.K is None else [natural.K]
    gains += usual_gains(natural)
    if first.gain_source == "searched" or rows:
        gains.append(first.K / to_own)

    def loss(gain: Vector) -> float:
        report(next(done), len(gains) + evaluations, "gains")
        with listening(None):
            problem = certified_design(plant, gain.reshape(to_own.shape) * to_own, terminal, rows)
        if problem is None:
            return 0.0
        controller = IMMPC(problem, tightening=tightening, horizon=horizon, samples=_RAYS)
        tried.append((fmean(_reach(controller, end) ** plant.n for end in ends), problem))
        return -tried[-1][0]

    def best() -> Problem:
        return max(tried, key=lambda pair: pair[0], default=(0.0, first))[1]

    for gain in gains:
        loss(gain)
    # Nelder-Mead stalls on the kinks of a polytope's volume, so it restarts in a fresh simplex.
    while left > 0:
        centre = (best().K / to_own).ravel()
        axes = np.linalg.qr(rng.normal(size=(centre.size, centre.size)))[0]
        simplex = np.vstack([centre, centre + _FIRST_STEP * np.linalg.norm(centre) * axes])
        options = {"initial_simplex": simplex, "maxfev": left, "xatol": 1e-2, "fatol": 1e-3}
        left -= minimize(loss, centre, method="Nelder-Mead", options=options).nfev
    return replace(best(), gain_source="tuned")


def _ray_ends(plant: Plant, rng: np.random.Generator) -> Matrix:
    """Draw points on the edge of a set that holds every feasible region worth having.

    They are measured from the setpoint. If a region reaches the share t of the way to each, the
    mean of tⁿ is its share of the set.
    """
    ceiling = plant.window
    with suppress(InputError, DesignError):
        ceiling = control_invariant_set(plant, volume_step=1e-4 * plant.units.state.prod())
    ceiling = ceiling.moved(-plant.x_ref)
    points = ceiling.sample(_RAYS, rng)
    return points / ceiling.gauge(points)[:, None]


def _reach(controller: IMMPC, end: Vector) -> float:
    """Bisect for the edge of the region: a union of convex sets that all hold the setpoint."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_inside = (
            controller.solve(controller.problem.x_ref + middle * end).status == Status.SOLVED
        )
        low, high = (middle, high) if is_inside else (low, middle)
    return (low + high) / 2
