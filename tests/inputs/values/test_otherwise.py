"""`otherwise`: the state for the values of `to` that nothing else explains."""

import pytest

import mdmcli
from tests.helpers import RISKS, close, frame, said, same_tables, values

SPEC = RISKS | {"otherwise": "b"}


def test_it_catches_all_but_states_blanks_and_censoring():
    result = mdmcli.estimate(
        frame("time,to 1,a 2,fall 3,0 4, 5,flu 6,flu 7,censored"), SPEC, accept="blank-outcomes"
    )
    same_tables(result, mdmcli.estimate(frame("time,to 1,a 2,b 3,0 4,0 5,b 6,b 7,0"), RISKS))
    assert 'reads 3 values of column "to" as "b": "flu" (2), "fall" (1).' in said(result)


def test_it_catches_nothing_where_the_status_is_0():
    spec = SPEC | {"columns": {"status": "died"}}
    result = mdmcli.estimate(frame("time,to,died 1,flu,1 2,well,0"), spec)
    assert 'as "b": "flu" (1).' in said(result)


def test_a_word_for_missing_is_no_outcome():
    with pytest.raises(mdmcli.DataError, match=r'"NULL" in column "to" is not a state'):
        mdmcli.estimate(frame("time,to 1,a 2,NULL"), SPEC)


def test_the_causes_in_a_table_are_added_up():
    table = frame("start,to,count,exposure 0,a,1,10 0,flu,1,10 0,fall,2,10")
    close(values(mdmcli.lifetable(table, SPEC), state="alive"), 10 / 4)


def test_its_state_must_be_one_that_is_reached():
    with pytest.raises(mdmcli.DataError, match="no transition leads to"):
        mdmcli.estimate(frame("time,to 1,a"), RISKS | {"otherwise": "alive"})
