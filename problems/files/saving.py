"""From a plant to the keys of a plant file."""

from typing import Any

import numpy as np

from problems.files.keys import FORMAT
from problems.plant import Plant
from problems.polytope import Polytope


def plant_keys(plant: Plant) -> dict[str, Any]:
    """Return the keys from which `make_plant` builds this plant again."""
    keys: dict[str, Any] = {"format": FORMAT}
    keys |= {key: getattr(plant, key) for key in ("name", "A", "B", "dA", "dB", "w_max")}
    keys |= _set_keys(plant.X, "x", "state") | _set_keys(plant.U, "u", "input")
    keys |= {key: getattr(plant, key) for key in ("Q", "R", "x0", "horizon", "K")}
    if plant.terminal is not None:
        keys |= {"terminal_A": plant.terminal.A, "terminal_b": plant.terminal.b}
        if not len(plant.terminal):  # Empty values would load as "no terminal set".
            keys |= {"terminal_A": np.zeros((1, plant.n)), "terminal_b": np.ones(1)}
    return {key: value for key, value in keys.items() if value is not None}


def _set_keys(region: Polytope, letter: str, word: str) -> dict[str, Any]:
    """Describe a set as a box if that gives back the same rows in the same order."""
    upper, lower = (
        sign * np.where(sign * region.A == 1, region.b[:, None], np.inf).min(0, initial=np.inf)
        for sign in (1, -1)
    )
    box = Polytope.box(upper, lower)
    if np.array_equal(box.A, region.A) and np.array_equal(box.b, region.b):
        return {f"{letter}_max": upper, f"{letter}_min": lower}
    return {f"{word}_A": region.A, f"{word}_b": region.b}
