"""The intervals of a table of counts or rates, which may differ between its groups."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, codes, frame, said, same_tables, values
from tests.strict import warnings_of


def test_a_gap_between_intervals_has_no_rate():
    data = frame("start,end,to,rate 0,1,a,1 2,,a,1")
    with pytest.raises(mdmcli.DataError, match="no row covers 1 to 2"):
        mdmcli.lifetable(data, RISKS)
    close(values(mdmcli.lifetable(data, RISKS, start=2), state="alive"), 1)


class TestRefusals:
    def test_a_repeated_interval_points_to_by(self):
        with pytest.raises(mdmcli.DataError, match="(?s)row 2: an earlier row.*--by"):
            mdmcli.lifetable(frame("sex,start,count,exposure m,0,1,10 f,0,1,10"), SURVIVAL)

    def test_intervals_that_overlap(self):
        with pytest.raises(mdmcli.DataError, match="overlaps"):
            mdmcli.lifetable(frame("start,end,rate 0,5,1 3,8,1"), SURVIVAL)

    def test_an_interval_of_no_length(self):
        with pytest.raises(mdmcli.DataError, match="does not end after"):
            mdmcli.lifetable(frame("start,end,rate 5,5,1"), SURVIVAL)


class TestGroupsWithTheirOwnBands:
    @pytest.mark.parametrize(
        "rows",
        [
            pytest.param(
                "x,0,1,90 x,5,2,90 x,10,3,90 x,20,9,90 y,0,1,90 y,10,2,90 y,20,9,90", id="starts"
            ),
            pytest.param(
                "x,0,1,90 x,4,2,90 x,8,3,90 x,12+,9,90 y,0-4,1,90 y,5-9,2,90 y,10+,9,90",
                id="labels",
            ),
        ],
    )
    def test_one_groups_bands_leave_anothers_result_alone(self, rows):
        data = frame(f"g,start,count,exposure {rows}")
        together = mdmcli.lifetable(data, SURVIVAL, by="g", strict=True)
        alone = mdmcli.lifetable(data, SURVIVAL, where="g=y")
        close(values(together, g="y"), values(alone))

    def test_a_group_that_ends_sooner_has_its_own_open_interval(self):
        """A constant rate of 0.1 gives an expectancy of 10."""
        result = mdmcli.lifetable(frame("g,start,rate x,0,1 x,5,1 y,0,0.1"), SURVIVAL, by="g", at=0)
        close(values(result, g="y", state="alive"), 10)
        assert "g=y: the data frame, row 3: the last interval is taken as open" in said(result)

    def test_evenly_wider_bands_of_bare_counts_are_the_groups_own(self):
        """Half of y die in its first two units of time, so the intensity is log 2 / 2."""
        data = frame("g,start,count x,0,1 x,1,1 x,2,1 x,3,1 y,0,5 y,2,2")
        result = mdmcli.aggregate_solve(data, SURVIVAL, by="g", initial="alive=10", length=2)
        close(values(result, g="y")[0], np.log(2) / 2, tolerance=1e-6)


class TestARowThatOneGroupLacks:
    def test_among_rates_it_may_have_been_lost(self):
        data = frame("g,start,rate x,0,.1 x,5,.1 x,10,.1 x,15,.1 y,0,.1 y,10,.1 y,15,.1")
        found = mdmcli.lifetable(data, SURVIVAL, by="g", at=0, states="alive")
        close(values(found), [10, np.nan])
        assert codes(found) == {"missing-interval", "no-table"}
        wide = mdmcli.lifetable(data, SURVIVAL, by="g", at=0, accept="wide-interval", strict=True)
        close(values(wide, state="alive"), [10, 10])

    def test_so_it_may_where_the_bands_are_uneven(self):
        data = frame("g,start,rate x,0,1 x,2,1 x,5,1 y,0,1 y,5,1")
        assert "no row covers 2 to 5" in warnings_of(mdmcli.lifetable, data, SURVIVAL, by="g")

    def test_among_bare_counts_it_is_a_count_of_zero_with_a_note(self):
        rows = "g,start,count x,0,10 x,1,5 x,2,20 y,0,10 y,2,20"
        options = {"by": "g", "initial": "alive=100", "length": 1}
        lacking = mdmcli.aggregate_solve(frame(rows), SURVIVAL, **options)
        same_tables(lacking, mdmcli.aggregate_solve(frame(f"{rows} y,1,0"), SURVIVAL, **options))
        assert "no row covers 1 to 2" in said(lacking)
