"""Five textbook plants in physical parameters, as keys for `make_plant`."""

from problems.builtin.physical import MODELS

_PLANTS = {
    "two_masses": MODELS["spring_pair"],
    "two_masses_wide": MODELS["spring_pair"] | {"parameters": {"k": [0.5, 2]}, "dt": 0.1},
    **{name: MODELS[name] for name in ("three_masses", "cart_pole", "car")},
}
PHYSICAL = {name: keys | {"name": name} for name, keys in _PLANTS.items()}
