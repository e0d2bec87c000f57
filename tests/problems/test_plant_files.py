import codecs
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from scipy.io import savemat

from problems import InputError, Polytope, limits, load_plant, make_plant, save_plant
from problems.files.plants import FORMATS

STORED = Path(__file__).parent / "data" / "format_1.yaml"
SUFFIXES = [".yaml", ".json", ".mat", ".npz", ".npy", ".xlsx"]
KEYS = {"A": [[1, 1], [0, 1]], "B": [[0], [2]], "x_max": [5, 5], "u_max": 1}
YAML = "A:\n  - [1, 1]\n  - [0, 1]\nB: [[0], [2]]\nx_max: [5, 5]\nu_max: 1\n"


def yaml_with(**changes):
    keys = KEYS | changes
    return "".join(f"{key}: {value}\n" for key, value in keys.items() if value is not None)


def rows(region):
    return np.column_stack([region.A, region.b]).tolist()


def assert_is_the_clean_plant(plant):
    assert plant.A.tolist() == [[1, 1], [0, 1]]
    assert plant.B.tolist() == [[0], [2]]
    assert rows(plant.X) == [[1, 0, 5], [0, 1, 5], [-1, 0, 5], [0, -1, 5]]
    assert rows(plant.U) == [[1, 1], [-1, 1]]
    assert plant.n_uncertain == 0


def refusal(path):
    with pytest.raises(InputError) as caught:
        load_plant(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ")
    assert len(message.splitlines()) == 1
    return message.removeprefix(f"{path}: ")


@pytest.fixture
def write(tmp_path):
    def write(content, suffix=".yaml"):
        path = tmp_path / f"cart{suffix}"
        if not isinstance(content, dict):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif suffix == ".mat":
            savemat(path, content, do_compression=True)
        elif suffix == ".npz":
            np.savez_compressed(path, **content)
        elif suffix in (".npy", ".xlsx"):
            path.write_bytes(FORMATS[suffix].write(content))
        else:
            path.write_text(json.dumps(content))
        return path

    return write


def test_a_stored_file_of_format_1_opens_whole():
    plant = load_plant(STORED)
    assert (plant.name, plant.horizon) == ("stored cart", 7)
    assert plant.A.tolist() == [[1, 0.5], [0, 0.75]]
    assert plant.B.tolist() == [[0.125], [0.5]]
    assert plant.D.tolist() == [[0, 0.01, 0.125], [0, 0.02, 0.125]]
    assert plant.w_max.tolist() == [0, 0.001]
    assert rows(plant.X) == [[1, 0, 5], [-1, 0, 4], [0, -1, 2], [1, 1, 6]]
    assert rows(plant.U) == [[1, 2], [-1, 1], [2, 3]]
    assert plant.K.tolist() == [[-0.5, -1]]
    assert rows(plant.terminal) == [[1, 0, 0.5], [0, 1, 0.25], [-1, 0, 0.5], [0, -1, 0.25]]
    assert plant.Q.tolist() == [[2, 0], [0, 1]]
    assert plant.R.tolist() == [[0.1]]
    assert plant.x0.tolist() == [3, -1]


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".yml", ".YAML"])
def test_every_format_has_the_same_keys_and_defaults(write, suffix):
    plant = load_plant(write(KEYS, suffix))
    assert_is_the_clean_plant(plant)
    assert (plant.name, plant.K, plant.terminal) == ("cart", None, None)


@pytest.mark.parametrize(
    ("suffix", "text"), [(".yaml", YAML), (".json", json.dumps(KEYS, indent=1))]
)
@pytest.mark.parametrize(
    "encode",
    [
        pytest.param(lambda text: text.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(lambda text: text.encode("utf-16"), id="UTF-16"),
        pytest.param(lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"), id="big-endian"),
        pytest.param(lambda text: text.encode("utf-16-le"), id="UTF-16 without a mark"),
        pytest.param(lambda text: text.encode("utf-32"), id="UTF-32"),
        pytest.param(lambda text: text.replace("\n", "\r\n"), id="CRLF"),
        pytest.param(lambda text: text.replace(" ", "\xa0"), id="non-breaking spaces"),
        pytest.param(lambda text: f"```text\n{text}\n```\n", id="code fence"),
    ],
)
def test_the_encoding_does_not_change_the_plant(write, suffix, text, encode):
    assert_is_the_clean_plant(load_plant(write(encode(text), suffix)))


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "shift_jis", "gbk"])
def test_a_legacy_code_page_passes_in_a_comment(write, encoding):
    comment = "# Größe Масса 質量、温度\n".encode(encoding, "ignore")
    assert_is_the_clean_plant(load_plant(write(comment + YAML.encode())))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Größe °C", "cp1252"), ("€,№", "utf-8"), ("Деба ÄÖÜ", "utf-8-sig")]
)
def test_a_short_name_is_not_taken_for_another_encoding(write, name, encoding):
    assert load_plant(write(f"name: {name}\n{YAML}".encode(encoding))).name == name


