"""Cells as the names of states and groups."""

import pytest

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, frame, refusal_of, said, values

WORDS_FOR_MISSING = ["N/A", "NaN", "NULL", "#VALUE!"]


def test_a_word_for_missing_may_name_a_state(write):
    """One of the two moves there."""
    spec = {"states": ["alive", "NA"], "transitions": {"alive": ["NA"]}}
    close(values(mdmcli.estimate(write("time,to\n1,NA\n2,0\n"), spec)), [1 / 2, 1 / 2])


def test_a_misspelt_state_is_refused_with_the_nearest_name():
    with pytest.raises(mdmcli.DataError, match='(?s)row 2: "deadd".*Did you mean "dead"'):
        mdmcli.estimate(frame("time,to 1,dead 2,deadd"), SURVIVAL)


@pytest.mark.parametrize("word", WORDS_FOR_MISSING)
def test_a_group_named_like_a_missing_value_is_refused(word):
    data = frame(f"time,to,g 1,dead,a 2,dead,{word}")
    assert "looks like a missing value" in refusal_of(
        "missing-as-group", mdmcli.estimate, data, SURVIVAL, by="g"
    )


@pytest.mark.parametrize("word", WORDS_FOR_MISSING)
def test_listing_such_a_group_under_levels_ends_the_warning(word):
    data = frame(f"time,to,g 1,dead,a 2,dead,{word}")
    result = mdmcli.estimate(data, SURVIVAL | {"levels": {"g": ["a", word]}}, by="g", strict=True)
    assert set(result.table["g"]) == {"a", word}


def test_none_and_the_province_of_nan_are_groups():
    result = mdmcli.estimate(frame("time,to,g 1,dead,None 2,dead,Nan"), SURVIVAL, by="g")
    assert "missing" not in said(result)


def test_a_spreadsheets_error_among_numbered_groups_is_refused():
    refusal = refusal_of(
        "missing-as-group",
        mdmcli.estimate,
        frame("time,to,k 1,a,1 2,a,2.5 3,a,#DIV/0!"),
        RISKS,
        by="k",
    )
    assert "looks like a missing value" in refusal


def test_a_group_whose_number_is_written_in_two_ways_is_refused():
    refusal = refusal_of(
        "similar-groups", mdmcli.estimate, frame("time,to,k 1,a,1 2,a,2.5 3,a,2.50"), RISKS, by="k"
    )
    assert "how a number is written" in refusal
