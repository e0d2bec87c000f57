"""The quick composition of a sweep's configs, against Hydra's own."""

import pickle
from pathlib import Path

import pytest
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf

from harness.commands import job, run
from harness.commands.arguments import Arguments
from harness.commands.config import case_of
from harness.commands.loader import Loader
from harness.commands.plain_sweep import run_if_plain
from harness.commands.planner import Planner
from harness.storage.store import Store

FILES = {
    "method/short.yaml": "defaults: [im_mpc_facet, _self_]\nhorizon: ${seed}",
    "method/wide.yaml": "# @package _global_\ndefaults: [/method/pt_mpc@method]\ndesign: {rows: 8}",
    "study/small.yaml": "# @package _global_\ndefaults: [override /problem: chen]\nseed: 4",
    "study/named.yaml": "# @package _global_\nhydra: {job: {name: mine}}",
    "study/parallel.yaml": "# @package _global_\ndefaults: [override /hydra/launcher: joblib]",
    "more/study/far.yaml": "# @package _global_\nseed: 5",
}
QUICK = [
    "method=im_mpc_facet problem=chen problem.delta=0.1 experiment=solve solver=daqp",
    "method=short seed=3",
    "method=wide",
    "+study=small",
    "+method.extra=[1,2] ++design.gain=lqr ~method.gamma ~design.evaluations=120",
    "method={gamma:2} ~solver",
    "problem=data problem.path=${hydra:runtime.choices.problem}",
    "seed=1",
]
BY_HYDRA = ["+study=named", "+study=parallel"]


@pytest.fixture(scope="module")
def conf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conf")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def loader(conf):
    return Loader.with_folder(conf)


def sweep(loader, *steering):
    overrides = [*steering, "method=glob(*)", "hydra.mode=MULTIRUN"]
    return loader.load_configuration("config", overrides, RunMode.MULTIRUN)


def assert_as_hydra(loader, master, line, is_quick):
    theirs = ConfigLoaderImpl.load_sweep_config(loader, master, line.split())
    with pytest.MonkeyPatch.context() as patch:
        if is_quick:
            patch.delattr(ConfigLoaderImpl, "load_sweep_config")
        ours = loader.load_sweep_config(master, line.split())
    assert OmegaConf.to_container(ours) == OmegaConf.to_container(theirs)
    assert OmegaConf.is_struct(ours)


def test_a_job_gets_hydras_config_whatever_was_composed_before(loader):
    master = sweep(loader)
    for line in (*BY_HYDRA, *QUICK):
        assert_as_hydra(loader, master, line, is_quick=line in QUICK)


def test_a_launcher_gets_hydras_config_from_a_pickled_loader(loader):
    master = sweep(loader, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    assert_as_hydra(pickle.loads(pickle.dumps(loader)), master, QUICK[0], is_quick=True)


def test_a_search_path_of_the_command_line_is_followed(loader, conf):
    master = sweep(loader, f"hydra.searchpath=['file://{conf}/more']")
    assert loader.load_sweep_config(master, ["+study=far"]).seed == 5


@pytest.mark.slow
def test_every_choice_of_the_project_gets_hydras_config(loader):
    master = sweep(loader)
    for group in ("method", "problem", "experiment", "solver"):
        for choice in loader.get_group_options(group):
            assert_as_hydra(loader, master, f"{group}={choice}", is_quick=True)


def test_a_wrong_job_gets_hydras_error(loader):
    master = sweep(loader)
    for word in ("method=absent", "method.absent=1", "+seed=1", "method=im_mpc,pt_mpc"):
        with pytest.raises(HydraException) as theirs:
            ConfigLoaderImpl.load_sweep_config(loader, master, [word])
        with pytest.raises(theirs.type) as ours:
            loader.load_sweep_config(master, [word])
        assert str(ours.value) == str(theirs.value)


def test_a_study_resolves_interpolations_for_each_of_its_lines(conf):
    planner = Planner(Path("run"), "changed", conf)
    for seed, problem in enumerate(("chen", "leslie")):
        line = f"method=short seed={seed} problem={problem}"
        case, _ = planner.job(line + " +method.name=${hydra:runtime.choices.problem}")
        assert (case.settings["method"]["horizon"], case.settings["method"]["name"]) == (
            seed,
            problem,
        )


def test_a_glob_counts_a_users_methods_too(conf):
    ours = len(list(Path(__file__).parents[2].glob("harness/conf/method/*.yaml")))
    assert Arguments(["-m", "method=glob(*)", "-cd", str(conf)]).cases == ours + 2


def test_a_plain_sweep_has_the_cases_and_the_overrides_file_of_hydras_launcher(harness):
    line = "-m method=glob([lin*,nom*]) seed=0,1 ++design.rows=8 ~solver.time_limit -cd conf"
    line += " problem=double_integrator experiment=solve experiment.states=[0.1,0] out=run"
    assert harness(line).returncode == 0
    cases = {record.case.id: record.case for record in Store(Path("run"))}
    assert {case.names["method"] for case in cases.values()} == {"linear", "nominal_mpc"}
    written, theirs = Path("run/hydra/multirun.yaml").read_text(), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "run_if_plain", lambda arguments: False)
        patch.delattr(Loader, "load_sweep_config")
        patch.setattr(job, "case_of", lambda *given: theirs.append(case_of(*given)) or theirs[-1])
        assert "4 taken from the store" in harness(line).stdout
    assert {case.id: case for case in theirs} == cases
    assert Path("run/hydra/multirun.yaml").read_text() == written


@pytest.mark.parametrize(
    "words",
    ["hydra.job.chdir=true", "+study=named", "+study=parallel", "--cfg job", "+a=${hydra:x}"],
)
def test_a_sweep_that_needs_more_of_hydra_is_left_to_it(conf, words):
    assert not run_if_plain(Arguments(["-m", "seed=0,1", "-cd", str(conf), *words.split()]))
