import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from problems import limits, plant_from_log, read_states
from tests.problems.user_files import refusal

STATES = [[1.5, -0.25], [0.125, 2], [-1234.5, 4]]
BARE = "1.5,-0.25\n0.125,2\n-1234.5,4\n"

# x⁺ = 0.5 x + 2 u without noise, worked by hand.
MODEL = [[0.5, 2]]
LOG = [(4, 1), (4, -0.5), (1, 0.25), (1, -1), (-1.5, 2), (3.25, 0)]
RESTART = [(8, 0), (4, 0.5), (3, 0)]


def lines(pattern, samples=LOG, start=0):
    return "".join(
        pattern.format(k=k, t=k / 10, x=x, u=u) + "\n" for k, (x, u) in enumerate(samples, start)
    )


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "rig.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


STATE_LISTS = {
    "no header": BARE,
    "numbered header": "x_0,x_1\n" + BARE,
    "other header": "angle (rad),speed (rad/s)\n" + BARE,
    "byte-order mark": ("x1,x2\n" + BARE).encode("utf-8-sig"),
    "UTF-16 with tabs and CRLF": BARE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page in the header": ("Höhe,Länge\n" + BARE).encode("cp1252"),
    "semicolons and decimal commas": "1,5;-0,25\n0,125;2\n-1234,5;4\n",
    "tabs and decimal commas": "1,5\t-0,25\n0,125\t2\n-1234,5\t4\n",
    "quoted decimal commas": '"1,5","-0,25"\n"0,125",2\n"-1234,5",4\n',
    "aligned by spaces": "  1.5e+00  -.25\n  1.25e-01   2\n -1234.5     4\n",
    "thousands commas": '1.5,-0.25\n0.125,2\n"-1,234.5",4\n',
    "thousands points": "1,5;-0,25\n0,125;2\n-1.234,5;4\n",
    "thousands spaces": "1,5;-0,25\n0,125;2\n-1 234,5;4\n",
    "full-width forms": "x1（m）,x2\n１．５,-0.25\n0.125,2\n-1234.5,4\n",
    "title": "Start states of rig 2\n\nx1,x2\n" + BARE,
    "title without a header": "Start states\n" + BARE,
    "units below the header": "x1,x2\nm,m/s\n" + BARE,
    "comments": "# x1,x2\n" + BARE + "% the end\n",
    "empty rows": "\nx1,x2\n\n1.5,-0.25\n,\n0.125,2\n  \n-1234.5,4\n\n",
    "empty margins": ",x1,x2,\n,1.5,-0.25,\n,0.125,2,\n,-1234.5,4,\n",
    "time column": "time (s),p,v\n0.3,1.5,-0.25\n0.4,0.125,2\n0.9,-1234.5,4\n",
    "index without a header": "1,1.5,-0.25\n2,0.125,2\n3,-1234.5,4\n",
    "time without a header": "0,1.5,-0.25\n0.1,0.125,2\n0.2,-1234.5,4\n",
    "pandas index": pd.DataFrame(STATES, columns=["p", "v"]).to_csv(),
    "pandas without names": pd.DataFrame(STATES).to_csv(),
    "reordered among others": "note,x2,cost,x1\na,-0.25,,1.5\nb,2,7,0.125\nc,4,8,-1234.5\n",
}


@pytest.mark.parametrize("content", STATE_LISTS.values(), ids=STATE_LISTS)
def test_a_list_of_states_reads_as_the_clean_one(write, content):
    assert read_states(write(content), 2).tolist() == STATES


def test_one_row_and_one_column_keep_their_shape(write):
    assert read_states(write("1,2"), 2).tolist() == [[1, 2]]
    assert read_states(write("1\n2"), 1).tolist() == [[1], [2]]


def test_other_cells_settle_whether_a_comma_is_decimal(write):
    assert read_states(write("1,234;0,5\n"), 2).tolist() == [[1.234, 0.5]]
    assert "may be a decimal or thousands" in refusal(read_states, write("1,234;0.5\n"), 2)
    assert "may be a decimal or thousands" in refusal(read_states, write("1,234;1,234.5\n"), 2)


def test_decimal_commas_in_one_column_are_not_taken_for_an_index(write):
    assert "has 2 state value(s)" in refusal(read_states, write("0,5\n1,5\n2,5\n"), 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x1,x2\n", "has no rows of numbers"),
        ("7,2,3\n4,5,6\n", "line 1: has 3 state value(s), but the plant has 2"),
        ("1,2\n\n3\n4,5\n", "line 3: has 1 value(s), but line 1 has 2"),
        ("x1,x2\n1,5,2,5\n", "decimal commas need semicolons"),
        ("x1,x2\n1,\n3,4\n", "line 2, x2: is blank"),
        ("x1,x2\nNaN,2\n3,4\n", "line 2, x1: 'NaN' is not a finite number"),
        ("#DIV/0!,2\n3,4\n5,6\n", "line 1, column 1: '#DIV/0!' is not a number"),
        ("x1,x2\n1,2\n3,=1+1\n", "line 3, x2: '=1+1' is not a number"),
        ("x1,x3\n1,2\n", "'x3' comes without x2"),
        ("x1,x1\n1,2\n", "'x1' is repeated"),
        ("0,1\n1.5,2.5\n", "may be a header or data"),
        (b"PK\3\4\0\0\0\0", "is not a text file"),
    ],
)
def test_a_bad_list_of_states_gets_one_line_with_the_cause(write, content, message):
    assert message in refusal(read_states, write(content), 2)


