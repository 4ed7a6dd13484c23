"""The long layout: a row for each stay."""

import pytest

import mdmcli
from tests.helpers import (
    ILLNESS,
    RISKS,
    SURVIVAL,
    close,
    frame,
    refusal_of,
    said,
    same_tables,
    values,
)


def test_each_persons_durations_follow_each_other():
    """Person 1 falls ill after 2, and dies 4 later."""
    durations = frame("id,stay,to 1,2,ill 2,3,0 1,4,dead")
    times = frame("id,time,to 1,2,ill 2,3,0 1,6,dead")
    same_tables(
        mdmcli.estimate(durations, ILLNESS | {"columns": {"duration": "stay"}}),
        mdmcli.estimate(times, ILLNESS),
    )


class TestColumns:
    def test_without_one_for_the_exit_the_refusal_lists_those_there_are(self):
        with pytest.raises(mdmcli.DataError, match='(?s)"exit".*"days"'):
            mdmcli.estimate(frame("days,to 1,a"), RISKS)

    def test_time_beside_entry_could_be_an_exit_or_a_duration(self, write):
        with pytest.raises(mdmcli.DataError, match="duration: time"):
            mdmcli.estimate(write("entry,time,to\n0,1,a\n"), RISKS)

    def test_one_that_looks_needed_but_is_not_in_the_spec_is_mentioned(self):
        result = mdmcli.estimate(frame("time,to,status 1,dead,0"), SURVIVAL)
        assert "columns: {status: status}" in said(result)


class TestImpossibleRows:
    def test_an_exit_before_the_entry(self):
        with pytest.raises(mdmcli.DataError, match="row 1: the exit, 3, is before the entry, 5"):
            mdmcli.estimate(frame("entry,exit,to 5,3,a"), RISKS)

    def test_a_move_that_the_spec_does_not_allow(self):
        with pytest.raises(mdmcli.DataError, match="not in the spec"):
            mdmcli.estimate(frame("time,from,to 1,a,b"), RISKS)

    def test_a_negative_count(self):
        with pytest.raises(mdmcli.DataError, match="negative"):
            mdmcli.estimate(frame("time,to,count 1,a,-2"), RISKS)


class TestMissingValues:
    BROKEN_HISTORY = frame("id,time,to 1,1,ill 1,,well 1,5,dead 2,6,dead")

    def test_a_blank_time_is_refused_with_the_option_that_drops_it(self):
        with pytest.raises(mdmcli.DataError, match="(?s)row 2.*--drop-missing"):
            mdmcli.estimate(frame("time,to 1,a ,b"), RISKS)

    def test_a_blank_outcome_is_refused_only_beside_another_mark_for_censoring(self):
        assert not mdmcli.estimate(frame("time,to 1,a 2,"), RISKS).warnings
        for mark in ("0", "censored", "alive"):
            data = frame(f"time,to 1,a 2, 3,{mark}")
            assert "row 2" in refusal_of("blank-outcomes", mdmcli.estimate, data, RISKS)

    def test_a_blank_outcome_is_refused_if_the_spec_lists_what_censoring_is(self):
        with pytest.raises(mdmcli.DataError, match="row 2.*missing"):
            mdmcli.estimate(frame("time,to 1,a 2,"), RISKS | {"censored": [0]})

    def test_dropping_a_row_drops_the_rest_of_its_history(self):
        same_tables(
            mdmcli.estimate(self.BROKEN_HISTORY, ILLNESS, drop_missing=True),
            mdmcli.estimate(frame("id,time,to 1,1,ill 2,6,dead"), ILLNESS),
        )

    def test_the_notes_name_the_row_dropped_and_the_rest(self):
        notes = said(mdmcli.estimate(self.BROKEN_HISTORY, ILLNESS, drop_missing=True))
        assert "row 2" in notes
        assert "row 3" in notes


class TestAStatusColumn:
    SPEC = RISKS | {"columns": {"status": "status"}}

    def test_a_value_other_than_yes_or_no_is_refused(self):
        with pytest.raises(mdmcli.DataError, match='"2".*is not a status'):
            mdmcli.estimate(frame("time,to,status 1,a,2"), self.SPEC)

    def test_two_competing_ends_on_one_day_are_refused(self):
        with pytest.raises(mdmcli.DataError, match="two rows with status 1"):
            mdmcli.estimate(frame("id,to,time,status 1,a,5,1 1,b,5,1"), self.SPEC)

    def test_two_outcomes_on_one_day_are_chained_as_the_spec_allows(self):
        """Death comes first in the file and among the states, but can only follow the illness."""
        spec = {
            "states": ["well", "dead", "ill"],
            "transitions": {"well": ["ill", "dead"], "ill": ["dead"]},
            "columns": {"status": "status"},
        }
        result = mdmcli.check(frame("id,to,time,status 1,dead,5,1 1,ill,5,1"), spec)
        close(values(result, "count", from_="well", to="ill"), 1)
        close(values(result, "count", from_="ill", to="dead"), 1)
