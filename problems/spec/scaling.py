"""A plant with more or less uncertainty, in the terms in which its user wrote it."""

from dataclasses import replace

import numpy as np

from problems.models.covers.cover import cover
from problems.models.units import signal_sizes
from problems.plant import Plant, model_fields


def with_scaled_uncertainty(plant: Plant, scale: float) -> Plant:
    """Scale every range about its middle, and w_max with them. The nominal model stays."""
    w_max, dynamics = scale * plant.w_max, plant.dynamics
    if dynamics is None:
        if plant.coupling:
            return plant.with_uncertainty(plant.uncertainty.scaled(scale))
        return replace(plant, dA=scale * plant.dA, dB=scale * plant.dB, w_max=w_max)
    family, radius = dynamics.family.scaled(scale), scale * dynamics.radius
    dynamics = replace(dynamics, family=family, radius=radius)
    sizes = signal_sizes(plant.units.pair, w_max[: dynamics.disturbances])
    found = cover(dynamics, np.append(plant.x_ref, plant.u_ref), sizes)
    model = model_fields(found.centre, found.radius, plant.m)
    return replace(plant, **model, w_max=w_max, dynamics=dynamics, cover=found)
