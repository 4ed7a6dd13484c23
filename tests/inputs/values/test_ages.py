"""Cells as ranges of ages."""

import pytest

import mdmcli
from tests.helpers import SURVIVAL, frame, same_tables


@pytest.mark.parametrize(
    ("rows", "end"),
    [
        pytest.param("20-24,1 25-29,1", 30, id="completed years"),
        pytest.param("20-25,1 25-30,1", 30, id="exact ages"),
        pytest.param("20-24,1", 25, id="one label in completed years"),
        pytest.param("20-25,1", 25, id="one label in exact ages"),
    ],
)
def test_the_last_label_ends_five_years_after_its_start_in_either_style(rows, end):
    result = mdmcli.aggregate_solve(frame(f"start,count {rows}"), SURVIVAL, initial="alive=9")
    assert result.table["end"][-1] == end


def test_each_label_ends_where_the_next_starts_even_if_the_styles_are_mixed():
    labels = frame("age,count,exposure 0-1,9,99 1-4,-,99 5-9,2,99 10+,9,99")
    starts = frame("age,count,exposure 0,9,99 1,0,99 5,2,99 10,9,99")
    same_tables(mdmcli.lifetable(labels, SURVIVAL, strict=True), mdmcli.lifetable(starts, SURVIVAL))


def test_a_label_that_a_spreadsheet_made_a_date_is_refused():
    with pytest.raises(mdmcli.DataError, match="turns 1-4 into a date"):
        mdmcli.lifetable(frame("start,rate 04-Jan,1"), SURVIVAL)