@pytest.mark.parametrize(
    ("limit", "unit"),
    [("MAX_FILE_BYTES", "bytes"), ("MAX_TABLE_LINES", "lines"), ("MAX_ENTRIES", "cells")],
)
def test_a_table_past_a_limit_is_refused(write, monkeypatch, limit, unit):
    monkeypatch.setattr(limits, limit, 10)
    assert refusal(read_states, write(BARE * 4), 2) == f"is past the limit of 10 {unit}"


LOGS = {
    "clean": "x1,u1\n" + lines("{x},{u}"),
    "inputs first": "U,X\n" + lines("{u},{x}"),
    "semicolons and decimal commas": "t;x;u\n" + lines("{t};{x};{u}").replace(".", ","),
    "UTF-16 with tabs": ("x1\tu1\n" + lines("{x}\t{u}")).encode("utf-16"),
    "title": "Rig 2, 31 January\n\nx1 (m),u1 (N)\n" + lines("{x},{u}"),
    "empty rows": "x1,u1\n" + lines("{x},{u}\n,\n"),
    "index": ",x_0,u_0\n" + lines("{k},{x},{u}"),
    "dates": "timestamp,x1,u1\n" + lines("2025-01-31 14:05:0{k},{x},{u}"),
    "time of day": "time,x1,u1\n" + lines("14:05:00.{k},{x},{u}"),
    "text column": "x1,u1,user\n" + lines("{x},{u},Ada"),
    "no last input": "x1,u1\n" + lines("{x},{u}", LOG[:-1]) + "3.25\n",
    "gap in time": "t,x1,u1\n" + lines("{t},{x},{u}") + lines("{t},{x},{u}", RESTART, 20),
    "time restarts": "Zeit,x1,u1\n" + lines("{t},{x},{u}") + lines("{t},{x},{u}", RESTART),
    "runs": "run,x1,u1\n" + lines("a,{x},{u}") + lines("b,{x},{u}", RESTART),
}


@pytest.mark.parametrize("content", LOGS.values(), ids=LOGS)
def test_a_log_gives_the_model_that_made_it(write, content):
    model = plant_from_log(write(content), 0).model
    assert_allclose(model.centre, MODEL, atol=1e-9)
    assert model.radius.max() < 1e-9


@pytest.mark.parametrize(
    ("content", "states", "inputs"),
    [
        ("valve,Level\n" + lines("{u},{x}"), ["level"], ["valve"]),
        ("T,heat\n" + lines("{x},{u}"), "T", "heat"),
        (lines("{x},{u}"), 1, 1),
        (lines("{t},{x},{u}"), 1, 1),
    ],
)
def test_columns_are_chosen_by_name_or_count(write, content, states, inputs):
    assert_allclose(plant_from_log(write(content), 0, states, inputs).model.centre, MODEL)


def test_a_plant_from_a_log_takes_further_keys_and_the_files_name(write):
    plant = plant_from_log(write(LOGS["clean"]), 0.01, x_max=5, u_max=2, u_min=-1, x_min=None)
    assert (plant.name, plant.w_max.tolist()) == ("rig", [0.01])
    assert (plant.X.b.tolist(), plant.U.b.tolist()) == ([5, 5], [2, 1])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (lines("{x},{u}"), {}, "has no header"),
        (lines("{x},{u}"), {"states": 2, "inputs": 1}, "has 2 column(s) of values"),
        ("level,valve\n" + lines("{x},{u}"), {}, "states: no column is named x*"),
        ("level,u\n" + lines("{x},{u}"), {"states": ["levl"]}, "did you mean level?"),
        (LOGS["clean"], {"inputs": ["x1"]}, "x1 is chosen twice"),
        ("x1,u1,x_ref\n" + lines("{x},{u},1"), {}, "x_ref may or may not be one"),
        ("x,u,uptime\n" + lines("{x},{u},{k}"), {}, "uptime may or may not be one"),
        ("x1,u1\n4,1\n4,\n1,0\n", {}, "line 3, u1: is blank"),
        ("t,x1,u1\n" + lines("noon,{x},{u}"), {}, "line 2, t: 'noon' is not a time"),
        ("t,x1,u1\n" + lines("{k},{x},{u}") + "5.2,0,0\n", {}, "needs one sampling period"),
        ("t,x1,u1\n" + lines("-{k},{x},{u}", LOG[::-1]), {}, "line 3, t: does not rise"),
        ("x1,u1\n" + lines("{x},0"), {}, "too poor: u1 stays at zero"),
        ("x1,u1\n4,1\n", {}, "too poor: 0 transition(s)"),
        ("x1,u1\n" + lines("{x},{u}", LOG + RESTART), {}, "the data contradicts this bound"),
        (LOGS["clean"], {"dA": 0.1}, "dA: cannot be given"),
    ],
)
def test_a_bad_log_gets_one_line_with_the_cause(write, content, options, message):
    assert message in refusal(plant_from_log, write(content), **{"w_max": 0.01} | options)


def test_states_written_by_numpy_come_back_bit_for_bit(tmp_path):
    states = np.random.default_rng(0).normal(size=(300, 3)) * [1e-9, 1, 1e9]
    np.savetxt(tmp_path / "states.txt", states, header="x1 x2 x3")
    assert read_states(tmp_path / "states.txt", 3).tolist() == states.tolist()
