"""A plant with the linear loop and the set estimator of its tracking controller."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from problems.arrays import Matrix, Vector, vector_text
from problems.errors import DesignError
from problems.problem import Problem, between_samples
from problems.proofs.certificate import Certificate
from problems.sets.lp import LinearProgram
from problems.tracking.check import Check
from problems.tracking.loop import Loop
from problems.tracking.model import Model
from problems.tracking.response import Response
from problems.tracking.tail import Tail
from problems.tracking.zonotope import SetEstimator


@dataclass(frozen=True, eq=False)
class TrackingDesign:
    """What a tracking controller needs offline, and what is proven of it.

    Attributes:
        centre: A reference deep inside the limits.
        source: Where the weights of the gain come from.
    """

    loop: Loop
    estimator: SetEstimator
    centre: Vector
    source: str

    @property
    def integral(self) -> bool:
        """Whether the observer estimates a load."""
        return bool(self.loop.observer.loads.size)

    @property
    def K(self) -> Matrix:
        """The gain on the estimate, in the user's units, with a column for each added state."""
        own, m = self.loop.model.coordinates, self.loop.model.plant.m
        to_input, from_state = (
            own.to_regulated[-m:, own.size :],
            own.from_regulated[: own.size, :-m],
        )
        return to_input @ self.loop.K @ from_state

    @cached_property
    def response(self) -> Response | None:
        return Response.of(self.loop)

    @cached_property
    def certificate(self) -> Certificate:
        """Its `invariant` is that the state's bounds settle, and `admissible` a plan at rest."""
        model, response = self.loop.model, self.response
        if response is None:
            return Certificate(None, None, None, "the loop settles too slowly to be bounded")
        radius = f"small-gain radius {response.radius:.3g}"
        if not response.contracts:
            return Certificate(None, None, None, f"the loop could not be proven stable ({radius})")
        if (G := self.estimator.settled(model.steady @ self.centre)) is None:
            return Certificate(True, None, None, "the bounds on the state keep growing")
        try:
            check = Check(Tail.of(response, model.plant.horizon))
        except DesignError as error:
            return Certificate(True, True, None, str(error))
        resting = np.pad(self.centre, (check.tail.N * model.m, 0))
        excess = check(check.start(self.loop.steady @ self.centre, G), resting).excess
        if not excess.max(initial=0.0) <= 0:
            side, _, row = np.unravel_index(excess.argmax(), check.bounds.shape)
            fault = f"even at rest the errors can pass {model.limits.names[side, row]}"
            return Certificate(True, True, None, fault)
        plant = model.plant
        proof = radius + (f", assuming {plant.assumes}" if plant.assumes else "")
        found = Certificate(True, True, True, proof, plant.is_estimated)
        return between_samples(found, plant.intersample) if plant.intersample else found

    @cached_property
    def target_range(self) -> Matrix | None:
        """The least and the greatest target that can be held, for each tracked value.

        It is an outer bound: each end needs its own values of the others, and a load or a wide
        bound on the state takes some more room.
        """
        model, response = self.loop.model, self.response
        if not (model.plant.tracked and response and self.certificate.holds):
            return None
        on_r, weights, bounds, signals, offset = response.holdable()
        sizes = np.eye(len(signals))  # Further unknowns bound the size of each signal.
        rows = np.block([[on_r, weights], [signals, -sizes], [-signals, -sizes]])
        bounds = np.concatenate([bounds, -offset, offset])
        program, axes = LinearProgram(rows, bounds), np.eye(len(model.H), rows.shape[1])
        ends = np.array([[s * program.maximize(s * axis).value for axis in axes] for s in (-1, 1)])
        return model.tracked_origin + ends * model.tracked_unit

    def on(self, model: Model, rounding: Matrix | None = None) -> "TrackingDesign":
        """Return the same gains on a model with other errors or limits. It is certified anew."""
        loop = replace(self.loop, model=model, rounding=rounding)
        return replace(self, loop=loop, estimator=replace(self.estimator, model=model))

    def facts(self) -> Iterator[tuple[str, str]]:
        """Yield the label and the text of each line that describes it."""
        integral = "with" if self.integral else "without"
        yield "design", f"gain {self.source}; an observer {integral} integral action"
        if (ends := self.target_range) is not None:
            plant = self.loop.model.plant
            names = plant.names(plant.tracked.signals if plant.tracked else ())
            ranges = (
                f"{name} in {vector_text(e, 3)}" for name, e in zip(names, ends.T, strict=True)
            )
            yield "can hold", ", ".join(ranges)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TrackingProblem(Problem):
    """A problem that only the tracking controllers take. It has no terminal set.

    Attributes:
        refusal: Why a regulator cannot.
    """

    tracking: TrackingDesign
    refusal: DesignError

    def check_for_regulators(self) -> NoReturn:
        raise type(self.refusal)(*self.refusal.args)

    @cached_property
    def certificate(self) -> Certificate:
        return self.tracking.certificate

    def _design_facts(self) -> Iterator[tuple[str, str]]:
        return self.tracking.facts()
