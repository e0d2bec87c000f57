"""The quick composition of a sweep's configs, against Hydra's own."""

from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from harness import shipped
from harness.sweeps import composer as composing
from harness.sweeps.composer import Composer
from harness.sweeps.launcher import Launcher
from problems import InputError

FILES = {
    "method/short.yaml": "defaults: [im_mpc_facet, _self_]\nhorizon: ${seed}",
    "method/wide.yaml": "# @package _global_\ndefaults: [/method/pt_mpc@method]\ndesign: {rows: 8}",
    "method/paired.yaml": "defaults: [im_mpc, {for: '${problem}'}]",
    "method/for/chen.yaml": "horizon: 3",
    "method/for/leslie.yaml": "horizon: 4",
    "method/heir.yaml": "defaults: [wide]",
    "study/small.yaml": "# @package _global_\ndefaults: [override /problem: chen]\nseed: 4",
    "study/swept.yaml": "# @package _global_\nhydra: {sweeper: {params: {seed: '1,2'}}}",
    "study/dated.yaml": "# @package _global_\nout: runs/${now:%S%f}",
    "study/parallel.yaml": "# @package _global_\ndefaults: [override /hydra/launcher: joblib]",
    "more/extra/far.yaml": "# @package _global_\nseed: 5",
}
LINES = [
    "method=im_mpc_facet problem=chen problem.delta=0.1 experiment=solve solver=daqp",
    "method=short seed=3",
    "method=wide",
    "+study=small",
    "+method.extra=[1,2] ++design.gain=lqr +design.rows=8 ++problem.more.deep=1",
    "+method.extra=[1,2] ~method.gamma ~design.evaluations=120",
    "method={gamma:2} ~solver",
    "+method={more:2} design.poles=[0.1,0.2] design.poles=[0.3]",
    "problem=data problem.path=${hydra:runtime.choices.problem} +problem.x_max=1",
    "seed=1",
    "method=short problem=chen",
    "method=im_mpc_facet experiment=solve method.horizon=2",
    "method=wide problem=chen",
    "method=paired problem=chen",
    "method=paired problem=leslie",
    "method=heir problem=chen",
    "problem=chen",
]


@pytest.fixture(scope="module")
def conf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conf")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def composer(conf):
    return Composer(Path("run"), conf)


def assert_as_hydra(composer, conf, line):
    words = [*line.split(), "out=run"]
    with initialize_config_dir(str(shipped.CONF), version_base=None):
        theirs = compose("config", [*words, f"hydra.searchpath=['file://{conf}']"])
    assert OmegaConf.to_container(composer.compose(words).config) == OmegaConf.to_container(theirs)


def test_a_case_gets_hydras_config_whatever_was_composed_before(composer, conf):
    for line in LINES:
        assert_as_hydra(composer, conf, line)


@pytest.mark.slow
def test_every_choice_of_the_project_gets_hydras_config(composer, conf):
    for group in ("method", "problem", "experiment", "solver"):
        for choice in shipped.choices(group):
            assert_as_hydra(composer, conf, f"{group}={choice}")


def test_hydra_composes_only_for_a_choice_that_is_new(composer, monkeypatch):
    calls = []
    monkeypatch.setattr(composing, "compose", lambda *a, **k: calls.append(a) or compose(*a, **k))
    jobs = composer.sweep(
        "method=im_mpc,pt_mpc,short problem=chen,leslie,kohler seed=1,2 +problem.more=1,2"
    )
    assert len({job.case.id for job in jobs}) == 36 and len(calls) == 3 + 2


def test_a_search_path_of_the_command_line_is_followed(composer, conf):
    job = composer.job(f"hydra.searchpath=[file://{conf}/more] +extra=far")
    assert job.case.settings["seed"] == 5


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("method=absent", "method: 'absent' is unknown"),
        ("method.absent=1", "method.absent: is unknown"),
        ("+study=swept", "hydra.sweeper.params: is not used"),
        ("+seed=1", "already at 'seed'"),
        ("method=im_mpc,pt_mpc", "Add -m for a sweep"),
        ("seed=1,2", "Add -m for a sweep"),
    ],
)
def test_a_wrong_override_is_refused_in_hydras_words(composer, word, message):
    with pytest.raises(InputError, match=message):
        composer.compose([word])


def test_a_sweep_past_the_limit_is_refused_at_once(composer):
    with pytest.raises(InputError, match="1,000,000 cases, past the limit"):
        composer.sweep("seed=range(1000) design.rows=range(1000)")


def test_interpolations_are_resolved_for_each_case(composer):
    for seed, problem in enumerate(("chen", "leslie")):
        line = f"method=short seed={seed} problem={problem}"
        method = composer.job(line + " +method.name=${hydra:runtime.choices.problem}").case.settings
        assert (method["method"]["horizon"], method["method"]["name"]) == (seed, problem)


def test_a_folder_that_is_named_after_the_time_is_one_for_the_whole_sweep(composer):
    (out,) = {job.store.out for job in composer.sweep("+study=dated seed=range(3)")}
    assert out.parent == Path("runs")


def test_a_glob_has_a_users_methods_too(composer):
    assert len(composer.combinations(["method=glob(*)"])) == len(shipped.choices("method")) + 4


def test_a_users_config_can_choose_the_launcher(composer):
    assert Launcher.of(composer, ["+study=parallel", "seed=1"]).name == "joblib"
    assert Launcher.of(composer, ["+study=small"]) is None
