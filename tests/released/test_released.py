"""A program written against a released main keeps working. Each JSON file here is one release."""

import json
from pathlib import Path

import numpy as np
import pytest

from harness.experiments.closed_loop import ClosedLoop
from harness.experiments.meter import Meter
from methods import Size, Status
from problems import InputError, double_integrator
from tests.released.old_method import OldMPC
from tests.released.surface import surface

RELEASES = {
    file.stem: json.loads(file.read_text()) for file in Path(__file__).parent.glob("*.json")
}
TODAY = surface()


def accepts(today, released):
    """Tell whether each call that fits the released signature means the same today."""
    (now, now_keywords), (then, then_keywords) = (
        [part.split() for part in f" {words} ".partition(" * ")[::2]] for words in (today, released)
    )
    # An argument that was required may have gained a default.
    now = [word.partition("=")[0] if word.partition("=")[0] in then else word for word in now]
    added = {*now, *now_keywords} - {*then, *then_keywords}
    return (
        now[: len(then)] == then
        and set(then_keywords) <= {*now, *now_keywords}
        and all("=" in word or word.startswith("**") for word in added)
    )


def test_a_changed_signature_is_noticed():
    released = "a b=1 * c=2"
    assert accepts("a b=1 d=0 * e=1 c=2", released)
    assert accepts("a=None b=1 * c=2", released)
    for today in ("b=1 a * c=2", "a b=3 * c=2", "a b=1", "a * b=1 c=2", "a b=1 * c=2 d"):
        assert not accepts(today, released)


@pytest.mark.parametrize("release", sorted({"db485ed", *RELEASES}))
def test_every_released_name_and_key_is_kept(release):
    names, config = RELEASES[release]["names"], RELEASES[release]["config"]
    assert names.keys() - TODAY["names"].keys() == set()
    assert [name for name, words in names.items() if not accepts(TODAY["names"][name], words)] == []
    # What Hydra is told, and the path of a target, are our own plumbing and no documented key.
    config = {k: v for k, v in config.items() if ": hydra." not in k and "_target_" not in k}
    assert config.keys() <= TODAY["config"].keys()
    defaults = {k: v for k, v in config.items() if v != "???" and k != "config: out"}
    assert {key: TODAY["config"][key] for key in defaults} == defaults


def test_a_method_written_against_db485ed_answers_as_it_did():
    problem = double_integrator()
    controller, x = OldMPC(problem, variable_horizon=True), np.array([-9.0, 1])
    then = [("mpc", 2.0), ("mpc", -0.37973), ("terminal", -1.528), ("terminal", -0.49809)]
    for law, u in then:
        result = controller.step(x)
        assert (result.status, result.law) == (Status.SOLVED, law)
        assert result.u == pytest.approx([u], abs=1e-5)
        x = problem.A @ x + problem.B @ result.u

    controller.reset()
    assert controller.step([-9, 1]).cost == pytest.approx(191.01)
    assert controller.solve([-9, 1]).inputs[1] == pytest.approx([-0.37973], abs=1e-5)
    assert controller.step([100, 0]).law == "recovery"
    assert controller.size == Size(77, 210)
    assert controller.called == {"check_options", "count", "can_beat", "is_dead_end", "backup"}
    assert ClosedLoop(runs=2, start=[-9, 1]).run(Meter(controller)).summary["started"] == 2
    with pytest.raises(InputError, match="margin"):
        OldMPC(problem, margin=2)
