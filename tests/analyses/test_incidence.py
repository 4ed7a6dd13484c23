"""`incidence`: its options, notes and refusals."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import (
    ILLNESS,
    RISKS,
    Z_90,
    Z_95,
    close,
    frame,
    has_log_limits,
    has_log_log_limits,
    has_plain_limits,
    histories,
    said,
    values,
)

SPEC = ILLNESS | {"sets": {"dead": ["dead"]}}
MOVES = frame("time,from,to 1,well,ill 2,ill,well 3,,dead")


def estimated(initial="well=6,ill=4", **options):
    return mdmcli.incidence(MOVES, SPEC, initial=initial, **options)


def test_incidence_rates_have_log_limits():
    has_log_limits(estimated(at=2), Z_95)


def test_prevalences_have_log_log_limits():
    has_log_log_limits(estimated(quantity="prevalence"), Z_95)


def test_the_scale_and_the_level_can_be_chosen():
    has_plain_limits(estimated(ci="plain", level=0.9), Z_90)


def test_plain_limits_of_a_prevalence_are_cut_at_1():
    """Nine of ten are well, with a margin of 1.96·√(0.09/10) = 0.19."""
    result = estimated("well=9,ill=1", quantity="prevalence", ci="plain", at=0.5)
    close(values(result, "upper", state="well"), 1)


def test_a_rate_with_no_moves_has_the_exact_poisson_limit():
    """In the first half year the six who are well live three years."""
    result = estimated(quantity="rate", breaks="0,0.5")
    close(values(result, "upper", to="ill"), -np.log(0.025) / 3)


def test_those_who_start_dead_are_not_in_the_cohort():
    close(values(estimated("well=6,ill=4,dead=90", at=1), to="ill"), 1 / 10)


def test_those_in_a_living_state_that_cannot_be_left_stay_in_the_population():
    episodes = frame("time,to 1,a 2,a 3,0 3,0")
    close(values(mdmcli.incidence(episodes, RISKS | {"sets": {"dead": ["b"]}}, at=2)), 2 / 4)


def test_there_is_no_estimate_once_everyone_has_left():
    moves = frame("time,from,to 1,well,ill 2,,dead 3,,dead")
    result = mdmcli.incidence(moves, SPEC, initial="well=2", at="3,4")
    close(values(result, to="ill"), [1 / 2, np.nan])


def test_grouped_counts_need_initial_counts():
    with pytest.raises(mdmcli.UsageError, match="--initial is needed"):
        mdmcli.incidence(frame("start,end,from,to,count,exposure 0,1,well,ill,5,90"), SPEC)


def test_more_alive_than_started_is_a_warning():
    counts = frame("start,end,from,to,count,exposure 0,1,well,ill,5,110")
    with pytest.raises(mdmcli.DataError, match="cannot grow"):
        mdmcli.incidence(counts, SPEC, initial="well=100", strict=True)


class TestANegativeRiskSet:
    """One of two leaves, so half a person is thought to be well, and then a whole one falls ill."""

    def estimated(self, **options):
        moves = frame("time,from,to 1,,dead 2,well,ill 3,,dead")
        return mdmcli.incidence(moves, SPEC, initial="well=1,ill=1", **options)

    def test_the_prevalence_is_blank_where_it_would_be_negative(self):
        close(values(self.estimated(quantity="prevalence", at=2)), [np.nan, np.nan])

    def test_a_hazard_is_blank_from_a_move_that_nobody_was_at_risk_of(self):
        moves = frame("time,from,to 1,,dead 2,well,ill 2.5,well,ill 3,,dead")
        found = mdmcli.incidence(moves, SPEC, initial="well=1,ill=1", quantity="hazard", at=[2, 3])
        close(values(found, from_="well"), [2, np.nan])

    def test_the_rate_is_blank_with_a_note(self):
        result = self.estimated(quantity="rate", breaks="0,2,3")
        close(values(result, from_="well"), [1 / 1.5, np.nan])
        assert '"well" is negative' in said(result)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        pytest.param(
            "time,from,to 1,,dead 2,,dead 3,,dead",
            "row 3.*more departures than people",
            id="three departures",
        ),
        pytest.param(
            "time,from,to 1,,dead 2,,dead 3,well,ill",
            "row 3.*nobody is left",
            id="a move after both have left",
        ),
        pytest.param("time,from,to 1,,ill", 'row 1.*"from" is missing', id="a move from nowhere"),
        pytest.param(
            "start,end,from,to,count,exposure 0,1,well,ill,1,2 0,1,,dead,1,1.5",
            "row 2: the exposure 1.5 differs from 2 on row 1",
            id="two exposures for one interval",
        ),
        pytest.param(
            "start,end,from,to,count,exposure 0,1,,dead,3,1",
            "row 1.*more departures than people",
            id="three grouped departures",
        ),
        pytest.param("entry,exit,to 0,1,dead 1,2,dead", "row 2.*delayed entry", id="late entry"),
    ],
)
def test_what_cannot_be_a_closed_cohort_of_two_is_refused(rows, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.incidence(frame(rows), SPEC, initial="well=2")


@pytest.mark.parametrize("role", ["weight", "cluster"])
def test_weights_and_clusters_are_refused(role):
    with pytest.raises(mdmcli.MdmError, match=f"`{role}` column"):
        mdmcli.incidence(histories(0, RISKS), RISKS | {"columns": {role: "w"}})


@pytest.mark.parametrize(
    ("options", "named"),
    [
        pytest.param({"breaks": "0,1"}, "--breaks", id="breaks for a curve"),
        pytest.param({"quantity": "rate", "at": 1}, "--at", id="times for rates"),
        pytest.param({"length": 1}, "--length", id="a length for dated moves"),
    ],
)
def test_an_option_that_cannot_apply_is_refused_by_name(options, named):
    with pytest.raises(mdmcli.UsageError, match=named):
        estimated(**options)


class TestOriginsAndGroups:
    SPEC = ILLNESS | {"sets": {"dead": ["dead"]}}

    def test_a_move_at_the_origin_counts_in_the_first_interval_with_time_at_risk(self):
        data = frame("id,time,to 1,0,ill 1,4,0 2,2,ill 2,4,0 3,4,0")
        result = mdmcli.incidence(data, self.SPEC, quantity="rate", breaks="-5,0,5")
        close(values(result, start=0, to="ill"), 1 / 3)

    def test_each_group_of_episodes_has_its_own_start(self):
        """Nobody in x falls ill. The two in y enter at 1, and one does."""
        data = frame("id,g,entry,exit,to 1,x,0,5,0 2,y,1,3,ill 2,y,3,6,0 3,y,1,6,0")
        close(values(mdmcli.incidence(data, self.SPEC, by="g", at=4), to="ill"), [0, 1 / 2])

    def test_a_group_without_moves_has_an_incidence_of_zero(self):
        moves = frame("g,time,from,to,count x,1,well,ill,2 y,1,well,ill,0")
        result = mdmcli.incidence(moves, self.SPEC, initial="well=10", by="g", at=1)
        close(values(result, to="ill"), [2 / 10, 0])
