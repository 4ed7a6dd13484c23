"""The layouts of other programs, and what a draft says of its own file."""

import polars as pl
import pytest

import mdmcli
from mdmcli.inputs.drafting import inspection
from tests.helpers import config, frame, sample


@pytest.mark.parametrize(
    ("name", "where"),
    [
        pytest.param("melanoma", None, id="melanoma"),
        pytest.param("marital", None, id="marital"),
        pytest.param("layouts/mstate", None, id="mstate"),
        pytest.param("layouts/lexis", None, id="lexis"),
        pytest.param("layouts/stset", "_st=1", id="stset"),
        pytest.param("layouts/adtte", "PARAMCD=OS", id="adtte"),
    ],
)
def test_a_draft_reads_its_file_as_the_shipped_spec_does(draft, name, where):
    path = sample(f"{name}.csv")
    drafted = draft(path, where=where).check()
    shipped = mdmcli.check(path, config(path.stem), where=where).table
    amounts = ["count", "exposure"]  # a draft cannot know the names of the states
    assert sorted(drafted[amounts].rows()) == sorted(shipped[amounts].rows())


def test_the_rows_that_stset_excluded_are_left_out_of_the_next_command(draft):
    assert draft(sample("layouts/stset.csv")).text.endswith("--where _st=1\n")


def test_a_lexis_object_with_two_time_scales_asks_for_one(draft):
    data = frame("lex.id,per,age,lex.dur,lex.Cst,lex.Xst 1,1990.5,60,2,well,dead")
    assert draft(data).asks == ["entry"]


def test_a_code_that_nobody_leaves_may_be_censoring(draft):
    assert draft(frame("id,time,from,to 1,4,1,2 2,5,1,99")).asks == ["censored"]


def test_moves_without_ids_or_censoring_may_be_no_stays(draft):
    assert draft(frame("start,end,from,to,probability 60,65,well,dead,0.2")).asks == ["censored"]


def test_what_the_reader_refuses_becomes_a_question(draft):
    found = draft(frame("entry_years,exit_days,status 1,400,1 2,90,0"))
    assert found.asks == ["accept"]
    assert "seems to be in years" in found.text.rpartition("\n\n")[2]
    assert "write mixed-units" in " ".join(found.text.replace("#", "").split())
    assert found.exposure("mixed-units") == 399 + 88


def test_a_draft_ends_with_what_it_implies_and_the_next_command(draft, write):
    path = write("time;death\n2,500;1\n3,250;0\n5,000;1\n")
    ending = draft(path, decimal=",").text.rpartition("\n\n")[2].replace("\n# ", " ")
    assert "3 people, 3 episodes, 2 transitions, from time 0 to 5." in ending
    assert "alive -> dead: 2" in ending
    assert ending.endswith(f"mdmcli estimate {path} -s SPEC.yaml --decimal ,\n")


def test_a_draft_that_cannot_read_its_file_says_why(draft):
    text = draft(frame("time,status 2,1 NA,0 5,1")).text
    assert "cannot read the file" in text
    assert "--drop-missing" in text
    assert "implies" not in text


def test_a_rare_value_outside_the_sample_gets_its_state(draft, monkeypatch):
    monkeypatch.setattr(inspection, "MOST_ROWS", 20)
    data = pl.DataFrame({"time": range(2, 2002), "status": [0] * 1000 + [1] * 999 + [2]})
    assert draft(data).moves() == {("event-free", "status 1"): 999, ("event-free", "status 2"): 1}


def test_a_sample_keeps_the_rows_of_a_person_together(draft, monkeypatch):
    monkeypatch.setattr(inspection, "MOST_ROWS", 20)
    left = pl.DataFrame({"id": range(2000), "eye": "L", "time": 5, "status": 1})
    right = left.with_columns(eye=pl.lit("R"), status=0)
    assert draft(pl.concat([left, right])).columns["cluster"] == "id"


@pytest.mark.parametrize("value", ["a: #b\nstates: [x]", "a \U0001f468\u200d\U0001f3a8"])
def test_odd_names_and_values_stay_text(draft, value):
    data = pl.DataFrame({"time": [2, 3], "outcome": [value, "censored"]})
    assert list(draft(data).moves().values()) == [1]
