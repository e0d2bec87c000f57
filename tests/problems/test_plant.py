from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from problems import InputError, Polytope, chain, double_integrator, leslie, random_plant

PLANT = double_integrator()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 1]]}, "A: expected 1 row"),
        ({"B": [[1], [2], [3]]}, "B: expected 2 row"),
        ({"A": [[1, np.nan], [0, 1]]}, "A: has an entry that is NaN"),
        ({"dA": [[0, -0.1], [0, 0]]}, "dA: a radius cannot be negative"),
        ({"w_max": -1}, "w_max: a bound cannot be negative"),
        ({"X": Polytope.box([1, 1], [2, 2])}, "state set X: is empty"),
        ({"U": Polytope.box([1, 1])}, "input set U: expected 1 column"),
        ({"K": [[1, 2, 3]]}, "K: expected"),
        ({"Q": [[1, 0], [0, -1]]}, "Q: must be symmetric and positive"),
        ({"horizon": 101}, "horizon: expected a whole number from 1 to 100"),
        ({"A": np.eye(201)}, "number of states"),
    ],
)
def test_bad_input_gets_one_line_that_names_its_key(change, message):
    with pytest.raises(InputError, match=message) as caught:
        replace(PLANT, **change)
    assert "\n" not in str(caught.value)


def test_a_problem_cannot_be_changed():
    with pytest.raises(FrozenInstanceError):
        PLANT.horizon = 3
    with pytest.raises(ValueError, match="read-only"):
        PLANT.A[0, 0] = 2


def test_leslie_parameters_become_uncertain_column_by_column():
    assert [leslie(count).n_uncertain for count in (0, 5, 14)] == [0, 5, 14]
    assert np.argwhere(leslie(3).D).tolist() == [[0, 0], [0, 1], [1, 0]]


def test_leslie_is_the_released_plant(quartullo):
    problem, released = leslie(), quartullo["leslie"]
    for key in ("A", "B", "dA", "dB", "K"):
        assert np.allclose(getattr(problem, key), released[key], rtol=0, atol=1e-12)


def test_the_chain_of_one_mass_is_a_damped_oscillator():
    poles = np.exp(0.5 * np.roots([1, 0.2, 2]))
    assert np.allclose(np.sort_complex(np.linalg.eigvals(chain(1).A)), np.sort_complex(poles))


def test_a_random_plant_is_fixed_by_its_seed():
    first, again, other = (random_plant(seed, 3, 2, uncertain=4) for seed in (1, 1, 2))
    assert (first.A == again.A).all() and (first.A != other.A).all()
    assert (first.n, first.m, first.n_uncertain) == (3, 2, 4)
