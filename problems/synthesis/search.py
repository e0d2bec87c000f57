"""From a plant to a problem: keep what is given, design the rest, and check the result."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from problems import limits
from problems.arrays import Matrix, as_array, as_choice, as_flag, as_integer, as_matrix
from problems.errors import DesignError, InputError
from problems.linalg import spectral_radius
from problems.plant import Plant
from problems.problem import Problem, redesigned, regulators_refusal
from problems.sets.polytope import Polytope
from problems.synthesis.candidates import SETS, Candidates
from problems.synthesis.failure import (
    check_origin,
    check_period,
    check_stabilisable,
    explained,
    unexplained,
)
from problems.synthesis.memo import remembered
from problems.synthesis.tracking import design_tracking, tracking_problem
from problems.tracking.problem import TrackingProblem

GAIN_RULES = ("auto", "lqr", "gentle", "place", "lmi", "search")
TERMINAL_RULES = ("auto", "given", *SETS, "control_invariant", "none")
_PUBLISHED = ("printed", "released")


def design(
    plant: Plant,
    gain: str | ArrayLike = "auto",
    terminal: str | Polytope = "auto",
    poles: ArrayLike | None = None,
    rows: int | None = None,
    integral: bool | None = None,
) -> Problem:
    """Give a plant its gain and terminal set.

    A plant whose state is not known exactly gets a gain and an observer instead, and only the
    tracking controllers take it. So does one with a target for which the regulators have no design.

    A problem from `scale_uncertainty` keeps its gain and the rule of its terminal set, as long as
    they can be certified. Beyond that it keeps only a gain that was given or published.

    Args:
        plant: A plant, or a problem that is to be designed again.
        gain: A matrix K, with u = Kx, or "lqr", "gentle", "place", "lmi" or "search". "auto"
            keeps the plant's own gain. Otherwise it tries the rules that suit the plant's size,
            and then searches.
        terminal: A set, or "maximal", "parallelotope", "polygons", "small_gain" or
            "control_invariant". "given" keeps the plant's own set. "auto" keeps it unless the gain
            is replaced or it has too many rows, and otherwise tries the rules that suit the plant's
            size. "none" lets a plan end anywhere in X, and is never certified.
        poles: The closed-loop poles, for "place".
        rows: The most rows that the terminal set may have; at least twice the number of states.
        integral: Whether a tracking controller estimates a constant load, and so ends on its
            target. By default it does if something is tracked.

    Returns:
        A `Problem`: the first certified candidate. If the terminal set was given or is control
        invariant and no candidate is certified, the first one, whose `certificate` says what fails.

    Raises:
        InputError: If an argument cannot be used, or a given K has the sign of u = -Kx.
        DesignError: With the reasons, and the share of the uncertainty that can be certified.

    Example:
        >>> from problems import design, make_plant
        >>> problem = design(make_plant(A=1.1, dA=0.1, B=1, x_max=5, u_max=1), gain=[[-0.5]])
        >>> problem.certificate.certified, problem.terminal.bounds[1].round(2)
        (True, array([2.]))
    """
    keeps_gain = isinstance(gain, str) and as_choice("gain", gain, GAIN_RULES) == "auto"
    if poles is not None and not (isinstance(gain, str) and gain == "place"):
        raise InputError("poles: are used only with gain=place")
    if not isinstance(terminal, Polytope):
        as_choice("terminal", terminal, TERMINAL_RULES)
    if integral is not None:
        as_flag("integral", integral)
    if isinstance(plant, Problem) and plant.is_rescaled:
        plant = replace(plant, is_rescaled=False)
        if keeps_gain and isinstance(terminal, str) and terminal == "auto":
            return _designed_again(plant, rows, plant.integral if integral is None else integral)
    if isinstance(plant, TrackingProblem):
        if keeps_gain and integral in (None, plant.integral):
            return plant
        plant = redesigned(
            plant, K=plant.K if plant.gain_source == "given" else None, terminal=None
        )
    if not isinstance(gain, str):
        is_wide = as_array("gain", gain).size == plant.m * plant.regulated.n
        K = as_matrix("gain", gain, plant.m, plant.regulated.n if is_wide else plant.n)
        plant, gain = redesigned(plant, K=K), "auto"
    if (refusal := regulators_refusal(plant)) is None:
        try:
            problem = _for_regulators(plant, gain, keeps_gain, terminal, poles, rows)
            return (
                problem
                if integral in (None, problem.integral)
                else replace(problem, integral=integral)
            )
        except DesignError as error:
            if not plant.tracked and integral is None:
                raise
            refusal = error
    return _for_tracking(plant, gain, poles, integral, terminal != "none", refusal)


def _designed_again(problem: Problem, rows: int | None, integral: bool | None) -> Problem:
    """Repeat a design for other ranges, so that a sweep over them has no needless jump."""
    rule = problem.terminal_source.partition(",")[0].replace(" ", "_")
    if rule in ("given", "control_invariant", "none"):
        return design(problem, terminal=rule, rows=rows, integral=integral)
    if rule in SETS or (rule in _PUBLISHED and rows is None):
        rule = rule if rule in SETS else "given"
        with suppress(DesignError), unexplained():
            if (same := _for_regulators(problem, "auto", True, rule, None, rows)).certificate.holds:
                return replace(same, integral=integral)
    if (source := problem.gain_source) not in ("given", *_PUBLISHED):
        return design(undesigned(problem), rows=rows, integral=integral)
    found = design(redesigned(problem, terminal=None), rows=rows, integral=integral)
    return replace(found, gain_source=source)


def _for_tracking(
    plant: Plant,
    gain: str,
    poles: ArrayLike | None,
    integral: bool | None,
    must_hold: bool,
    refusal: DesignError,
) -> Problem:
    plant = redesigned(plant, K=plant.K if gain == "auto" else None, terminal=None)
    if gain not in ("auto", "lqr", "search"):
        plant = redesigned(plant, K=Candidates(plant, gain, "none", poles).unconstrained().K)
    if plant.K is not None:
        _check_sign(plant.regulated)
    return tracking_problem(plant, design_tracking(plant, integral, gain, must_hold), refusal)


def _for_regulators(
    plant: Plant,
    gain: str,
    keeps_gain: bool,
    terminal: str | Polytope,
    poles: ArrayLike | None,
    rows: int | None,
) -> Problem:
    if isinstance(terminal, Polytope):
        plant, terminal = redesigned(plant, terminal=terminal), "given"
    if terminal == "given" and plant.terminal is None:
        raise InputError("terminal: is 'given', but the plant has no terminal set")
    if rows is not None:
        rows = as_integer("rows", rows, 2 * plant.regulated.n, limits.MAX_SET_ROWS)
        if terminal in ("given", "none"):
            raise InputError(f"rows: limits a designed terminal set, but terminal is '{terminal}'")
    is_kept = keeps_gain and plant.terminal is not None and len(plant.terminal) <= (rows or np.inf)
    if terminal == "auto" and is_kept:
        terminal = "given"
    if isinstance(plant, Problem) and keeps_gain and terminal == "given":
        return plant
    if gain == "auto" and plant.K is not None:
        _check_sign(plant.regulated)
    search = partial(_search, Candidates(plant, gain, terminal, poles, rows))
    return remembered(plant, ["design", gain, terminal, poles, rows], search)


def certified_design(
    plant: Plant, K: Matrix, terminal: str, rows: int | None = None
) -> Problem | None:
    """Return a certified design with this gain, or None, without the time to explain why not."""
    return _first_certified(Candidates(redesigned(plant, K=K), "auto", terminal, rows=rows).usual())


def undesigned(plant: Plant) -> Plant:
    """Return the plant without its gain and terminal set."""
    return redesigned(plant, K=None, terminal=None)


def _search(candidates: Candidates) -> Problem:
    if candidates.terminal == "none":
        return candidates.unconstrained()
    if candidates.terminal != "given":
        check_origin(candidates.plant)
        check_period(candidates.plant)
    if candidates.terminal not in ("given", "control_invariant"):
        check_stabilisable(candidates.plant)
    if (problem := _best(candidates)) is None:
        raise explained(candidates)
    return problem


def _best(candidates: Candidates) -> Problem | None:
    found = uncertified = None
    for problem in candidates.usual():
        if problem.certificate.holds:
            found = problem
            break
        uncertified = uncertified or problem
        candidates.faults[problem.certificate.reason] = None
    if candidates.terminal in ("given", "control_invariant"):
        found = found or uncertified
    elif candidates.is_gain_free and (not found or candidates.is_tiny(found)):
        both = filter(None, (found, _first_certified(candidates.searched())))
        found = max(both, key=_size, default=None)
    return found


def _first_certified(problems: Iterable[Problem]) -> Problem | None:
    return next((problem for problem in problems if problem.certificate.holds), None)


def _size(problem: Problem) -> float:
    """Return the mean log of the terminal set's reach along the axes."""
    return float(np.log(problem.regulated.terminal.intercepts).mean())


def _check_sign(plant: Plant) -> None:
    feedback = plant.B @ plant.K
    if spectral_radius(plant.A + feedback) >= 1 > spectral_radius(plant.A - feedback):
        raise InputError(
            "K: A + BK is unstable but A - BK is stable, so K has the opposite sign convention "
            "(u = -Kx, as from dlqr or place); here u = Kx, so negate it"
        )
