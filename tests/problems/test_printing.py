from problems import chain, chen, design, make_plant

SPRING = {
    "name": "spring",
    "states": ["position", "speed"],
    "time": "continuous",
    "dt": 0.1,
    "parameters": {"k": [0.8, 1.2], "m": 2},
    "A": [[0, 1], ["-k/m", -0.1]],
    "B": [0, "1/m"],
    "x_max": [2, "inf"],
    "u_min": -1,
    "u_max": 2,
}


def test_a_plant_prints_its_names_its_uncertainty_and_its_limits():
    assert repr(make_plant(**SPRING)).splitlines() == [
        "Plant 'spring': 2 states (position, speed), 1 input, dt = 0.1",
        "  uncertain   1 parameter (k)",
        "  limits      position in [-2, 2], u_0 in [-1, 2]",
    ]


def test_a_problem_and_its_certificate_print_their_verdict():
    proven, unproven = design(make_plant(**SPRING)), chen()
    assert "certified   yes: " in repr(proven) and "certified   no: " in repr(design(unproven))
    assert repr(proven.certificate).count("proven") == 3
    assert repr(design(unproven).certificate).startswith("Not certified: ")


def test_a_large_plant_prints_as_briefly_as_a_small_one():
    lines = repr(chain(8)).splitlines()
    assert len(lines) <= 6 and max(map(len, lines)) <= 120
