"""The target of `problem=data`. Stored cases and users' configs name it by this path."""

from typing import Any

from harness.storage.case import digest
from problems import Plant, plant_from_log, save_plant


def identified_plant(path: str, w_max: Any = None, save: str | None = None, **keys: Any) -> Plant:
    """Identify a plant from a log, and save it before a design can fail.

    Args:
        save: A file, or a folder that ends in "/" and gets one file for each distinct plant.
    """
    plant = plant_from_log(path, w_max, **keys)
    if save is not None and save.endswith("/"):
        identity = digest([plant.model.centre.tolist(), plant.D.tolist(), w_max, keys])
        save += f"{plant.name[:40]}-{identity[:8]}.yaml"
    if save is not None:
        save_plant(plant, save)
    return plant
