"""The sample files hold the same six people, as each of several programs would lay them out."""

import pytest

import mdmcli
from tests.helpers import close, config, frame, same_tables, sample, values

TIMES = "250,400,500"
SIX_PEOPLE = frame(
    """id,time,to
    1,200,relapse 1,500,dead
    2,300,dead
    3,700,0
    4,100,relapse 4,600,0
    5,400,relapse 5,400,dead
    6,250,0"""
)
RELAPSE = {
    "states": ["remission", "relapse", "dead"],
    "transitions": {"remission": ["relapse", "dead"], "relapse": ["dead"]},
}


def estimate_from(layout, where=None):
    path = sample(f"layouts/{layout}.csv")
    return mdmcli.estimate(path, config(layout), at=TIMES, where=where, strict=True)


@pytest.mark.parametrize("layout", ["wide", "mstate", "lexis"])
def test_a_layout_of_histories_gives_the_result_of_the_plain_one(layout):
    same_tables(estimate_from(layout), mdmcli.estimate(SIX_PEOPLE, RELAPSE, at=TIMES))


@pytest.mark.parametrize(
    ("layout", "where"),
    [pytest.param("stset", "_st=1", id="stset"), pytest.param("adtte", "PARAMCD=OS", id="adtte")],
)
def test_a_layout_of_survival_gives_the_kaplan_meier_curve(layout, where):
    """Person 6 is lost at 250. Of the other five, two have died by 400 and three by 500."""
    alive = values(estimate_from(layout, where))[::2]
    close(alive, [1, 3 / 5, 2 / 5])


def test_the_mstate_layout_needs_an_id():
    data = frame("p,from,to,Tstart,Tstop,status 1,1,2,0,5,1 1,1,3,0,5,0 2,1,2,0,7,0 2,1,3,0,7,1")
    with pytest.raises(mdmcli.DataError, match="no `id` to join"):
        mdmcli.estimate(data, config("mstate"))


def test_the_outcomes_of_an_adtte_file_are_no_groups():
    data = frame("USUBJID,P,AVAL,CNSR A,OS,2,0 A,PFS,1,0")
    with pytest.raises(mdmcli.DataError, match="stacks several outcomes"):
        mdmcli.estimate(data, config("adtte"), by="P")
