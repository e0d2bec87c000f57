"""Five textbook plants in physical parameters, as keys for `make_plant`."""


def _masses(springs, forces, dt, damping=0.0, wall=False):
    """Return unit masses in a row. With a wall, the first spring ties the first mass to it."""
    count = len(springs) + (not wall)
    links = [None] * (not wall) + list(springs) + [None]
    A = [[0.0] * (2 * count) for _ in range(2 * count)]
    for i in range(count):
        A[i][count + i] = 1.0
        for j, link in ((i - 1, links[i]), (i + 1, links[i + 1])):
            if link is None:
                continue
            A[count + i][i] = f"{A[count + i][i]} - {link}"
            A[count + i][count + i] -= damping
            if j >= 0:
                A[count + i][j], A[count + i][count + j] = link, damping
    B = [[1.0 * (row == count + mass) for mass in forces] for row in range(2 * count)]
    return {"parameters": springs, "A": A, "B": B, "dt": dt, "x_max": 2, "u_max": 1}


_PLANTS = {
    "two_masses": _masses({"k": [0.8, 1.2]}, forces=[0], dt=0.2),
    "two_masses_wide": _masses({"k": [0.5, 2]}, forces=[0], dt=0.1),
    "three_masses": _masses(
        {k: [0.8, 1.2] for k in ("k1", "k2", "k3")}, [0, 2], dt=0.25, damping=0.05, wall=True
    ),
    "cart_pole": {
        "parameters": {"cart": [0.9, 1.1], "length": [0.45, 0.55], "bob": 0.2, "g": 9.81},
        "A": "[0 1 0 0; 0 0 -g*bob/cart 0; 0 0 0 1; 0 0 g/length*(1+bob/cart) 0]",
        "B": "[0; 1/cart; 0; -1/cart/length]",
        "dt": 0.05,
        "x_max": [1, 2, 0.3, 2],
        "u_max": 10,
    },
    "car": {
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
}
PHYSICAL = {
    name: {"name": name, "time": "continuous", "horizon": 20} | keys
    for name, keys in _PLANTS.items()
}
