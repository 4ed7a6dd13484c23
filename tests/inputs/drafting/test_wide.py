"""A time for each of several events."""

import polars as pl

from tests.helpers import frame


def test_each_time_gets_its_own_status_by_the_values(draft, cohort):
    found = draft(cohort.select("treated", "died", x="first", y="relapsed", futime="end"))
    assert found.spec["wide"] == {
        "y": {"time": "x", "status": "y"},
        "dead": {"time": "futime", "status": "died"},
    }
    assert found.moves() == {
        ("event-free", "y"): cohort["relapsed"].sum(),
        ("event-free", "dead"): len(cohort.filter(relapsed=0, died=1)),
        ("y", "dead"): len(cohort.filter(relapsed=1, died=1)),
    }


def test_a_death_is_not_counted_as_the_progression_of_a_composite(draft, cohort):
    either = pl.max_horizontal("relapsed", "died")
    found = draft(cohort.select(pfs_time="first", pfs=either, os_time="end", os="died"))
    assert found.moves()["event-free", "pfs"] == cohort["relapsed"].sum()


def test_pairs_of_which_none_ends_follow_up_are_a_question(draft):
    found = draft(frame("t1,d1,t2,d2 5,1,3,0 2,0,7,1 4,1,6,1"))
    assert found.asks == ["exit", "to", "censored"]
    assert "d1 with t1, d2 with t2" in found.text


def test_a_date_of_death_serves_as_a_status(draft):
    data = frame("entry,exit,died 2000-01-01,2000-01-31,2000-01-11 2000-01-01,2000-01-31,NA")
    assert draft(data).moves() == {("alive", "dead"): 1}
    assert draft(data).exposure() == 10 + 30


def test_the_dead_may_have_their_time_in_another_column(draft):
    found = draft(frame("days_to_death,days_to_last_followup,status 5,NA,dead NA,8,alive"))
    assert found.moves() == {("alive", "dead"): 1}
    assert found.exposure() == 5 + 8


def test_deaths_after_the_last_contact_are_not_moved_to_it(draft):
    data = frame(
        "entry,last_contact,death_date,status 2000-01-01,2000-01-05,2000-03-01,1 "
        "2000-01-01,2000-01-31,NA,0"
    )
    assert draft(data).asks


def test_the_status_of_an_earlier_time_is_not_given_to_the_last(draft, cohort):
    found = draft(cohort.select(x="first", relapse="relapsed", time="end", tod="died"))
    assert "exit" in found.asks


def test_an_earlier_time_is_not_given_the_status_of_the_last(draft, cohort):
    found = draft(cohort.select(time="first", x="relapsed", zeit="end", status="died"))
    assert "exit" in found.asks


def test_pairs_of_dates_count_from_entry(draft):
    found = draft(
        frame(
            "diagnosis,relapse_date,relapse,last_seen,died "
            "2000-01-01,2000-01-05,1,2000-01-11,1 2000-02-01,2000-02-21,0,2000-02-21,0"
        )
    )
    assert found.moves() == {("event-free", "relapse"): 1, ("relapse", "dead"): 1}
    assert found.exposure() == 10 + 20


def test_the_time_of_another_event_leaves_a_time_and_a_status_as_they_are(draft, cohort):
    found = draft(
        cohort.select(futime="end", death="died", crtime=pl.when(relapsed=1).then("first"))
    )
    assert found.moves() == {("alive", "dead"): cohort["died"].sum()}


def test_the_advice_on_plain_survival_holds(draft, cohort):
    data = cohort.select("died", "relapsed", relapse_days="first", followup_days="end")
    found = draft(data)
    assert "keep only event-free and dead" in " ".join(found.text.replace("#", "").split())
    lines = [line.replace("relapsed, ", "") for line in found.text.splitlines()]
    found.text = "\n".join(line for line in lines if not line.startswith("  relapsed:"))
    assert found.moves() == {("event-free", "dead"): cohort["died"].sum()}
    assert found.exposure() == cohort["end"].sum()


def test_a_draft_of_several_events_says_how_to_get_competing_risks(draft, cohort):
    found = draft(cohort.select("died", "relapsed", relapse_days="first", followup_days="end"))
    assert ("relapsed", "dead") in found.moves()
    assert "keep only the first line under `transitions`" in " ".join(found.text.split())
