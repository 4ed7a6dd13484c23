"""Outcomes that a person has again and again."""

from tests.helpers import frame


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


def test_a_flag_that_stays_set_is_a_state(draft):
    found = draft(frame("id,start,stop,status 1,0,2,0 1,2,5,1 1,5,9,1 2,0,3,0"))
    assert "repeats" not in found.spec
    assert "list it under `repeats`" in " ".join(found.text.replace("#", " ").split())


def test_a_list_of_events_is_told_even_where_its_time_is_a_question(draft):
    rows = "1,60,2,fall 1,60,5,fall 1,60,9,censored 2,71,4,dead 3,65,7,censored"
    found = draft(frame(f"id,age,day,event {rows}"))
    assert found.moves("day") == {("followed", "fall"): 2, ("followed", "dead"): 1}