def test_a_merge_key_gives_way_to_the_mappings_own_keys(write):
    plant = load_plant(write("models:\n - &first {A: 0.9, B: 1}\n - {<<: *first, A: 0.7}\n"))
    assert np.hstack([plant.model.centre, plant.model.radius]) == pytest.approx(
        np.array([[0.8, 1, 0.1, 0]])
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-3", 0.001), ("-.5", -0.5), ("+2.", 2), ("1E3", 1000), ("010", 10), ("−3", -3)],
)
def test_numbers_are_decimal(write, text, value):
    assert load_plant(write(yaml_with(x0=f"[{text}, 0]"))).x0.tolist() == [value, 0]


@pytest.mark.parametrize("text", ["inf", "Inf", ".inf", "Infinity", '"inf"'])
def test_inf_is_no_bound(write, text):
    assert rows(load_plant(write(yaml_with(x_max=f"[5, {text}]"))).X) == [[1, 0, 5], [-1, 0, 5]]


@pytest.mark.parametrize(
    "text",
    [
        yaml_with(A="[1 1; 0 1]", B="[0; 2]"),
        yaml_with(A="[1, 1; 0, 1]"),
        yaml_with(A='"[1 1; 0 1];"'),
        yaml_with(A="[[1 1], [0 1]]"),
        yaml_with(A="|\n  1 1\n  0 1"),
        yaml_with(B="[0, 2]"),
        yaml_with(B="[0 2]"),
        yaml_with(x_max=5),
        yaml_with(x_max="&bound [5, 5]", Q="*bound"),
        yaml_with(K="", dA="null", x0="[]"),
        yaml_with(A=None, A_min="[1 1; 0 1]", A_max="[1 1; 0 1]"),
        YAML.upper(),
        YAML.lower(),
        "plant:\n" + "".join(f"  {line}\n" for line in YAML.splitlines()),
    ],
)
def test_other_notations_give_the_clean_plant(write, text):
    assert_is_the_clean_plant(load_plant(write(text)))


def test_a_flat_list_is_a_row_for_a_plant_with_one_state():
    plant = make_plant(A=0.5, B_min=[1, 2], B_max=[2, 6])
    assert (plant.B.tolist(), plant.dB.tolist()) == ([[1.5, 4]], [[0.5, 2]])


@pytest.mark.parametrize(
    "variables",
    [
        pytest.param({key: np.array(value, np.uint8) for key, value in KEYS.items()}, id="integer"),
        pytest.param(KEYS | {"A": sp.csc_array(np.array(KEYS["A"], float))}, id="sparse"),
        pytest.param({"plant": KEYS}, id="struct"),
        pytest.param(KEYS | {"K": np.empty((0, 0)), "B": [0, 2]}, id="empty and row"),
    ],
)
def test_mat_variables_of_any_numeric_kind_give_the_clean_plant(write, variables):
    assert_is_the_clean_plant(load_plant(write(variables, ".mat")))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x_mx": 5}, "x_mx: is not a plant key; did you mean x_max?"),
        ({"x_max": None, "terminal": {"x_max": 1}}, "terminal: is not a plant key"),
        ({"state": {"A": [1, 1], "b": 1}}, "state: is not a plant key"),
        ({"a": 1}, "A: is given twice"),
        ({"A": None}, "A: is missing"),
        ({"A": "[1 1 1; 0 1 1]"}, "A: expected 2 row(s) and 2 column(s), got 2 x 3"),
        ({"A": "[1 1; 0]"}, "A: expected numbers in rows of equal length"),
        ({"B": "[0, 1, 2]"}, "B: expected 2 row(s), got 3"),
        ({"K": "[1, 2, 3]"}, "K: expected 1 row(s) and 2 column(s)"),
        ({"x_max": "[1, 2, 3]"}, "x_max: expected 2 value(s), got 3"),
        ({"A": "[1 NaN; 0 1]"}, "A: has an entry that is NaN"),
        ({"B": "[.nan, 1]"}, "B: has an entry that is NaN"),
        ({"B": "[inf, 1]"}, "B: has an infinite entry"),
        ({"x_max": "[null, 1]"}, "x_max: has a missing entry"),
        ({"dA": "[0 -0.1; 0 0]"}, "dA: a radius cannot be negative"),
        ({"w_max": -1}, "w_max: a bound cannot be negative"),
        ({"x_min": 6}, "x_min: 6 lies above x_max, 5"),
        ({"u_max": -1}, "u_max: -1 is negative and cannot be mirrored"),
        ({"state_A": "[1 1]", "state_b": -11}, "state set X: is empty"),
        ({"terminal_A": "[1 0; -1 0]", "terminal_b": -1}, "terminal set: is empty"),
        ({"state_A": "[1 1]"}, "state_b: is missing"),
        ({"B_min": "[0 1]", "B_max": "[0 3]"}, "B: conflicts with B_min and B_max"),
        ({"x_max": "1,5"}, "x_max: '1,5' is ambiguous"),
        ({"A": "0,5;1,5"}, "A: '0,5;1,5' is ambiguous"),
        ({"x_max": '"[1 2"'}, "x_max: '[1' is not a decimal number"),
        ({"x0": "[]", "X0": "[1, 0]"}, "x0: is given twice"),
        ({"x_max": "1 500"}, "x_max: '1 500' is ambiguous"),
        ({"horizon": 2.5}, "horizon: expected a positive whole number"),
        ({"novelty": 1, "format": 4}, "format: is 4, but this version reads up to 3"),
    ],
)
def test_a_bad_value_gets_one_line_with_its_key_and_cause(write, changes, message):
    assert refusal(write(yaml_with(**changes))).startswith(message)


