import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, frame, said, same_tables

LONG = "start,end,to,count,exposure 0,1,a,3,100 0,1,b,1,100 1,5,a,2,400 5,,a,50,1500 5,,b,1200,1500"


@pytest.mark.parametrize(
    "text",
    [
        "start,exposure,a,b\n0,100,3,1\n1,400,2,0\n5,1500,50,1200\n",
        'Age,Exposure,A,B,Total\n<1,100,3,1,4\n1-4,400,2,-,2\n5+,"1,500",50,"1,200","1,250"\n'
        'Total,"2,000",55,"1,201","1,256"\n',
        "Deaths by cause\n\nstart;exposure;a;b\nunder 1 year;100;3;1\n1–4 years;400;2;0\n5 and over;1 500;50;1 200\n",
        'start,exposure,a,b\n"[0,1)",100,3,1\n"[1,5)",400,2,0\n"[5,Inf)",1500,50,1200\n',
    ],
    ids=["columns", "labels and totals", "words", "brackets"],
)
def test_published_tables(write, text):
    same_tables(mdmcli.lifetable(write(text), RISKS, strict=True), mdmcli.lifetable(frame(LONG), RISKS))


@pytest.mark.parametrize(
    ("labels", "end"), [(["20-24", "25-29"], 30), (["20-25", "25-30"], 30), (["20-24"], 25), (["20-25"], 25)]
)
def test_where_a_last_label_ends(labels, end):
    result = mdmcli.aggregate_solve(
        frame("start,count " + " ".join(f"{label},1" for label in labels)), SURVIVAL, initial="alive=9"
    )
    assert result.table["end"][-1] == end


@pytest.mark.parametrize(
    "text", ["from,well,ill,dead\nwell,,30,5\nill,10,,4\n", ",well,ill,dead\nwell,-35,30,5\nill,10,-14,4\ndead,0,0,0\n"]
)
def test_a_square_table(write, text):
    rows = frame("from,to,count well,ill,30 well,dead,5 ill,well,10 ill,dead,4")
    square, long = (
        mdmcli.aggregate_solve(data, ILLNESS, initial="well=100", strict=True) for data in (write(text), rows)
    )
    same_tables(square, long)


def test_causes_with_one_code_add_up():
    coded = mdmcli.lifetable(
        frame("to,count,exposure C1,2,100 C2,3,100"), SURVIVAL | {"codes": {"C1": "dead", "C2": "dead"}}
    )
    same_tables(coded, mdmcli.lifetable(frame("count,exposure,rate 5,100,77"), SURVIVAL))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("start,end,to,rate 0,1,a,1 2,,a,1", "no row covers 1 to 2"),
        ("start,exposure,a,b,c,Total 0,100,1,1,5,7", "Is a cause missing"),
        ("start,to,count,exposure 0,a,1,10 Total,a,5,10", "totals hold 5"),
    ],
)
def test_notes(rows, words):
    assert words in said(mdmcli.lifetable(frame(rows), RISKS))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("sex,start,count,exposure m,0,1,10 f,0,1,10", "(?s)row 2: an earlier row.*--by"),
        ("start,end,rate 0,5,1 3,8,1", "overlaps"),
        ("start,end,rate 5,5,1", "does not end after"),
        ("start,count,exposure 0,1,0", "exposure is 0"),
        ("start,rate 04-Jan,1", "turns 1-4 into a date"),
        ("start,rate 0,-1", "negative"),
        ("start,count 0,1", '"exposure", nor "rate"'),
    ],
)
def test_refusals(rows, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.lifetable(frame(rows), SURVIVAL)


def test_initial_counts_by_group():
    moves, initial = frame("sex,count f,50 m,50"), frame("sex,state,count f,alive,100 m,alive,200")
    result = mdmcli.aggregate_solve(moves, SURVIVAL, initial=initial, by="sex", quantity="probability")
    assert result.table["estimate"].round(9).to_list() == [0.5, 0.5, 0, 1, 0.75, 0.25, 0, 1]
    with pytest.raises(mdmcli.DataError, match="no row for sex=m"):
        mdmcli.aggregate_solve(moves, SURVIVAL, initial=initial[:1], by="sex")
