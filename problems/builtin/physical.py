"""Plants in physical parameters: mechanical, thermal, vehicles and aircraft.

The equations are the textbook ones. The numbers are typical of each kind, and of no one machine.
"""

from typing import Any

from problems.arrays import as_choice
from problems.plant import Plant
from problems.spec.keys import make_plant

_KEYS: dict[str, dict[str, Any]] = {
    # Mechanical
    "cart": {
        "description": "A cart of uncertain mass and friction.",
        "states": ["position", "speed"],
        "parameters": {"mass": [0.7, 1.3], "friction": [0.1, 0.4]},
        "A": "[0 1; 0 -friction/mass]",
        "B": "[0; 1/mass]",
        "dt": 0.25,
        "x_max": [3, 2],
        "u_max": 2,
    },
    "spring_pair": {
        "description": "Two unit masses and an uncertain spring, with a force on the first.",
        "parameters": {"k": [0.8, 1.2]},
        "A": "[0 0 1 0; 0 0 0 1; -k k 0 0; k -k 0 0]",
        "B": [0, 0, 1, 0],
        "dt": 0.2,
        "x_max": 2,
        "u_max": 1,
        "horizon": 20,
    },
    "three_masses": {
        "description": "Three unit masses on three springs from a wall. The outer two are pushed.",
        "parameters": {"k1": [0.8, 1.2], "k2": [0.8, 1.2], "k3": [0.8, 1.2]},
        "A": [
            [0, 0, 0, 1, 0, 0],
            [0, 0, 0, 0, 1, 0],
            [0, 0, 0, 0, 0, 1],
            ["-k1-k2", "k2", 0, -0.1, 0.05, 0],
            ["k2", "-k2-k3", "k3", 0.05, -0.1, 0.05],
            [0, "k3", "-k3", 0, 0.05, -0.05],
        ],
        "B": "[0 0; 0 0; 0 0; 1 0; 0 0; 0 1]",
        "dt": 0.25,
        "x_max": 2,
        "u_max": 1,
        "horizon": 20,
    },
    "cart_pole": {
        "description": "An upright pole of uncertain length, on a cart of uncertain mass.",
        "parameters": {"cart": [0.9, 1.1], "length": [0.45, 0.55], "bob": 0.2, "g": 9.81},
        "A": "[0 1 0 0; 0 0 -g*bob/cart 0; 0 0 0 1; 0 0 g/length*(1+bob/cart) 0]",
        "B": "[0; 1/cart; 0; -1/cart/length]",
        "dt": 0.05,
        "x_max": [1, 2, 0.3, 2],
        "u_max": 10,
        "horizon": 20,
    },
    # Thermal
    "room": {
        "description": "A heated room and its walls, in degrees, kW and hours. Free heat disturbs.",
        "states": ["air", "walls"],
        "parameters": {"inner": [0.8, 1.2], "outer": [0.2, 0.3], "air": 0.8, "walls": 4},
        "A": "[-inner/air inner/air; inner/walls -(inner+outer)/walls]",
        "B": "[1/air; 0]",
        "E": "[1/air; 0]",
        "w_max": 0.2,
        "x_op": [21, 18],
        "u_op": 3,
        "dt": 0.25,
        "x_min": [19, 14],
        "x_max": [24, 22],
        "u_min": 0,
        "u_max": 5,
    },
    "reactor": {
        "description": "A cooled exothermic reactor, as deviations from its unstable steady state.",
        "states": ["concentration", "temperature"],
        "parameters": {"rate": [0.9, 1.1], "cooling": [1.8, 2.4]},
        "A": "[-1-rate -0.036*rate; 209*rate 7.5*rate-1-cooling]",
        "B": "[0; cooling]",
        "dt": 0.05,
        "x_max": [0.2, 10],
        "u_max": 20,
    },
    "oven": {
        "description": "A heating element, the oven's air and a load, as deviations in kelvin.",
        "states": ["element", "air", "load"],
        "parameters": {"transfer": [0.8, 1.2], "capacity": [1.5, 2.5]},
        "A": [
            ["-transfer", "transfer", 0],
            ["transfer/2", "-transfer/2-0.35", 0.25],
            [0, "0.5/capacity", "-0.5/capacity"],
        ],
        "B": [10, 0, 0],
        "dt": 0.5,
        "x_max": [40, 15, 25],
        "u_min": -1,
        "u_max": 2,
    },
    # Vehicles
    "car": {
        "description": "Lane keeping at 15 m/s, with uncertain stiffnesses of the tyres.",
        "parameters": {"front": [128e3, 192e3], "rear": [128e3, 192e3]}
        | {"mass": 2050, "inertia": 3344, "a": 1.43, "b": 1.47, "v": 15},
        "A": [
            [0, 1, 0, 0],
            [0, "-(front+rear)/mass/v", "(front+rear)/mass", "(rear*b-front*a)/mass/v"],
            [0, 0, 0, 1],
            [
                0,
                "(rear*b-front*a)/inertia/v",
                "(front*a-rear*b)/inertia",
                "-(front*a^2+rear*b^2)/inertia/v",
            ],
        ],
        "B": [0, "front/mass", 0, "front*a/inertia"],
        "dt": 0.05,
        "x_max": [2.5, "inf", "inf", "inf"],
        "u_max": 0.4,
        "Q": 0.1,
        "R": 50,
        "x0": [1, 0, 0, 0],
        "horizon": 15,
    },
    "following": {
        "description": "A car follows another, whose acceleration disturbs it. Its drive lags.",
        "states": ["gap", "closing", "acceleration"],
        "parameters": {"lag": [0.4, 0.6], "gain": [0.85, 1.15]},
        "A": "[0 -1 0; 0 0 1; 0 0 -1/lag]",
        "B": "[0; 0; gain/lag]",
        "E": [0, -1, 0],
        "w_max": 0.2,
        "dt": 0.4,
        "x_min": [-6, -5, -4],
        "x_max": [15, 5, 2],
        "u_min": -4,
        "u_max": 2,
    },
    "ship": {
        "description": "A ship's heading by Nomoto's model, in degrees, with a slow rudder.",
        "states": ["heading", "turning"],
        "parameters": {"gain": [0.08, 0.12], "lag": [15, 25]},
        "A": "[0 1; 0 -1/lag]",
        "B": "[0; gain/lag]",
        "dt": 4,
        "x_max": [30, 1.5],
        "u_max": 30,
        "du_max": 12,
    },
    # Aircraft
    "pitch": {
        "description": "The short period of a statically unstable aircraft in gusts, in degrees.",
        "states": ["attack", "pitching"],
        "parameters": {"moment": [2, 5], "elevator": [8, 12]},
        "A": "[-1.2 1; moment -1]",
        "B": "[-0.15; -elevator]",
        "E": "[-1.2; moment]",
        "w_max": 0.5,
        "dt": 0.1,
        "x_max": [15, 40],
        "u_max": 6,
    },
    "lateral": {
        "description": "The roll and the Dutch roll of a transport aircraft, in degrees.",
        "states": ["sideslip", "rolling", "yawing", "bank"],
        "inputs": ["aileron", "rudder"],
        "parameters": {"dihedral": [3, 5], "aileron": [1.6, 2.4]},
        "A": "[-0.15 0 -1 0.08; -dihedral -1.2 0.4 0; 1.5 -0.05 -0.25 0; 0 1 0 0]",
        "B": "[0 0.03; aileron 0.3; 0.05 -1; 0 0]",
        "dt": 0.25,
        "x_max": [6, 20, 10, 30],
        "u_max": 10,
    },
    "hover": {
        "description": "A multirotor's height, with an uncertain payload and a lag in its thrust.",
        "states": ["height", "climbing", "thrust"],
        "parameters": {"mass": [0.8, 1.3], "lag": [0.08, 0.15]},
        "A": "[0 1 0; 0 -0.1/mass 1/mass; 0 0 -1/lag]",
        "B": "[0; 0; 1/lag]",
        "dt": 0.15,
        "x_min": [-1, -3, -5],
        "x_max": [3, 3, 5],
        "u_max": 5,
    },
}
MODELS = {name: {"name": name, "time": "continuous"} | keys for name, keys in _KEYS.items()}
"""The keys of each plant, for `make_plant`."""


def physical(model: str = "cart") -> Plant:
    """Return one of the plants in physical parameters. `design` gives it a gain and a set.

    Args:
        model: "cart", "spring_pair", "three_masses", "cart_pole", "room", "reactor", "oven", "car",
            "following", "ship", "pitch", "lateral" or "hover".

    Returns:
        A continuous `Plant` with 2 to 6 states, all of which are measured.

    Raises:
        InputError: If there is no such model.

    Example:
        >>> from problems import physical
        >>> physical("cart").states
        ('position', 'speed')
    """
    return make_plant(**MODELS[as_choice("model", model, MODELS)])