@pytest.mark.parametrize(
    ("content", "suffix", "message"),
    [
        ("\n", ".yaml", "is empty"),
        ("A: [1, 2\nB: 3\n", ".yaml", "is not valid YAML"),
        (YAML + "u_max: 2\n", ".yaml", "'u_max' is given twice"),
        (f"{YAML}---\n{YAML}", ".yaml", "holds 2 YAML documents"),
        ("A = [1 1; 0 1]", ".yaml", "expected keys such as A and B"),
        ('{"A": 1,\n}', ".json", "is not valid JSON"),
        ('{"A": 1, "A": 2}', ".json", "'A' is given twice"),
        (YAML, ".txt", "ends in one of .yaml"),
        (YAML, ".npz", "cannot be read as an .npz archive"),
        (YAML, ".mat", "is not a MAT-file"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", ".mat", "v7.3"),
        (KEYS | {"x0": np.array([1, "a"], object)}, ".mat", "x0: 'a' is not a decimal number"),
        (KEYS | {"B": [1j, 0]}, ".mat", "B: has complex entries"),
    ],
)
def test_an_unreadable_file_gets_one_line_with_the_cause(write, content, suffix, message):
    assert message in refusal(write(content, suffix))


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz", ".npy", ".xlsx"])
def test_a_file_cut_short_is_refused(write, suffix):
    whole = write(KEYS, suffix).read_bytes()
    refusal(write(whole[:-12], suffix))


def test_a_path_that_is_no_file_is_named(tmp_path):
    assert refusal(tmp_path / "absent.yaml") == "no such file"
    assert refusal(tmp_path) == "is a directory, not a file"


def test_a_name_is_not_interpolated(write):
    assert load_plant(write(yaml_with(name="${oc.env:HOME}"))).name == "${oc.env:HOME}"


@pytest.mark.parametrize("text", ["1/2", "2*pi", "eye(2)", "${u_max}", "1:30", "0x10", "true"])
def test_a_value_is_not_evaluated(write, text):
    assert "nothing is evaluated" in refusal(write(yaml_with(x_max=text)))


def test_a_yaml_tag_is_not_instantiated(write, tmp_path):
    trace = tmp_path / "trace"
    assert "tag" in refusal(write(yaml_with(name=f"!!python/object/apply:os.mkdir ['{trace}']")))
    assert not trace.exists()


def test_an_npz_file_is_not_unpickled(write, tmp_path):
    trace = tmp_path / "trace"

    class LeavesTrace:
        def __reduce__(self):
            return os.mkdir, (str(trace),)

    path = write(KEYS | {"x0": np.array([LeavesTrace()])}, ".npz")
    assert refusal(path).startswith("x0: is an object array")
    assert not trace.exists()


def test_a_file_past_the_size_limit_is_refused(write):
    path = write(YAML)
    os.truncate(path, limits.MAX_FILE_BYTES + 1)
    assert refusal(path) == "is past the limit of 50,000,000 bytes"


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".xlsx"])
def test_the_size_limit_holds_after_decompression(write, monkeypatch, suffix):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 50_000)
    assert "once decompressed" in refusal(write(KEYS | {"A": np.zeros((100, 100))}, suffix))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_with_too_many_entries_is_refused(write, monkeypatch, suffix):
    monkeypatch.setattr(limits, "MAX_ENTRIES", 50)
    assert "limit of 50 entries" in refusal(write({"A": np.eye(8).tolist()}, suffix))


