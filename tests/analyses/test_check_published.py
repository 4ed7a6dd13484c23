"""`check` on tables as offices publish them."""

import pytest

import mdmcli
from tests.helpers import SURVIVAL, frame, sample

DEATHS = "Year Age Female Male Total\n2020 0 3 4 7\n2020 1 1 2 3\n2020 2+ 50 60 110\n"
EXPOSURES = (
    "Year Age Female Male Total\n2020 0 100 110 210\n2020 1 90 80 170\n2020 2+ 700 800 1500\n"
)


@pytest.mark.parametrize("spec", [None, SURVIVAL])
def test_two_files_give_the_totals_of_each_sex(write, spec):
    result = mdmcli.check(write(DEATHS), spec, exposures=write(EXPOSURES, "e.txt"), by="sex")
    assert result.errors == []
    assert result.table.select("sex", "last_start", "count", "exposure").rows() == [
        ("Female", 2, 54, 890),
        ("Male", 2, 66, 990),
    ]


def test_a_negative_cell_of_either_file_is_named_by_its_group_and_age(write):
    deaths = write(DEATHS.replace("1 1 2 3", "1 1 -2 3"))
    exposures = write(EXPOSURES.replace("100", "-100"), "e.txt")
    errors = " ".join(mdmcli.check(deaths, exposures=exposures, by="sex").errors)
    assert "is negative.\nIt is the cell for sex=Male, Year=2020, Age=1." in errors
    assert "is negative.\nIt is the cell for Year=2020, sex=Female, Age=0." in errors


def test_a_negative_count_of_a_plain_table_is_named_by_its_group_and_age():
    table = frame("area,start,count,exposure A,0,1,9 B,0,1,9 B,5,-1,9")
    with pytest.raises(mdmcli.DataError, match="It is the cell for area=B, start=5"):
        mdmcli.lifetable(table, SURVIVAL, by="area")


@pytest.mark.parametrize("spec", [None, SURVIVAL])
def test_deaths_alone_are_sent_to_their_exposures(spec):
    with pytest.raises(mdmcli.DataError, match="with --exposures FILE"):
        mdmcli.check(sample("Deaths_1x1.txt"), spec)


@pytest.mark.parametrize("spec", [None, SURVIVAL])
def test_the_sexes_may_stand_side_by_side_under_the_same_headings(spec):
    result = mdmcli.check(sample("national-life-table.csv"), spec, by="sex")
    assert result.errors == []
    assert result.table.height == 2


def test_probabilities_are_shown_by_their_range():
    table = mdmcli.check(frame("age,qx 0,0.01 1,0.002 2,NA 3,0.5")).table
    assert table.select("lowest_q", "highest_q", "unknown_cells").rows() == [(0.002, 0.5, 1)]


def test_a_withheld_count_is_unknown_and_no_error():
    table = frame("start,count,exposure 0,1,90 5,Suppressed,80 10,9,70")
    assert not mdmcli.check(table, SURVIVAL).errors
    assert mdmcli.check(table, SURVIVAL, kind="lifetable").table["unknown_cells"].to_list() == [1]


def test_an_event_file_still_needs_its_spec(run):
    assert "mdmcli init" in run("check sample_data/melanoma.csv", status=2).stderr
