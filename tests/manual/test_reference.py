"""The reference has every public name, says what each takes and gives, and its examples run."""

import doctest
import inspect
from importlib import import_module

import matplotlib.pyplot as plt
import pytest

from docs.site import reference
from tests.released.surface import PACKAGES

NAMES = [entry for entries in reference.ENTRIES.values() for entry in entries]
ENTRIES = [each for entry in NAMES for each in (entry, *entry.methods)]
OF_A_PLANT = {"dynamics", "cover", "frame", "flow", "coupling", "resampled", "curvature"}
INTERNAL = {
    "Plant": OF_A_PLANT | {"window_gain", "kept_window"},
    "Problem": OF_A_PLANT | {"window_gain", "kept_window", "is_rescaled"},
    "MinkowskiSum": {"_terms"},
    "Result": {"forecast"},
}


def test_every_public_name_has_an_entry():
    public = {f"{name}.{each}" for name in PACKAGES for each in import_module(name).__all__}
    assert public - {entry.path for entry in NAMES} == set()


def test_the_pages_are_those_of_todays_docstrings():
    written = {file.name: file.read_text(encoding="utf-8") for file in reference.FOLDER.iterdir()}
    assert written == reference.pages(), "run `make docs`"


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_an_entry_describes_its_arguments_and_its_result(entry):
    assert entry.parameters.keys() - entry.described.keys() == INTERNAL.get(entry.name, set())
    assert all(inspect.getdoc(getattr(entry.value, name)) for name in entry.members)
    if not inspect.isclass(entry.value):
        assert entry.described.keys() <= entry.parameters.keys()
        gives_nothing = inspect.signature(entry.value).return_annotation in (None, "None")
        is_plain = not entry.parameters and entry.docstring.short_description.startswith("Return ")
        assert gives_nothing or is_plain or entry.docstring.returns


def test_most_names_have_an_example():
    assert sum(bool(entry.docstring.examples) for entry in NAMES) >= 0.9 * len(NAMES)


@pytest.mark.parametrize(
    "entry", [e for e in ENTRIES if e.docstring.examples], ids=lambda entry: entry.name
)
def test_an_example_prints_what_it_shows(entry, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(entry.value)
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, entry.name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    plt.close("all")
    assert tried and not failed
