"""Loops with a few noisy sensors, a target and a load, for the tracking controllers.

The tanks are those of Johansson (2000), and the column is that of Wood and Berry (1973). Their
ranges, limits and noise are ours. The other numbers are typical of each kind.
"""

from typing import Any

from problems.arrays import as_choice
from problems.plant import Plant
from problems.spec.keys import make_plant


def _lag(gain: str, time_constant: float, delay: float) -> dict[str, Any]:
    return {"num": gain, "den": [time_constant, 1], "delay": delay}


_KEYS: dict[str, dict[str, Any]] = {
    "cart": {
        "description": "A cart with a speed limit and a position sensor, pushed by a slope.",
        "dt": 0.25,
        "parameters": {"mass": [0.7, 1.3], "friction": [0.1, 0.4]},
        "states": ["position", "speed"],
        "inputs": "force",
        "disturbances": "slope",
        "A": "[0 1; 0 -friction/mass]",
        "B": "[0; 1/mass]",
        "E": "[0; 1/mass]",
        "w_max": 0.1,
        "measured": "position",
        "noise": 0.002,
        "x0": [0, 0],
        "x0_error": 0.01,
        "tracked": "position",
        "y_ref": 3,
        "x_max": [5, 1],
        "u_max": 2,
        "Q": [1, 0.1],
        "R": 0.1,
        "horizon": 15,
    },
    "spring_pair": {
        "description": "A mass that is placed by pushing another, through an uncertain spring.",
        "dt": 0.2,
        "parameters": {"k": [0.8, 1.2]},
        "states": ["first", "second", "first_speed", "second_speed"],
        "inputs": "force",
        "A": "[0 0 1 0; 0 0 0 1; -k k 0 0; k -k 0 0]",
        "B": [0, 0, 1, 0],
        "E": [0, 0, 0, 1],
        "w_max": 0.02,
        "measured": ["first", "second"],
        "noise": 0.002,
        "x0": [0] * 4,
        "x0_error": 0.01,
        "tracked": "second",
        "y_ref": 2,
        "x_max": [3, 3, 1, 1],
        "u_max": 1,
        "horizon": 20,
    },
    "oven": {
        "description": "An oven whose heated wall must not get too hot, with a sensor in its air.",
        "dt": 60,
        "parameters": {"k": [0.009, 0.011], "loss": [0.0018, 0.0022]},
        "states": ["wall", "air"],
        "inputs": "power",
        "disturbances": "room",
        "A": "[-k k; k -k-loss]",
        "B": [0.001, 0],
        "E": "[0; loss]",
        "w_max": 2,
        "measured": "air",
        "noise": 0.1,
        "x0": [24, 20],
        "x0_error": [1, 0.2],
        "tracked": "air",
        "y_ref": 45,
        "x_min": -20,
        "x_max": [75, 60],
        "u_min": 0,
        "u_max": 400,
        "Q": [0.001, 1],
        "R": 0.001,
        "horizon": 15,
    },
    "tanks": {
        "description": "Four tanks around their usual levels, with sensors in the lower two.",
        "dt": 10,
        "parameters": {"g1": [0.65, 0.75], "g2": [0.55, 0.65]},
        "states": ["h1", "h2", "h3", "h4"],
        "inputs": ["pump1", "pump2"],
        "A": "[-1/62 0 1/23 0; 0 -1/90 0 1/30; 0 0 -1/23 0; 0 0 0 -1/30]",
        "B": "[g1*3.33/28 0; 0 g2*3.35/32; 0 (1-g2)*3.35/28; (1-g1)*3.33/32 0]",
        "E": "[1/28 0; 0 1/32; 0 0; 0 0]",
        "w_max": 0.3,
        "measured": ["h1", "h2"],
        "noise": 0.02,
        "x0": [0] * 4,
        "x0_error": 0.05,
        "tracked": ["h1", "h2"],
        "y_ref": 3,
        "x_max": [6, 6, 1.5, 1.3],
        "u_max": 2,
    },
    "buck": {
        "description": "A buck converter around its mean load, with a period of computing delay.",
        "dt": 2e-5,
        "delay": 2e-5,
        "u0": 0.2083,
        "parameters": {"L": [90e-6, 110e-6], "Cap": [200e-6, 240e-6], "Vin": [23.5, 24.5]},
        "states": ["current", "voltage"],
        "inputs": "duty",
        "disturbances": "load",
        "A": "[-0.05/L -1/L; 1/Cap 0]",
        "B": "[Vin/L; 0]",
        "E": "[0; -1/Cap]",
        "w_max": 0.5,
        "noise": [0.05, 0.02],
        "x0": [0, 5],
        "tracked": "voltage",
        "y_ref": 12,
        "x_min": [-5, 2],
        "x_max": [5, 15],
        "u_min": 0,
        "u_max": 1,
        "Q": [0.01, 1],
        "R": 10,
    },
    "wood_berry": {
        "description": "A distillation column, as four lags with dead times and uncertain gains.",
        "dt": 1,
        "parameters": {name: [0.9, 1.1] for name in ("g11", "g12", "g21", "g22")},
        "inputs": ["reflux", "steam"],
        "outputs": ["top", "bottom"],
        "transfer": [
            [_lag("12.8*g11", 16.7, 1), _lag("-18.9*g12", 21, 3)],
            [_lag("6.6*g21", 10.9, 7), _lag("-19.4*g22", 14.4, 3)],
        ],
        "noise": 0.005,
        "y_ref": [0.75, 0],
        "y_max": 1.5,
        "u_max": 0.5,
        "horizon": 15,
    },
}
LOOPS = {name: {"name": name, "time": "continuous"} | keys for name, keys in _KEYS.items()}
"""The keys of each plant, for `make_plant`."""


def loop(model: str = "cart") -> Plant:
    """Return one of the plants with sensors and a target. `design` gives it an observer.

    Args:
        model: "cart", "spring_pair", "oven", "tanks", "buck" or "wood_berry".

    Returns:
        A `Plant` that only the tracking controllers take.

    Raises:
        InputError: If there is no such model.

    Example:
        >>> from problems import design, loop
        >>> design(loop("oven")).certificate.certified
        True
    """
    return make_plant(**LOOPS[as_choice("model", model, LOOPS)])
