"""When follow-up starts and ends."""

import polars as pl
import pytest

from tests.helpers import frame

DATES = "dob,first_seen,last_seen,dead 1950-01-01,2000-01-01,2000-01-11,1"


def test_start_and_stop_need_no_question(draft):
    assert draft(frame("start,stop,event 0,4,1 2,5,0")).exposure() == 4 + 3


def test_a_covariate_that_is_a_time_is_passed_over(draft):
    assert draft(frame("diagtime,time,status 7,2,1 1,3,0")).columns["exit"] == "time"


def test_two_times_that_could_end_follow_up_are_a_question(draft):
    assert draft(frame("days,futime,status 7,2,1 1,3,0 4,9,1")).asks == ["exit"]


def test_an_age_is_not_taken_for_the_time(draft):
    assert draft(frame("age,death 50,1 63,0")).asks == ["exit"]


def test_a_time_that_could_be_an_age_or_a_duration_is_a_question(draft):
    found = draft(frame("entry,time,status 20,30,1 25,40,0"))
    assert found.exposure("entry") == 10 + 15
    assert found.exposure('""') == 30 + 40


def test_a_date_called_entry_is_not_used_beside_a_length(draft):
    assert draft(frame("entry,time,status 2001-01-01,30,1 2002-01-01,40,0")).exposure() == 30 + 40


def test_a_time_below_the_age_at_entry_is_a_duration(draft):
    assert draft(frame("age_at_entry,time,status 60,3,1 55,4,0")).exposure() == 3 + 4


def test_a_time_that_never_falls_below_its_entry_is_on_its_scale(draft, cohort):
    found = draft(cohort.select("died", entry="entered", futime="end"))
    assert found.exposure() == (cohort["end"] - cohort["entered"]).sum()


def test_an_unnamed_column_that_never_exceeds_the_time_may_be_delayed_entry(draft, cohort):
    found = draft(cohort.select("died", trunc="entered", time="end"))
    assert found.asks == ["entry"]
    assert found.exposure("trunc") == (cohort["end"] - cohort["entered"]).sum()


def test_a_span_is_follow_up_if_the_length_agrees_with_it(draft):
    found = draft(frame("age_at_entry,age_at_exit,time,death 60,65,5,1 70,72,2,0"))
    assert (found.columns["entry"], found.columns["exit"]) == ("age_at_entry", "age_at_exit")


def test_a_number_for_the_birth_may_be_the_origin(draft):
    found = draft(frame("born,exit,status -120,600,1 -100,650,0"))
    assert found.exposure("born", "exit") == 720 + 750


def test_the_span_of_a_treatment_is_not_follow_up(draft):
    data = frame("drug_start,drug_end,os_months,death 2001-01-01,2001-02-01,40,1")
    assert draft(data).exposure() == 40


def test_dates_count_from_entry(draft):
    assert draft(frame(DATES).drop("dob")).exposure() == 10


def test_a_date_of_birth_leaves_the_time_scale_open(draft):
    found = draft(frame(DATES))
    assert found.asks == ["origin"]
    assert found.exposure("dob") == pytest.approx(10 / 365.25)


def test_two_dates_are_not_follow_up_just_by_their_order(draft):
    assert "exit" in draft(frame("diagnosis,surgery,status 2001-01-01,2001-02-01,1")).asks


def test_dates_that_do_not_show_the_day_ask_for_a_format(draft):
    found = draft(frame("entry,exit,status 01/02/2020,01/03/2020,1"))
    assert found.asks == ["date_format"]
    assert found.exposure('"%d/%m/%Y"') == 29
    assert found.exposure('"%m/%d/%Y"') == 1


def test_calendar_years_count_from_entry(draft):
    data = pl.DataFrame({"doe": [1990.5, 1995.25], "dox": [1992.5, 1996.25], "status": [1, 0]})
    assert draft(data).columns["origin"] == "doe"


def test_a_unit_in_the_name_of_the_time_is_set(draft):
    assert draft(frame("os_months,status 5,1 8,0")).spec["time_unit"] == "months"


def test_else_the_line_for_the_unit_is_offered(draft):
    found = draft(frame("time,status 5,1 8,0"))
    assert "time_unit" not in found.spec
    assert "#   time_unit: days" in found.text


def test_a_time_beside_a_second_is_not_taken_for_the_exit(draft):
    assert "exit" in draft(frame("time,time2,event 1,5,1 2,8,0")).asks


def test_the_numbered_times_of_split_stays_are_start_and_stop(draft):
    assert draft(frame("id,time1,time2,event 1,0,2,0 1,2,5,1 2,0,3,0")).exposure() == 5 + 3
