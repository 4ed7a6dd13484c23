"""Several rows of one person."""

import pytest

import mdmcli
from mdmcli.model.errors import DataError
from tests.helpers import frame


def test_split_stays_are_one_history(draft):
    found = draft(frame("id,start,stop,event 1,0,2,0 1,2,5,1 2,0,3,0"))
    assert found.check()["people"][0] == 2


def test_moves_follow_each_other(draft):
    found = draft(frame("id,time,event 1,2,ill 1,5,dead 2,3,censored 3,4,dead"))
    assert found.moves() == {("alive", "ill"): 1, ("alive", "dead"): 1, ("ill", "dead"): 1}


def test_two_eyes_are_units_in_a_cluster(draft):
    found = draft(frame("id,eye,time,status 1,L,3,1 1,R,7,1 2,L,4,0 2,R,4,0"))
    assert (found.columns["id"], found.columns["cluster"]) == ("", "id")
    assert found.exposure() == 3 + 7 + 4 + 4


def test_rows_that_may_be_units_or_a_history_are_a_question(draft):
    found = draft(frame("id,time,status 1,3,0 1,7,1 2,4,1 2,6,0"))
    assert found.asks == ["id"]
    assert found.exposure('""') == 3 + 7 + 4 + 6


def test_stacked_outcomes_of_which_one_ends_follow_up_are_a_history(draft):
    rows = "1,death,9,1 1,relapse,4,1 2,death,6,1 2,relapse,6,0 3,death,8,0 3,relapse,8,0"
    assert draft(frame(f"id,endpoint,time,status {rows}")).moves() == {
        ("event-free", "relapse"): 1,
        ("event-free", "death"): 1,
        ("relapse", "death"): 1,
    }


def test_other_stacked_outcomes_must_be_chosen_from(draft):
    data = frame("id,endpoint,time,status 1,rash,9,1 1,fever,4,1 2,rash,2,1 2,fever,6,0")
    assert draft(data).asks == ["id"]
    assert "--where endpoint=VALUE" in draft(data).text
    assert draft(data, where="endpoint=rash").exposure() == 9 + 2


def test_visits_are_called_panel_data_and_do_not_run(draft, write):
    data = frame("id,years,state 1,0,1 1,1,1 1,2,2 2,0,1 2,1.5,2 2,3,3")
    with pytest.raises(DataError, match="panel"):
        mdmcli.estimate(data, write(draft(data).text, "draft.yaml"))


def test_ids_of_an_unknown_name_are_found_by_their_values(draft):
    rows = [f"{n},1,0 {n},2,0 {n},3,{n % 2}" for n in range(30)]
    found = draft(frame(" ".join(["kunde,time,event", *rows])))
    assert found.exposure() == 30 * 3


def test_a_death_that_is_copied_to_each_row_is_not_dated_at_the_first(draft):
    assert draft(frame("id,start,stop,death 1,0,2,1 1,2,5,1 2,0,3,0")).asks == ["status"]
