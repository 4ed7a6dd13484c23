"""Ordinary files and requests at the edge of a rule, where a wrong number could pass unnoticed."""

import numpy as np
import pytest

import mdmcli
from tests.analyses.case_control_data import CASES, CONTROLS, SPEC
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, config, frame, said, same_tables, values

ALIVE = ILLNESS | {"sets": {"dead": ["dead"]}}
DATED = SURVIVAL | {"columns": {"origin": "born"}}
LATE = "entry,exit,to 0,1,0 0,1,dead 5,6,dead 5,7,0"


@pytest.mark.parametrize(
    ("command", "rows", "spec", "options", "words"),
    [
        (
            "estimate",
            "id,entry,exit,to,t 1,0,2,ill,no 1,2,5,dead,yes",
            ILLNESS,
            {"where": "t=yes"},
            "only some rows of a person",
        ),
        (
            "estimate",
            "a,b 1, 1,6",
            ILLNESS | {"wide": {"ill": {"time": "a"}, "dead": {"time": "b"}}},
            {},
            "end at the last event",
        ),
        ("estimate", "time,to,c 1,dead,x 2,0,x", SURVIVAL | {"columns": {"cluster": "c"}}, {}, "only one cluster"),
        ("estimate", LATE, SURVIVAL, {"start": 2, "at": 4}, "nobody is at risk"),
        ("test", LATE, SURVIVAL, {"method": "point", "survival": 0.1, "at": 7}, "nobody is at risk"),
        (
            "test",
            LATE,
            SURVIVAL,
            {"method": "smr", "reference": frame("start,count,exposure 0,1,9 6,0,0")},
            "no exposure",
        ),
        ("partial", "id,time,to 1,1,ill 1,3,0", ILLNESS, {"remove": "ill:dead,ill:well", "at": 9}, "`crude` is blank"),
        ("lifetable", "to,count,exposure a,1,9 b,1,9 Total,5,9", RISKS, {}, "a cause missing"),
        (
            "lifetable",
            "g,start,rate x,0,1 x,2,1 x,5,1 y,0,1 y,5,1",
            SURVIVAL,
            {"by": "g"},
            "no row starts at 2",
        ),
        (
            "aggregate_solve",
            "g,count x,1",
            SURVIVAL,
            {"by": "g", "initial": frame("g,state,count x,alive,9 y,alive,9")},
            "g=y is in",
        ),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_doubts_are_warnings(command, rows, spec, options, words):
    assert words in said(getattr(mdmcli, command)(frame(rows), spec, **options))
    with pytest.raises(mdmcli.DataError, match="--strict"):
        getattr(mdmcli, command)(frame(rows), spec, strict=True, **options)


@pytest.mark.parametrize(
    ("rows", "spec", "options", "words"),
    [
        (
            "p,from,to,Tstart,Tstop,status 1,1,2,0,5,1 1,1,3,0,5,0 2,1,2,0,7,0 2,1,3,0,7,1",
            config("mstate"),
            {},
            "no `id` to join",
        ),
        ("USUBJID,P,AVAL,CNSR A,OS,2,0 A,PFS,1,0", config("adtte"), {"by": "P"}, "stacks several outcomes"),
        ("born,exit,to 1945-03-15,9999-12-31,0", DATED, {}, "placeholder"),
        ("born,exit,to 15/03/45,01/01/10,0", DATED | {"date_format": "%d/%m/%y"}, {}, "years in full"),
        ("born,exit,to 1945-03,2000-01,0", DATED, {}, "date_format"),
    ],
)
def test_refusals(rows, spec, options, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.estimate(frame(rows), spec, **options)


def test_a_column_that_looks_needed_is_mentioned():
    assert "columns: {status: status}" in said(mdmcli.estimate(frame("time,to,status 1,dead,0"), SURVIVAL))


def test_a_groups_missing_row_of_bare_counts_is_a_zero_count():
    rows = "g,start,count x,0,10 x,1,5 x,2,20 y,0,10 y,2,20"
    short, full = (
        mdmcli.aggregate_solve(frame(text), SURVIVAL, by="g", initial="alive=100", length=1)
        for text in (rows, f"{rows} y,1,0")
    )
    assert "no row covers 1 to 2" in said(short)
    same_tables(short, full)


def test_each_age_label_ends_where_the_next_starts():
    labelled = mdmcli.lifetable(frame("age,count,exposure 0-1,9,99 1-4,-,99 5-9,2,99 10+,9,99"), SURVIVAL, strict=True)
    same_tables(labelled, mdmcli.lifetable(frame("start,count,exposure 0,9,99 1,0,99 5,2,99 10,9,99"), SURVIVAL))


def test_initial_may_be_repeated(run):
    line = "aggregate-solve sample_data/us-women.csv -s configs/us-women.yaml --initial single=60000"
    assert run(f"{line} --initial married=9").stdout == run(f"{line},married=9").stdout


def test_a_hazard_is_blank_after_follow_up_in_any_order_of_states():
    spec = ILLNESS | {"states": ["dead", "ill", "well"], "initial": "well"}
    assert np.isnan(values(mdmcli.estimate(frame("time,to 3,dead 5,0"), spec, quantity="hazard", at=9))).all()


@pytest.mark.parametrize("command", [mdmcli.estimate, mdmcli.incidence])
def test_the_origin_goes_with_the_first_interval_at_risk(command):
    data = frame("id,time,to 1,0,ill 1,4,0 2,2,ill 2,4,0 3,4,0")
    close(values(command(data, ALIVE, quantity="rate", breaks="-5,0,5"), start=0, to="ill"), 1 / 3)


def test_incidence_groups_have_their_own_start_and_may_be_idle():
    episodes = frame("id,g,entry,exit,to 1,x,0,5,0 2,y,1,3,ill 2,y,3,6,0 3,y,1,6,0")
    close(values(mdmcli.incidence(episodes, ALIVE, by="g", at=4), to="ill"), [0, 0.5])
    moves = frame("g,time,from,to,count x,1,well,ill,2 y,1,well,ill,0")
    close(values(mdmcli.incidence(moves, ALIVE, initial="well=10", by="g", at=1), to="ill"), [0.2, 0])


def test_a_diseased_control_must_be_observed_too():
    with pytest.raises(mdmcli.DataError, match="observed only to 2"):
        mdmcli.case_control(frame(CASES), SPEC, controls=frame(f"{CONTROLS} c,0,1,no,ill-no c,1,2,ill-no,0"))


def test_init_takes_the_latest_date_as_the_exit():
    draft = mdmcli.init(frame("gender,dob,last,first,dead 1,1950-01-01,2010-01-01,2000-01-01,1"))
    assert "origin: dob\n  entry: first\n  exit: last\n  to: dead" in draft
