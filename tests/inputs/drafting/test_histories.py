"""Several rows of one person."""

import pytest

import mdmcli
from mdmcli.model.messages.errors import DataError
from tests.helpers import SURVIVAL, frame, refusal_of


def test_split_stays_are_one_history(draft):
    found = draft(frame("id,start,stop,event 1,0,2,0 1,2,5,1 2,0,3,0"))
    assert found.check()["people"][0] == 2


def test_moves_follow_each_other(draft):
    found = draft(frame("id,time,event 1,2,ill 1,5,dead 2,3,censored 3,4,dead"))
    assert found.moves() == {("alive", "ill"): 1, ("alive", "dead"): 1, ("ill", "dead"): 1}


def test_two_eyes_are_a_question_that_one_word_settles(draft):
    found = draft(frame("id,eye,time,status 1,L,3,1 1,R,7,1 2,L,4,0 2,R,4,0"))
    assert found.columns["cluster"] == "id"
    assert found.exposure('""') == 3 + 7 + 4 + 4


def test_twins_with_the_same_cause_are_not_visits(draft):
    rows = "1,60,1 1,71,1 2,55,0 2,80,2 3,62,2 3,64,2 4,50,1 4,58,0"
    assert draft(frame(f"id,time,cause {rows}")).asks == ["id"]


def test_rows_that_may_be_units_or_a_history_are_a_question(draft):
    found = draft(frame("id,time,status 1,3,0 1,7,1 2,4,1 2,6,0"))
    assert found.asks == ["id"]
    assert found.exposure('""') == 3 + 7 + 4 + 6


def test_stacked_outcomes_must_be_chosen_from(draft):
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
    assert found.asks == ["id"]
    assert "kunde has 30 values in 90 rows" in found.text


def test_a_death_that_is_copied_to_each_row_is_not_dated_at_the_first(draft):
    assert draft(frame("id,start,stop,death 1,0,2,1 1,2,5,1 2,0,3,0")).asks == ["status"]


def test_a_status_that_comes_again_is_a_repeat_that_needs_a_name(draft):
    found = draft(frame("id,start,stop,status 1,0,2,1 1,2,5,1 1,5,9,0 2,0,3,0 3,0,4,1 3,4,6,0"))
    assert found.moves("infection") == {("followed", "infection"): 3}
    assert "--quantity mean-count" in found.text


def test_a_list_of_dated_events_has_repeats_in_each_state_that_shows_them(draft):
    rows = "1,2,fall 1,5,fall 1,9,censored 2,1,fall 2,3,frail 2,4,fall 2,6,dead 3,4,dead"
    assert draft(frame(f"id,time,event {rows}")).moves() == {
        ("followed", "fall"): 3,
        ("followed", "frail"): 1,
        ("followed", "dead"): 1,
        ("frail", "fall"): 1,
        ("frail", "dead"): 1,
    }


def test_a_flag_that_stays_set_is_a_question(draft):
    found = draft(frame("id,start,stop,status 1,0,2,0 1,2,5,1 1,5,9,1 2,0,3,0"))
    assert found.moves("status") == {("event-free", "event"): 1}


def test_a_list_of_events_is_told_even_where_its_time_is_a_question(draft):
    rows = "1,60,2,fall 1,60,5,fall 1,60,9,censored 2,71,4,dead 3,65,7,censored"
    found = draft(frame(f"id,age,day,event {rows}"))
    assert found.moves("day") == {("followed", "fall"): 2, ("followed", "dead"): 1}


@pytest.mark.parametrize("name", ["id", "USUBJID", "Patient-ID", "ptnum", "case_no", "subject"])
def test_init_and_the_reader_agree_on_ids_and_on_final_outcomes(draft, name):
    rows = " ".join(f"{n},0,9,1 {n},4,9,1" for n in range(3))
    data = frame(f"{name},day,futime,died {rows} 3,0,5,0")
    assert draft(data).moves("day") == {("alive", "dead"): 3}
    spec = SURVIVAL | {"columns": {"id": "", "exit": "futime", "status": "died"}}
    refusal_of("repeated-outcome", mdmcli.estimate, data, spec)
