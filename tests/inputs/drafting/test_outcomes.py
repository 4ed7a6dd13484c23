"""Which column is the outcome, and which of its values are censoring."""

import polars as pl
import pyreadstat
import pytest

from tests.helpers import frame


def test_a_time_and_a_status_need_no_question(draft):
    found = draft(frame("sex,time,status,treated 0,2,1,1 1,3,0,1 1,5,1,0"))
    assert found.moves() == {("event-free", "event"): 2}
    assert found.exposure() == 2 + 3 + 5


@pytest.mark.parametrize(
    "values", ["1 2 2", "1 2 3", "0 1 9", "0 0 0", "A D D", "alive withdrew x"]
)
def test_censoring_that_is_not_evident_is_asked_for(draft, values):
    rows = [f"{time},{value}" for time, value in enumerate(values.split(), 2)]
    assert draft(frame(" ".join(["time,status", *rows]))).asks == ["censored"]


def test_the_question_on_censoring_has_the_counts_and_takes_one_word(draft):
    found = draft(frame("time,status 2,1 3,2 5,2"))
    assert "1 (1 row), 2 (2 rows)" in found.text
    assert found.moves("1") == {("event-free", "event"): 2}
    assert found.moves("2") == {("event-free", "event"): 1}


@pytest.mark.parametrize("name", ["cens", "censored", "is_alive"])
def test_an_indicator_named_for_censoring_may_point_either_way(draft, name):
    assert draft(frame(f"time,{name} 2,1 3,0 5,1")).asks == ["censored"]


def test_codes_from_0_are_censoring_and_causes(draft):
    moves = draft(frame("time,cause 2,1 3,0 5,2 6,2")).moves()
    assert moves == {("event-free", "cause 1"): 1, ("event-free", "cause 2"): 2}


def test_value_labels_overrule_the_codes(draft, tmp_path):
    path = tmp_path / "labelled.dta"
    data = pl.DataFrame({"time": [2, 3, 5], "status": [0, 0, 1]})
    pyreadstat.write_dta(data, path, variable_value_labels={"status": {0: "dead", 1: "alive"}})
    assert draft(path).moves() == {("alive", "dead"): 2}


@pytest.mark.parametrize("name", ["sex", "marital_status", "prior_relapse"])
def test_a_covariate_is_never_taken_for_the_outcome(draft, name):
    assert draft(frame(f"time,{name} 2,1 3,0 5,1")).asks == ["to", "censored"]


def test_two_outcomes_that_disagree_are_a_question(draft):
    found = draft(frame("time,relapse,death 2,1,0 3,0,0 5,1,1"))
    assert found.asks == ["to", "censored"]
    assert found.moves("death", "0") == {("event-free", "event"): 1}


def test_a_status_beside_its_causes_is_a_question(draft):
    found = draft(frame("time,death,cause 2,1,2 3,0,0 5,1,1"))
    assert found.moves("cause", "0") == {("event-free", "event"): 2}


def test_a_time_is_not_paired_with_the_status_of_another_event(draft):
    assert "exit" in draft(frame("time_to_relapse,death 2,1 3,0 5,1")).asks


@pytest.mark.parametrize("name", ["wait_time", "protime", "sleep_time"])
def test_the_time_of_something_else_is_not_taken_for_follow_up(draft, name):
    assert "exit" in draft(frame(f"{name},status 2,1 3,0 5,1")).asks


def test_a_status_may_be_named_after_its_time(draft):
    assert draft(frame("infection_days,infection,sex 2,1,0 3,0,0 5,1,1")).columns == {
        "exit": "infection_days",
        "to": "infection",
    }


def test_headers_in_another_language_lead_to_questions(draft, write):
    found = draft(write("Überlebenszeit;verstorben;Geschlecht\n2,5;1;0\n3;0;1\n4,5;1;1\n"))
    assert found.asks == ["exit", "to", "censored"]
    assert found.exposure("Überlebenszeit", "verstorben", "0") == 2.5 + 3 + 4.5


def test_a_status_that_is_1_for_the_living_does_not_overrule_the_deaths(draft):
    assert draft(frame("time,status,death 2,1,0 3,0,1 5,1,0")).asks == ["to", "censored"]


def test_a_row_with_the_outcome_dead_is_not_taken_for_the_header(draft, tmp_path):
    path = tmp_path / "dates.csv"
    rows = [
        "2005-01-01,2005-01-11,Alive",
        "2005-01-01,2005-01-21,Dead",
        "2005-02-01,2005-02-06,Dead",
    ]
    path.write_text("\n".join(["date_diagnosis,date_last_followup,status", *rows]))
    assert draft(path).moves() == {("alive", "Dead"): 2}


def test_a_full_width_word_marks_censoring(draft):
    drafted = draft(
        pl.DataFrame({"time": [3, 5, 8], "status": ["dead", "ｃｅｎｓｏｒｅｄ", "dead"]})
    )
    assert drafted.moves() == {("alive", "dead"): 2}


def test_a_label_in_two_unicode_forms_is_one(draft):
    status = ["d\u00e9c\u00e8s", "de\u0301ce\u0300s", "censored"]
    drafted = draft(pl.DataFrame({"time": [3, 5, 8], "status": status}))
    assert "d\u00e9c\u00e8s (2 rows)" in drafted.text
    assert drafted.moves() == {("alive", "d\u00e9c\u00e8s"): 2}
