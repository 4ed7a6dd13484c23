"""A life table with empty cells, and groups that have no answer."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, codes, frame, said, values

AREA_A = "area,age,count,exposure A,0-9,0,1e9 A,10+,50,100"
"""Nobody dies before 10, and then the rate is a half: the expectancy is 12."""


class TestGroups:
    def test_one_with_no_deaths_in_its_open_interval_is_blank(self):
        result = mdmcli.lifetable(frame(f"{AREA_A} B,0-9,1,9 B,10+,0,4"), SURVIVAL, by="area", at=0)
        close(values(result, state="alive"), [12, np.nan])
        assert "area=B: The table is blank" in said(result)

    def test_a_blank_first_group_keeps_the_order_of_the_columns(self):
        data = frame(f"{AREA_A} 0,0-9,1,9 0,10+,0,4")
        alone = mdmcli.lifetable(data, SURVIVAL, by="area", where="area=A")
        assert mdmcli.lifetable(data, SURVIVAL, by="area").table.columns == alone.table.columns

    def test_one_whose_rates_start_too_late_is_blank(self):
        data = frame(f"{AREA_A} B,10+,1,4")
        result = mdmcli.lifetable(data, SURVIVAL, by="area", start=0, at=0)
        close(values(result, state="alive"), [12, np.nan])

    def test_if_none_has_an_answer_that_is_an_error(self):
        with pytest.raises(mdmcli.DataError, match="(?s)area=B.*nobody dies"):
            mdmcli.lifetable(frame("area,age,count,exposure B,0+,0,4"), SURVIVAL, by="area")

    def test_one_that_lacks_the_open_interval_draws_a_warning(self):
        with pytest.raises(mdmcli.DataError, match="(?s)area=B: The table is blank.*--end 10"):
            mdmcli.lifetable(frame(f"{AREA_A} B,0-9,1,9"), SURVIVAL, by="area", strict=True)

    def test_closing_every_table_mends_that(self):
        data = frame("area,age,count,exposure A,0-9,1,9 A,10+,5,9 B,0-9,1,9")
        mdmcli.lifetable(data, SURVIVAL, by="area", end=10, strict=True)


def test_only_ages_outside_the_table_are_blank_with_a_note():
    result = mdmcli.lifetable(frame("age,count,exposure 20,1,100 60,5,100"), SURVIVAL, at=0)
    assert result.table["estimate"].to_list() == [None, None]
    assert "before the start, 20" in said(result)


class TestEmptyCells:
    def test_an_expectancy_that_they_leave_in_doubt_draws_a_warning(self):
        data = frame("start,end,exposure,count 0,1,10,0 1,2,1000,50")
        assert codes(mdmcli.lifetable(data, SURVIVAL)) == {"empty-cells"}

    def test_one_empty_cell_beside_many_deaths_draws_no_note(self):
        data = frame("start,exposure,a,b 0,1000,0,50 1,900,90,50 2,800,90,50")
        assert not mdmcli.lifetable(data, RISKS, at=0).notes

    def test_one_that_matters_a_little_draws_a_remark(self):
        data = frame("start,end,exposure,count 0,1,1000,0 1,2,1000,90")
        assert "too narrow" in said(mdmcli.lifetable(data, SURVIVAL, at=0, strict=True))

    def test_the_cells_of_a_removed_cause_do_not_count(self):
        data = frame("start,exposure,a,b 0,1000,0,50 1,900,0,50")
        assert "narrow" not in said(mdmcli.lifetable(data, RISKS, remove="a"))
