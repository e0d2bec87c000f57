"""From a plant to a problem: keep what is given, design the rest, and check the result."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems import stability
from problems.arrays import Matrix, as_choice, as_matrix
from problems.errors import DesignError, InputError
from problems.linalg import spectral_radius
from problems.plant import Plant
from problems.polytope import Polytope
from problems.problem import Problem
from problems.synthesis.control_invariant import control_invariant_terminal
from problems.synthesis.gains import lmi_gain, lqr_gain, placed_gain
from problems.synthesis.terminal import (
    design_units,
    maximal_invariant_set,
    parallelotope,
    small_gain_set,
)
from problems.units import reach

GAIN_RULES = ("auto", "lqr", "place", "lmi")
_SETS: dict[str, Callable[[Plant, Matrix], Polytope]] = {
    "maximal": maximal_invariant_set,
    "parallelotope": parallelotope,
    "small_gain": small_gain_set,
}
TERMINAL_RULES = ("auto", "given", *_SETS, "control_invariant")


def design(
    plant: Plant,
    gain: str | ArrayLike = "auto",
    terminal: str | Polytope = "auto",
    poles: ArrayLike | None = None,
) -> Problem:
    """Give a plant its gain and terminal set.

    Args:
        gain: A matrix K, with u = Kx, or "lqr", "place" or "lmi". "auto" keeps the plant's own
            gain, and otherwise tries the rules that suit its size.
        terminal: A set, or "maximal", "parallelotope", "small_gain" or "control_invariant".
            "given" keeps the plant's own set. "auto" keeps it unless the gain is replaced, and
            otherwise tries the rules that suit the plant's size.
        poles: The closed-loop poles, for "place".

    Returns:
        The first certified candidate. If the terminal set was given or is control invariant and
        no candidate is certified, the first one, whose `certificate` says what fails.

    Raises:
        DesignError: With the reasons, and the share of the uncertainty that can be certified.
    """
    keeps_gain = isinstance(gain, str) and as_choice("gain", gain, GAIN_RULES) == "auto"
    if poles is not None and not (isinstance(gain, str) and gain == "place"):
        raise InputError("poles: are used only with gain=place")
    if isinstance(terminal, Polytope):
        plant, terminal = _redesigned(plant, terminal=terminal), "given"
    if as_choice("terminal", terminal, TERMINAL_RULES) == "given" and plant.terminal is None:
        raise InputError("terminal: is 'given', but the plant has no terminal set")
    if terminal == "auto" and keeps_gain and plant.terminal is not None:
        terminal = "given"
    if isinstance(plant, Problem) and keeps_gain and terminal == "given":
        return plant

    if not isinstance(gain, str):
        plant, gain = _redesigned(plant, K=as_matrix("gain", gain, plant.m, plant.n)), "auto"
    if gain == "auto" and plant.K is not None:
        _check_sign(plant, plant.K)
    if terminal != "given" and min([*plant.X.b, *plant.U.b], default=1) <= 0:
        raise DesignError("the origin must lie strictly inside X and U: shift the coordinates")
    search = partial(_search, gain=gain, terminal=terminal, poles=poles)
    try:
        return search(plant)
    except DesignError as error:
        raise DesignError(f"{error}; {_certifiable_share(plant, search)}") from None


def certified_design(plant: Plant, K: Matrix, terminal: str) -> Problem | None:
    """Return a certified design with this gain, or None, without the time to explain why not."""
    candidates = _candidates(_redesigned(plant, K=K), "auto", terminal, None, {})
    return next((problem for problem in candidates if problem.certificate.certified), None)


def candidate_gains(
    plant: Plant, rule: str = "auto", poles: ArrayLike | None = None
) -> Iterator[tuple[str, Callable[[], Matrix]]]:
    """Yield a name and a recipe for each gain that a rule offers, for a plant in natural units."""
    I_x, I_u = np.eye(plant.n), np.eye(plant.m)
    if rule == "place":
        yield "place", partial(placed_gain, plant, poles)
    if rule in ("auto", "lqr"):
        yield "lqr", partial(lqr_gain, plant, plant.Q, plant.R)
    if rule == "auto":
        for ratio in (1.0, 0.01, 100.0):
            yield (
                f"lqr (R/Q = {ratio:g} in natural units)",
                partial(lqr_gain, plant, I_x, ratio * I_u),
            )
    if rule == "lmi" or (rule == "auto" and stability.has_few_corners(plant)):
        yield "lmi", partial(lmi_gain, plant, plant.Q, plant.R)
    if rule == "auto":
        # Sized by a far bound, or by none, a state is weighted so lightly that it barely settles.
        size = reach(plant.A, plant.B, 2 * plant.n)
        if ((size > 0) & (size < 1)).any():
            Q = np.diag(np.where(size > 0, size.clip(max=1), 1) ** -2.0)
            for ratio in (1.0, 100.0):
                name = f"lqr (R/Q = {ratio:g} in units of what a few steps reach)"
                yield name, partial(lqr_gain, plant, Q, ratio * I_u)


def _search(plant: Plant, gain: str, terminal: str, poles: ArrayLike | None) -> Problem:
    faults: dict[str, None] = {}
    uncertified = None
    for problem in _candidates(plant, gain, terminal, poles, faults):
        if problem.certificate.certified:
            return problem
        uncertified = uncertified or problem
        faults[problem.certificate.reason] = None
    if uncertified is not None and terminal in ("given", "control_invariant"):
        return uncertified
    raise DesignError("no certified design: " + "; ".join(list(faults)[:3]))


def _candidates(
    plant: Plant, gain: str, terminal: str, poles: ArrayLike | None, faults: dict[str, None]
) -> Iterator[Problem]:
    """Yield every design that the rules allow, and note in `faults` why the others failed."""
    x, u = plant.units.state, plant.units.input
    natural = plant.in_units(plant.units)
    own_gain = natural.K if gain == "auto" else None
    gains = candidate_gains(natural, gain, poles)
    if own_gain is not None:
        gains = iter([(getattr(plant, "gain_source", "given"), own_gain.copy)])
    rules = [terminal]
    if terminal == "auto":
        rules = ["maximal"] * (plant.n <= 4) + ["small_gain", "parallelotope"]

    for gain_source, recipe in gains:
        try:
            K = recipe()
            if terminal not in ("given", "control_invariant"):
                _require_stable_corners(natural, K)
        except DesignError as error:
            faults[f"{gain_source}: {error}"] = None
            continue
        for rule in rules:
            try:
                region = None if rule == "given" else _terminal_set(natural, K, rule)
            except DesignError as error:
                faults[str(error)] = None
                continue
            designed: dict[str, Any] = {"gain_source": gain_source, "terminal_source": rule}
            if own_gain is None:
                designed["K"] = K * u[:, None] / x
            if region is None:
                designed["terminal_source"] = getattr(plant, "terminal_source", rule)
            else:
                designed["terminal"] = region.in_units(1 / x)
            yield Problem(**_plant_fields(plant) | designed)


def _terminal_set(plant: Plant, K: Matrix, rule: str) -> Polytope:
    if rule == "control_invariant":
        return control_invariant_terminal(plant)
    units = design_units(plant, K)
    scaled_gain = K * units.state / units.input[:, None]
    return _SETS[rule](plant.in_units(units), scaled_gain).in_units(1 / units.state)


def _require_stable_corners(plant: Plant, K: Matrix) -> None:
    radius = stability.worst_corner_radius(plant, K)
    if radius >= 1:
        raise DesignError(f"the gain does not stabilise every model (spectral radius {radius:.4g})")


def _certifiable_share(plant: Plant, search: Callable[[Plant], Problem]) -> str:
    """Bisect on a common factor of dA, dB and w_max."""

    def succeeds(share: float) -> bool:
        shrunk = replace(plant, dA=share * plant.dA, dB=share * plant.dB, w_max=share * plant.w_max)
        try:
            return search(shrunk).certificate.certified
        except DesignError:
            return False

    if not succeeds(0.0):
        return "it fails even with no uncertainty"
    low, high = 0.0, 1.0
    for _ in range(6):
        middle = (low + high) / 2
        low, high = (middle, high) if succeeds(middle) else (low, middle)
    share = f"{int(100 * low)}%" if low else "less than 2%"
    return f"{share} of the uncertainty (dA, dB and w_max) can be certified"


def _check_sign(plant: Plant, K: Matrix) -> None:
    if spectral_radius(plant.A + plant.B @ K) >= 1 > spectral_radius(plant.A - plant.B @ K):
        raise InputError(
            "K: A + BK is unstable but A - BK is stable, so K has the opposite sign convention "
            "(u = -Kx, as from dlqr or place); here u = Kx, so negate it"
        )


def _plant_fields(plant: Plant) -> dict[str, Any]:
    return {field.name: getattr(plant, field.name) for field in fields(Plant)}


def _redesigned(plant: Plant, **given: Any) -> Plant:
    """Return the plant with a gain or a set replaced, and no record of an earlier design."""
    return Plant(**_plant_fields(plant) | given)


def undesigned(plant: Plant) -> Plant:
    """Return the plant without its gain and terminal set."""
    return _redesigned(plant, K=None, terminal=None)