def test_bytes_and_the_fields_of_records_count_as_entries(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ENTRIES", 100)
    records = np.zeros(30, [("a", "u1"), ("b", "u1")])
    assert "entries" in refusal(write(KEYS | {"r": records, "s": records}, ".npz"))
    assert "entries" in refusal(write(KEYS | {"image": np.zeros((11, 10), "u1")}, ".mat"))


def test_a_workspace_may_spell_its_models_keys_without_underscores(write):
    assert load_plant(write({"Amin": 0.25, "Amax": 0.75, "B": 1}, ".mat")).dA.tolist() == [[0.25]]


def test_a_sparse_matrix_counts_as_dense(write):
    assert "entries" in refusal(write(KEYS | {"A": sp.csc_array((10_000, 10_000))}, ".mat"))


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
@pytest.mark.parametrize("depth", [9, 100_000])
def test_deep_nesting_is_refused(write, suffix, depth):
    text = '{"A": ' + "[" * depth + "1" + "]" * depth + "}"
    assert "nesting" in refusal(write(text, suffix))


def test_deeply_nested_structs_are_refused(write):
    variables = KEYS
    for _ in range(9):
        variables = {"inner": variables}
    assert "8 levels of nesting" in refusal(write(variables, ".mat"))


def test_aliases_that_multiply_or_recur_are_refused(write):
    lines = [f"k{i}: &k{i} [{', '.join([f'*k{i - 1}'] * 10)}]" for i in range(1, 10)]
    assert "repeated by aliases" in refusal(write("\n".join(["k0: &k0 1", *lines])))
    assert "no earlier anchor" in refusal(write("A: &self [*self]"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": np.eye(201), "B": np.ones(201)}, "states: expected a whole number from 1 to 200"),
        ({"B": np.ones((2, 201))}, "inputs: expected a whole number from 1 to 200"),
        ({"horizon": 101}, "horizon: expected a whole number from 1 to 100"),
        ({"state_A": np.ones((20_001, 2)), "state_b": 1}, "past the limit of 20000"),
        ({"x_max": 1e101}, "x_max: has an entry above the limit"),
        ({"name": "n" * 201}, "name: is past the limit of 200"),
    ],
)
def test_a_plant_past_a_limit_is_refused(write, changes, message):
    assert message in refusal(write(KEYS | changes, ".npz"))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "build",
    [
        pytest.param(lambda: load_plant(STORED), id="every key"),
        pytest.param(lambda: make_plant(A=1 / 3, B=[np.pi, 1e-7], name="1e3"), id="one state"),
        pytest.param(
            lambda: make_plant(**KEYS | {"x_max": [0.1, np.inf], "name": "Größe: ${x} # α"}),
            id="open box",
        ),
        pytest.param(
            lambda: replace(make_plant(**KEYS, name="null"), terminal=Polytope.box([np.inf] * 2)),
            id="terminal set without rows",
        ),
    ],
)
def test_a_saved_plant_loads_bit_for_bit(tmp_path, suffix, build):
    plant, path = build(), tmp_path / "new folder" / f"saved{suffix}"
    save_plant(plant, path)
    loaded = load_plant(path)
    for key in ("name", "horizon", "A", "B", "dA", "dB", "w_max", "Q", "R", "K", "x0"):
        assert_array_equal(getattr(loaded, key), getattr(plant, key), err_msg=key, strict=True)
    for key in ("X", "U", "terminal"):
        before, after = getattr(plant, key), getattr(loaded, key)
        assert after is None if before is None else rows(after) == rows(before)


def test_saved_json_is_standard_even_with_an_open_bound(tmp_path):
    save_plant(make_plant(A=1, B=1), tmp_path / "open.json")
    keys = json.loads((tmp_path / "open.json").read_text(), parse_constant=pytest.fail)
    assert (keys["format"], keys["x_max"]) == (3, ["inf"])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_saving_never_changes_an_existing_file(write, suffix):
    path = write(KEYS, suffix)
    plant, before = load_plant(path), path.read_bytes()
    save_plant(plant, path)
    with pytest.raises(InputError, match="exists with other content"):
        save_plant(replace(plant, horizon=3), path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
