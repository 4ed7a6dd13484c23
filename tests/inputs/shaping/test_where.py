"""`--where`: which rows are kept."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, frame, refusal_of, said, values

# Each row's time is its number, so the times of a result say which rows were kept.
DATA = frame("time,to,arm,state 1,a,10,x 2,a,9,X 3,a,9.0,y 4,a,2,y")


def rows_kept(where, data=DATA):
    return values(mdmcli.estimate(data, RISKS, where=where), "time", state="a").tolist()


def test_a_number_matches_however_it_is_written():
    assert rows_kept("arm=9") == [2, 3]


def test_a_number_matches_its_scientific_notation():
    assert rows_kept("k=1", frame("time,to,k 1,a,1E+00 2,a,0E+00")) == [1]


def test_a_row_may_have_any_of_the_listed_values():
    assert rows_kept("arm=2,10") == [1, 4]


def test_a_row_must_match_on_every_column_in_any_letter_case():
    assert rows_kept("arm=9,state=Y") == [3]


def test_a_column_that_is_given_twice_keeps_both_values():
    assert rows_kept(["state=x", "state=y"]) == [1, 2, 3, 4]


def test_a_value_that_nearly_matches_draws_a_note():
    result = mdmcli.estimate(frame("time,to,k 1,a,OS 2,a,OS."), RISKS, where="k=OS")
    assert '"OS." in "k" nearly match' in said(result)


def test_a_value_of_the_opposite_sign_is_no_near_match():
    data = frame("time,to,k 1,a,ER+ 1,b,ER+ 2,a,ER-")
    assert mdmcli.estimate(data, RISKS, where="k=ER+").notes == []


def test_if_no_row_matches_the_refusal_lists_the_values():
    with pytest.raises(mdmcli.DataError, match='no row matches.*"10", "2", "9"'):
        rows_kept("arm=7")


def test_a_range_is_answered_with_comparisons():
    with pytest.raises(mdmcli.DataError, match="--where 'arm>=2' --where 'arm<=10'"):
        rows_kept("arm=2:10:4")


def test_cutting_a_history_is_refused():
    data = frame("id,entry,exit,to,treated 1,0,2,ill,no 1,2,5,dead,yes")
    warned = refusal_of("cut-histories", mdmcli.estimate, data, ILLNESS, where="treated=yes")
    assert "only some of the rows of 1 person" in warned


@pytest.mark.parametrize(
    ("where", "first", "people"),
    [
        (["treated=yes"], 'line 5, id "b"', "2 people"),
        (["treated=yes", "age>50"], 'line 7, id "c"', "1 person"),
    ],
)
def test_the_refusal_counts_the_people_and_shows_the_first(write, where, first, people):
    """Person a is kept whole, and d is dropped whole. The second condition drops the rest of b."""
    text = """id,entry,exit,to,treated,age
        a,0,2,ill,yes,60 a,2,5,dead,yes,60 b,0,1,ill,no,40 b,1,4,dead,yes,40
        c,0,1,ill,no,70 c,1,3,dead,yes,70 d,0,6,dead,no,70"""
    refusal = refusal_of(
        "cut-histories", mdmcli.estimate, write("\n".join(text.split())), ILLNESS, where=where
    )
    assert f"{first}: --where keeps only some of the rows of {people}." in refusal
