"""`estimate`: its options, columns, notes and refusals."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import (
    ILLNESS,
    RISKS,
    SEEDS,
    SURVIVAL,
    Z_90,
    Z_95,
    close,
    frame,
    has_log_limits,
    has_log_log_limits,
    has_plain_limits,
    histories,
    said,
    same_tables,
    values,
)

FIVE = frame("time,to 1,dead 2,dead 3,0 4,dead 5,0")


class TestLimits:
    def test_probabilities_have_log_log_limits(self):
        has_log_log_limits(mdmcli.estimate(FIVE, SURVIVAL, states="alive"), Z_95)

    def test_hazards_have_log_limits(self):
        has_log_limits(mdmcli.estimate(FIVE, SURVIVAL, quantity="hazard"), Z_95)

    def test_times_in_state_have_plain_limits(self):
        result = mdmcli.estimate(histories(0), ILLNESS, quantity="time-in-state", at=5)
        has_plain_limits(result, Z_95)

    def test_the_scale_and_the_level_can_be_chosen(self):
        result = mdmcli.estimate(FIVE, SURVIVAL, quantity="hazard", ci="plain", level=0.9)
        has_plain_limits(result, Z_90)


class TestTimes:
    def times(self, data=FIVE, **options):
        return values(mdmcli.estimate(data, SURVIVAL, **options), "time", state="alive").tolist()

    def test_every_event_time_is_the_default(self):
        assert self.times() == [1, 2, 4]

    def test_the_window_leaves_out_its_start_and_holds_its_end(self):
        assert self.times(start=1, end=2) == [2]

    def test_time_in_state_is_also_reported_at_the_end(self):
        assert self.times(quantity="time-in-state", end=3.5) == [1, 2, 3.5]

    def test_round_times_stop_at_each_groups_last_exit(self):
        data = pl.DataFrame({"time": range(1, 101), "to": "dead"})
        data = data.with_columns(late=(pl.col("time") > 35).cast(int))
        result = mdmcli.estimate(data, SURVIVAL, by="late", at="round")
        assert values(result, "time", late="0").max() == 30
        assert values(result, "time", late="1").max() == 100

    def test_after_the_last_exit_is_blank(self):
        result = mdmcli.estimate(frame("time,to 1,dead 2,0"), SURVIVAL, at="2,3")
        close(values(result, state="alive"), [1 / 2, np.nan])
        assert "after the last exit, 2" in said(result)

    def test_before_the_start_is_blank(self):
        result = mdmcli.estimate(FIVE, SURVIVAL, start=1, at="0.5,2")
        close(values(result, state="alive"), [np.nan, 3 / 4])
        assert "before the start, 1" in said(result)

    def test_after_the_end_is_blank(self):
        result = mdmcli.estimate(FIVE, SURVIVAL, end=2, at="2,4")
        close(values(result, state="alive"), [3 / 5, np.nan])
        assert "after --end, 2" in said(result)


class TestCounts:
    def test_events_are_exits_from_living_states_and_entries_into_absorbing_ones(self):
        data = frame("id,time,to 1,1,ill 1,2,dead 2,1.5,ill 2,3,0 3,3,0")
        close(values(mdmcli.estimate(data, ILLNESS, at=2), "events"), [2, 1, 1])

    def test_censorings_before_the_start_are_not_counted(self):
        data = frame("time,to,count 1,0,2 3,0,5 4,dead,1")
        close(values(mdmcli.estimate(data, SURVIVAL, start=2), "censored", state="alive"), 5)


class TestIntervalsOfRates:
    def intervals(self, **options):
        result = mdmcli.estimate(FIVE, SURVIVAL, quantity="rate", **options)
        return result.table.select("start", "end").rows()

    def test_one_interval_is_the_default(self):
        assert self.intervals() == [(0, 5)]

    def test_all_breaks_at_every_move(self):
        assert self.intervals(breaks="all") == [(0, 1), (1, 2), (2, 4), (4, 5)]

    def test_the_window_cuts_the_breaks(self):
        assert self.intervals(breaks="0,2,5", start=1, end=3) == [(1, 2), (2, 3)]


class TestStartingStates:
    def test_everyone_starts_in_the_state_that_is_named(self):
        result = mdmcli.estimate(histories(0), ILLNESS, from_state="ill", start=2, at=2)
        close(values(result), [0, 1, 0])

    def test_a_landmark_follows_those_in_the_state_with_robust_errors(self):
        data = histories(1, size=200)
        ill_at_two = (pl.col("from") == "ill") & (pl.col("entry") <= 2) & (pl.col("exit") > 2)
        options = {"from_state": "ill", "start": 2, "at": "4,7"}
        subset = data.filter(ill_at_two.any().over("id"))
        want = mdmcli.estimate(subset, ILLNESS, variance="robust", **options)
        same_tables(mdmcli.estimate(data, ILLNESS, landmark=True, **options), want)


class TestGroups:
    @pytest.mark.parametrize("seed", SEEDS)
    def test_each_group_is_an_analysis_of_its_own(self, seed):
        data = histories(seed, size=90)
        alone = mdmcli.estimate(data, ILLNESS, where="arm=y")
        close(values(mdmcli.estimate(data, ILLNESS, by="arm"), "se", arm="y"), values(alone, "se"))

    def test_a_group_column_with_the_name_of_a_result_column_gets_a_prefix(self):
        result = mdmcli.estimate(frame("se,time,to x,1,dead"), SURVIVAL, by="se")
        assert result.table.columns[:2] == ["by_se", "time"]


class TestThinRiskSets:
    EMPTIED = frame("entry,exit,to 0,1,dead 2,5,dead 2,6,0")
    GAP = frame("entry,exit,to 0,1,0 2,5,dead 2,6,0")

    def test_an_early_entrant_who_empties_the_state_is_a_warning(self):
        with pytest.raises(mdmcli.DataError, match="risk set of only 1.*--start"):
            mdmcli.estimate(self.EMPTIED, SURVIVAL, strict=True)

    def test_a_wait_for_later_entrants_is_a_warning(self):
        with pytest.raises(mdmcli.DataError, match="From 1 to 2 nobody.*--start"):
            mdmcli.estimate(self.GAP, SURVIVAL, strict=True)

    @pytest.mark.parametrize("data", [EMPTIED, GAP], ids=["emptied", "gap"])
    def test_a_later_start_needs_no_note(self, data):
        assert mdmcli.estimate(data, SURVIVAL, start=2).notes == []

    def test_a_state_whose_last_member_is_censored_is_only_a_remark(self):
        data = frame("id,time,to 1,1,ill 1,2,0 2,4,dead 3,5,0")
        result = mdmcli.estimate(data, ILLNESS, strict=True)
        assert 'nobody is at risk in "ill"' in said(result)

    @pytest.mark.parametrize("seed", SEEDS)
    def test_a_cohort_that_loses_nobody_needs_no_note(self, seed):
        data = histories(seed, late=0, instants=0.4, mixed=False)
        complete = data.filter((pl.col("to") == "dead").any().over("id"))
        assert mdmcli.estimate(complete, ILLNESS).notes == []


def test_one_cluster_gives_no_standard_error():
    spec = SURVIVAL | {"columns": {"cluster": "ward"}}
    result = mdmcli.estimate(FIVE.with_columns(ward=1), spec)
    assert result.table["se"].count() == 0


@pytest.mark.parametrize("role", ["weight", "cluster", "stratum"])
def test_a_variance_that_would_ignore_the_design_is_refused(role):
    with pytest.raises(mdmcli.MdmError, match=f"`{role}` column"):
        mdmcli.estimate(histories(0, RISKS), RISKS | {"columns": {role: "w"}}, variance="aalen")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        pytest.param({"breaks": "0,1"}, "--breaks", id="breaks for a curve"),
        pytest.param({"probs": 0.5}, "--probs", id="probs for a curve"),
        pytest.param({"quantity": "quantile", "at": 1}, "--at", id="times for quantiles"),
        pytest.param({"quantity": "quantile", "probs": 50}, "--probs", id="probs in percent"),
        pytest.param({"quantity": "rate", "ci": "log"}, "--ci", id="a scale for exact limits"),
        pytest.param({"quantity": "hazard", "ci": "logit"}, "--ci", id="logit for a hazard"),
        pytest.param({"quantity": "time-in-state", "band": True}, "--band", id="a band for times"),
        pytest.param({"landmark": True}, "--landmark", id="a landmark with no time"),
        pytest.param({"from_state": "dead"}, "--from-state", id="an absorbing start"),
        pytest.param({"level": 95}, "--level", id="a level in percent"),
    ],
)
def test_an_option_that_cannot_apply_is_refused_by_name(options, named):
    with pytest.raises(mdmcli.UsageError, match=named):
        mdmcli.estimate(FIVE, SURVIVAL, **options)


def test_nothing_is_said_of_limits_of_zero_where_all_rows_are_blank():
    result = mdmcli.estimate(frame("time,to 2,a 3,0"), RISKS, at=1, start=1.5)
    assert result.table["estimate"].is_null().all()
    assert "no event is seen" not in said(result)


def test_a_hazard_is_blank_after_follow_up_in_any_order_of_states():
    spec = ILLNESS | {"states": ["dead", "ill", "well"], "initial": "well"}
    result = mdmcli.estimate(frame("time,to 3,dead 5,0"), spec, quantity="hazard", at=9)
    assert np.isnan(values(result)).all()


def test_a_move_at_the_origin_counts_in_the_first_interval_with_time_at_risk():
    """Two fall ill, one of them at time 0, in 0 + 2 + 4 units of time spent well."""
    data = frame("id,time,to 1,0,ill 1,4,0 2,2,ill 2,4,0 3,4,0")
    result = mdmcli.estimate(data, ILLNESS, quantity="rate", breaks="-5,0,5")
    close(values(result, start=0, to="ill"), 2 / 6)


@pytest.mark.parametrize(
    ("onward", "quantity", "is_said"),
    [({}, "probability", True), ({}, "time-in-state", False), ({"a": ["b"]}, "probability", False)],
)
def test_only_competing_risks_are_called_cumulative_incidences(onward, quantity, is_said):
    spec = {"states": ["alive", "a", "b"], "transitions": {"alive": ["a", "b"], **onward}}
    result = mdmcli.estimate(frame("exit,to 1,a 2,b 3,censored"), spec, quantity=quantity, at=1)
    assert ("cumulative incidence" in " ".join(result.facts)) == is_said
