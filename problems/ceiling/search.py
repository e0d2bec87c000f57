"""The ceiling on any controller's domain: the control invariant set, or else trees of futures."""

from contextlib import suppress

import numpy as np

from problems import tolerances
from problems.arrays import Vector
from problems.ceiling.corners import Corners
from problems.ceiling.tree import Tree
from problems.errors import DesignError, InputError
from problems.plant import Plant
from problems.sets.polytope import Polytope
from problems.synthesis.control_invariant import control_invariant_set

_FAN_MODELS, _FAN_STEPS = 16, 15
_DUEL_MODELS, _DUEL_STEPS = 4, 40
_ROUNDS = 4
_LEAST_GAIN = 1e-4
"""A duel ends when a round raises the excess by less."""

_FULL_SIZE = 8
"""With more states than this the trees and the rounds shrink in proportion."""


class Ceiling:
    """Tells from which states no controller can keep the limits.

    Attributes:
        kept: States from which some controller can, if the control invariant set is computed.
        is_exact: Whether every state outside `kept` is ruled out.
    """

    def __init__(self, plant: Plant, varying_model: bool = True) -> None:
        """Without `varying_model`, a state is ruled out only by models that stay constant."""
        self._plant, self._corners, own = plant, Corners(plant), plant.regulated
        self._natural, self._is_varying = own.in_units(own.units), varying_model
        self.kept: Polytope | None = None
        with suppress(InputError, DesignError):
            self.kept = control_invariant_set(plant)
        self.is_exact = self.kept is not None and own.uncertainty.is_exact and varying_model

        share = min(_FULL_SIZE / own.n, 1.0)
        models = self._corners.drawn(max(int(share * _FAN_MODELS), 2), np.random.default_rng(0))
        self._rounds = max(int(share * _ROUNDS), 2)
        self._fan = Tree.of(models, _FAN_STEPS)
        self._duel = Tree.of(models[:_DUEL_MODELS], max(int(share * _DUEL_STEPS), _FAN_STEPS // 2))

    def rules_out(self, x: Vector) -> bool:
        """Tell whether every controller can be made to pass a limit, by what the audit counts."""
        plant, natural = self._plant, self._natural
        state = (plant.frame.state(x) if plant.frame else x) / plant.regulated.units.state
        if not len(natural.X):
            return False
        if natural.X.overshoot(state, np.ones(natural.n)) > tolerances.AUDIT:
            return True
        if self.kept is not None:
            excess = self.kept.moved(-plant.x_ref).overshoot(x - plant.x_ref, plant.units.state)
            if excess <= tolerances.AUDIT or self.is_exact:
                return bool(excess > tolerances.AUDIT)
        if self._wins(self._fan, state, rounds=1):
            return True
        return self._is_varying and self._wins(self._duel, state, self._rounds)

    def _wins(self, tree: Tree, state: Vector, rounds: int) -> bool:
        """Let the inputs answer the tree, and the tree the inputs, until a limit breaks."""
        before = -np.inf
        while defence := tree.defence(self._natural, state):
            if defence.excess > tolerances.AUDIT:
                return True
            if not (rounds := rounds - 1) or defence.excess < before + _LEAST_GAIN:
                break
            tree, before = tree.against(defence, self._corners), defence.excess
        return False
