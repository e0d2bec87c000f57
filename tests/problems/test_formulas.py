import math
import random

import numpy as np
import pytest

from problems import InputError, limits, make_plant
from problems.models.families import bounded
from problems.models.formula import Formula
from problems.models.intervals import Undefined

VALUES = {"a": 1.5, "b": -0.75, "k_1": 4.0}
RANGES = {"a": (1.0, 2.0), "b": (-1.0, -0.5), "k_1": 4.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("-a^2", -2.25),
        ("2^-1", 0.5),
        ("a**2*b", -1.6875),
        ("--a - -b", 0.75),
        ("sqrt(k_1)*cos(pi)", -2),
        ("1.5e3/(a*1E+3)", 1),
    ],
)
def test_a_formula_is_read_as_in_mathematics(text, value):
    assert Formula.parse(text, VALUES)(VALUES) == pytest.approx(value)


def drawn(rng, depth):
    """Return a random formula with a function that computes it."""
    if depth == 0 or rng.random() < 0.2:
        word = rng.choice([*VALUES, "2", "0.5", "3e-1"])
        return word, lambda v: v[word] if word in v else float(word)
    (left, f), (right, g) = drawn(rng, depth - 1), drawn(rng, depth - 1)
    return rng.choice(
        [
            (f"({left} + {right})", lambda v: f(v) + g(v)),
            (f"({left}-{right})", lambda v: f(v) - g(v)),
            (f"({left})*({right})", lambda v: f(v) * g(v)),
            (f"({left})/({right})", lambda v: f(v) / g(v)),
            (f"-({left})^2", lambda v: -(f(v) ** 2)),
            (f"sin({left})", lambda v: math.sin(f(v))),
            (f"cos({left})", lambda v: math.cos(f(v))),
            (f"exp({left})", lambda v: math.exp(f(v))),
            (f"sqrt({left})", lambda v: math.sqrt(f(v))),
        ]
    )


def test_random_formulas_have_their_values_and_lie_within_their_bounds():
    rng, checked = random.Random(0), 0
    for _ in range(120):
        text, compute = drawn(rng, 3)
        try:
            jet = bounded(formula := Formula.parse(text, RANGES), RANGES)
        except InputError:
            continue
        checked += 1
        point = VALUES | {name: rng.uniform(*RANGES[name]) for name in "ab"}
        value = compute(point)  # It raises if a formula that was accepted is undefined here.
        assert formula(point) == pytest.approx(value)
        doubt = 1e-9 * (1 + abs(value))
        assert jet.value.low.min() - doubt <= value <= jet.value.high.max() + doubt
    assert checked > 80


def test_any_text_is_a_formula_or_one_line_of_error():
    rng, read = random.Random(1), 0
    words = [
        *"+-*/^()a b2.e",
        "sin(",
        "sqrt",
        "k_1",
        "1e999",
        "__import__",
        ",",
        "[",
        "'",
        "\n",
        "٣",
    ]
    for _ in range(4000):
        text = "".join(rng.choices(words, k=rng.randint(0, 7)))
        try:
            assert np.isfinite(Formula.parse(text, VALUES)(VALUES))
            read += 1
        except (InputError, Undefined) as error:
            assert len(str(error).splitlines()) == 1
    assert read > 50


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("-K", "K is not a parameter; did you mean k"),
        ("1/(k - 1)", "has a divisor that can be zero"),
        ("1/sin(3*k)", "has a divisor that can be zero"),
        ("sqrt(k - 1)", "takes a root"),
        ("tan(k)", "tan is not a function"),
        ("__import__('os')", "__import__ is not a function"),
        ("k.real", "expected an operator"),
        ("k^2^3", "add brackets"),
        ("(" * 21 + "k" + ")" * 21, "limit of 20 nested brackets"),
        ("k+" * 500 + "k", "limit of 1,000 characters"),
    ],
)
def test_a_bad_formula_gets_its_key_its_place_and_the_cause(entry, cause):
    with pytest.raises(InputError, match=rf"^A: entry \(2, 1\).*{cause}"):
        make_plant(parameters={"k": [0.5, 2]}, A=[[1, 1], [entry, 1]], B=[0, 1])


def test_too_many_parameters_are_refused():
    parameters = {f"p{i}": [0, 1] for i in range(limits.MAX_PARAMETERS + 1)}
    with pytest.raises(InputError, match="parameters: 17 are uncertain, past the limit of 16"):
        make_plant(parameters=parameters, A="p0", B=1)
