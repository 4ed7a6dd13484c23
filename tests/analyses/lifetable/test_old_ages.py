"""The open interval, and tables in which a rate is missing."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.model.errors import DataError
from tests.analyses.lifetable.literal import CAUSES, all_causes, counts, life_table, rates_of
from tests.helpers import close, frame, said, values

TABLE = counts()


def total(result, column="estimate", **where):
    return values(result, column, state="(total)", **where)


def test_an_open_age_pools_deaths_and_exposures():
    old = all_causes(TABLE).filter(pl.col("age") >= 75)
    found = mdmcli.lifetable(all_causes(TABLE), open_age=75)
    assert total(found, "time")[-1] == 75
    close(total(found)[-1], old["exposure"].sum() / old["deaths"].sum())
    close(total(found, "se")[-1], total(found)[-1] / old["deaths"].sum() ** 0.5)


def test_rates_alone_are_pooled_so_that_the_expectancy_at_the_open_age_stays():
    rates = rates_of(TABLE)
    table = TABLE.select("age", mx=rates.sum(axis=1))
    found = mdmcli.lifetable(table, open_age=75, ax="chiang")
    close(total(found), life_table(rates, "chiang")["e"][:-2])


def test_an_open_age_within_an_interval_is_refused_with_the_nearest():
    with pytest.raises(DataError, match="77 is not the start.*75, 80"):
        mdmcli.lifetable(TABLE, CAUSES, open_age=77)


@pytest.mark.parametrize("last_rows", ["100,0,0 105+,1,1", "100+,0,2"])
def test_a_table_is_closed_where_hardly_anyone_is_left(last_rows):
    head = "age,deaths,population 80,30,100 90,50,100"
    found = mdmcli.lifetable(frame(f"{head} {last_rows}"), ax="constant", at=[80, 100], strict=True)
    close(total(found), [(1 - np.exp(-3)) / 0.3 + np.exp(-3) / 0.5, 2])
    assert "The rate at 90 is used for all later ages, which 1 in 2,981 reach" in said(found)


def test_an_earlier_gap_blanks_its_group_and_no_other():
    table = frame(
        "area,age,deaths,population A,60,1,100 A,80,10,100 A,90+,5,10 "
        "B,60,1,100 B,80,3,20 B,90+,0,2"
    )
    found = mdmcli.lifetable(table, by="area", at=60)
    close(total(found), [total(mdmcli.lifetable(table, where="area=A", at=60))[0], np.nan])
    assert "area=B" in said(found) and "--open-age 80" in said(found)
    assert not np.isnan(total(mdmcli.lifetable(table, by="area", at=60, open_age=80))).any()
    with pytest.raises(DataError, match="--open-age 80"):
        mdmcli.lifetable(table, where="area=B")


def test_a_suppressed_count_is_not_taken_for_zero():
    table = frame("area,age,deaths,population A,0,9,90 A,5+,5,10 B,0,Suppressed,90 B,5+,5,10")
    assert np.isnan(total(mdmcli.lifetable(table, by="area", at=0), area="B")).all()
    close(total(mdmcli.lifetable(table, by="area", start=5)), [2, 2])


@pytest.mark.parametrize(("last", "is_warned"), [("84", True), ("84+", False)])
def test_a_last_single_age_is_warned_of_unless_it_is_marked_open(last, is_warned):
    table = frame(f"age,mx 82,0.05 83,0.06 {last},0.07")
    assert ("does not mark" in said(mdmcli.lifetable(table))) == is_warned
    assert "does not mark" not in said(mdmcli.lifetable(table, end=85))
    assert "does not mark" not in said(mdmcli.lifetable(table, open_age=84))


def test_notes_on_many_groups_are_counted():
    table = pl.DataFrame({"area": range(50), "age": 0, "deaths": [1] + [0] * 49, "population": 9})
    notes = said(mdmcli.lifetable(table, by="area"))
    assert notes.count("The table is blank") == 1
    assert "Such a note comes 48 more times, as for area=2 and area=3." in notes
