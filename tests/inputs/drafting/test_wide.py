"""A time for each of several events."""

import polars as pl
import pytest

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
    assert found.asks == ["exit", "status"]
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
    assert found.asks == ["exit", "status"]


def test_an_earlier_time_is_not_given_the_status_of_the_last(draft, cohort):
    found = draft(cohort.select(time="first", x="relapsed", zeit="end", status="died"))
    assert found.asks == ["exit", "status"]


def test_pairs_of_dates_count_from_entry(draft):
    found = draft(
        frame(
            "diagnosis,relapse_date,relapse,last_seen,died "
            "2000-01-01,2000-01-05,1,2000-01-11,1 2000-02-01,2000-02-21,0,2000-02-21,0"
        )
    )
    assert found.moves() == {("event-free", "relapse"): 1, ("relapse", "dead"): 1}
    assert found.exposure() == 10 + 20


class TestOtherEventsBesideAStatus:
    @pytest.fixture
    def data(self, cohort):
        crtime = pl.when(relapsed=1).then("first")
        return cohort.select(futime="end", death="died", crtime=crtime)

    def test_the_spec_that_is_offered_runs(self, draft, data, cohort):
        found = draft(data)
        assert found.moves() == {("alive", "dead"): cohort["died"].sum()}
        [offer] = [part for part in found.text.split("\n\n") if "wide:" in part]
        lines = [line[4:] for line in offer.splitlines() if line.startswith("#   ")]
        found.text = "\n".join(lines)
        assert found.moves() == {
            ("event-free", "crtime"): cohort["relapsed"].sum(),
            ("event-free", "dead"): len(cohort.filter(relapsed=0, died=1)),
            ("crtime", "dead"): len(cohort.filter(relapsed=1, died=1)),
        }

    def test_with_several_causes_it_points_to_the_page(self, draft, data):
        found = draft(data.with_columns(pl.col("death") * (1 + pl.col("futime") % 2)))
        assert "STATE: {time: crtime}" in found.text
        assert "docs/formats/episodes.md" in found.text

    @pytest.mark.parametrize(("name", "every"), [("protime", 3), ("lagtime", 100)])
    def test_a_measurement_with_blanks_is_no_event(self, draft, cohort, name, every):
        measured = pl.when(pl.int_range(pl.len()) % every > 0).then(10 + pl.col("entered") / 100)
        found = draft(cohort.select(measured.alias(name), time="end", status="died"))
        assert name not in found.text


@pytest.mark.parametrize("has_dates", [False, True])
def test_plain_survival_is_offered_beside_several_events(draft, cohort, has_dates):
    data = cohort.select("died", "relapsed", relapse_days="first", followup_days="end")
    if has_dates:
        start = pl.date(2000, 1, 1)
        data = cohort.select(
            "died",
            "relapsed",
            entry_date=start,
            relapse_date=start + pl.duration(days="first"),
            last_date=start + pl.duration(days="end"),
        )
    found = draft(data)
    offer = found.text.partition("Kaplan-Meier")[2].partition("\n\n")[0]
    found.text = "\n".join(line[4:] for line in offer.splitlines() if line.startswith("#   "))
    assert "time_unit: days" in found.text
    assert found.moves() == {("alive", "dead"): cohort["died"].sum()}
    assert found.exposure() == cohort["end"].sum()


def test_a_draft_of_several_events_says_how_to_get_competing_risks(draft, cohort):
    found = draft(cohort.select("died", "relapsed", relapse_days="first", followup_days="end"))
    assert ("relapsed", "dead") in found.moves()
    assert "keep only the first line under `transitions`" in " ".join(found.text.split())
