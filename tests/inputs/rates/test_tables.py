"""Counts as statistical offices publish them give the result of the plain long table."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, frame, refusal_of, same_tables

LONG = frame(
    """start,end,to,count,exposure
    0,1,a,3,100 0,1,b,1,100
    1,5,a,2,400
    5,,a,50,1500 5,,b,1200,1500"""
)
COLUMN_FOR_EACH_CAUSE = """\
start,exposure,a,b
0,100,3,1
1,400,2,0
5,1500,50,1200
"""
LABELS_AND_TOTALS = """\
Age,Exposure,A,B,Total
<1,100,3,1,4
1-4,400,2,-,2
5+,"1,500",50,"1,200","1,250"
Total,"2,000",55,"1,201","1,256"
"""
AGES_IN_WORDS = """\
Deaths by cause

start;exposure;a;b
under 1 year;100;3;1
1–4 years;400;2;0
5 and over;1 500;50;1 200
"""
AGES_IN_BRACKETS = """\
start,exposure,a,b
"[0,1)",100,3,1
"[1,5)",400,2,0
"[5,Inf)",1500,50,1200
"""


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(COLUMN_FOR_EACH_CAUSE, id="a column for each cause"),
        pytest.param(LABELS_AND_TOTALS, id="labels and totals"),
        pytest.param(AGES_IN_WORDS, id="ages in words"),
        pytest.param(AGES_IN_BRACKETS, id="ages in brackets"),
    ],
)
def test_a_table_by_age_and_cause(write, text):
    found = mdmcli.lifetable(write(text), RISKS, ax="constant", strict=True)
    same_tables(found, mdmcli.lifetable(LONG, RISKS))


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("from,well,ill,dead\nwell,,30,5\nill,10,,4\n", id="blank diagonal"),
        pytest.param(
            ",well,ill,dead\nwell,-35,30,5\nill,10,-14,4\ndead,0,0,0\n", id="rows that sum to 0"
        ),
    ],
)
def test_a_square_table_of_moves(write, text):
    long = frame("from,to,count well,ill,30 well,dead,5 ill,well,10 ill,dead,4")
    same_tables(
        mdmcli.aggregate_solve(write(text), ILLNESS, initial="well=100", strict=True),
        mdmcli.aggregate_solve(long, ILLNESS, initial="well=100", strict=True),
    )


def test_causes_that_are_coded_to_one_state_add_up():
    spec = SURVIVAL | {"codes": {"C1": "dead", "C2": "dead"}}
    same_tables(
        mdmcli.lifetable(frame("to,count,exposure C1,2,100 C2,3,100"), spec),
        mdmcli.lifetable(frame("count,exposure 5,100"), SURVIVAL),
    )


def test_a_rate_beside_count_and_exposure_is_not_used():
    same_tables(
        mdmcli.lifetable(frame("count,exposure,rate 5,100,77"), SURVIVAL),
        mdmcli.lifetable(frame("count,exposure 5,100"), SURVIVAL),
    )


class TestTotalsThatDoNotAddUp:
    def test_in_a_column(self):
        """The spec has no cause c, so 2 of the 7 are accounted for."""
        data = frame("start,exposure,a,b,c,Total 0,100,1,1,5,7")
        assert "hold 7 moves, but the other cells 2" in refusal_of(
            "totals-differ", mdmcli.lifetable, data, RISKS
        )

    def test_in_a_row_for_all_causes(self):
        data = frame("to,count,exposure a,1,9 b,1,9 Total,5,9")
        assert "hold 5 moves, but the other cells 2" in refusal_of(
            "totals-differ", mdmcli.lifetable, data, RISKS
        )

    def test_in_a_row_for_all_ages(self):
        data = frame("start,to,count,exposure 0,a,1,10 Total,a,5,10")
        assert "totals hold 5" in refusal_of("totals-differ", mdmcli.lifetable, data, RISKS)


def test_a_blank_cause_is_no_deaths_unless_the_column_has_zeros_too():
    rows = "start,exposure,a,b 0,100,3,1 1,400,2, 5,1500,50,1200"
    same_tables(mdmcli.lifetable(frame(rows), RISKS, strict=True), mdmcli.lifetable(LONG, RISKS))
    refusal_of("blank-counts", mdmcli.lifetable, frame(rows.replace("3,1", "3,0")), RISKS)


def test_bare_counts_are_added_up_unless_a_row_is_a_copy():
    options = {"spec": SURVIVAL, "initial": "alive=100"}
    found = mdmcli.aggregate_solve(frame("start,count 0,10 0,20"), **options, length=1)
    same_tables(found, mdmcli.aggregate_solve(frame("start,count 0,30"), **options, length=1))
    refusal_of(
        "repeated-rows", mdmcli.aggregate_solve, frame("start,count 0,10 0,10"), **options, length=1
    )
