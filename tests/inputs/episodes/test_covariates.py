"""A row's covariates hold for its stay, in every layout."""

import math

import polars as pl
import pytest

from mdmcli import DataError
from tests.analyses.regress.data import changing_histories, cohort, fit
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, said, same_tables, values

HISTORIES = changing_histories(0)


def test_a_value_that_changes_counts_from_its_row_on():
    # At 2, person 1 dies with x = 1 among {1, 1, 0}; at 3, person 3 dies with x = 0 among {1, 0}.
    # So the likelihood is r/(2r + 1) × 1/(r + 1), which is highest at r² = 1/2.
    data = frame("id,entry,exit,to,x 1,0,1,0,0 1,1,2,dead,1 2,0,4,0,1 3,0,3,dead,0")
    close(values(fit(data, "x"), "ratio"), math.sqrt(0.5))


def test_a_change_at_the_very_time_of_a_move_comes_too_late():
    # The same likelihood, if person 1 dies with the x of the row before.
    data = frame("id,entry,exit,to,x 1,0,2,0,1 1,2,2,dead,0 2,0,4,0,1 3,0,3,dead,0")
    close(values(fit(data, "x"), "ratio"), math.sqrt(0.5))


def test_splitting_stays_changes_nothing():
    data = cohort().with_columns(entry=0.0)
    halves = pl.concat(
        [
            data.with_columns(exit=pl.col("exit") / 2, to=pl.lit("censored")),
            data.with_columns(entry=pl.col("exit") / 2),
        ]
    )
    same_tables(fit(halves, variance="robust"), fit(data, variance="robust"))


def test_a_value_is_needed_only_in_the_states_that_are_modelled():
    only_when_ill = HISTORIES.with_columns(x=pl.when(pl.col("from") == "ill").then("x"))
    same_tables(
        fit(only_when_ill, "x", ILLNESS, transition="ill:dead", strict=True),
        fit(HISTORIES, "x", ILLNESS, transition="ill:dead"),
    )
    with pytest.raises(DataError, match="is missing"):
        fit(only_when_ill, "x", ILLNESS)


def test_a_value_is_needed_of_someone_who_is_at_risk_for_only_one_round():
    data = frame(
        "id,entry,exit,from,to,x 1,0,2,well,ill,1 1,2,2,ill,dead,1 2,0,2,well,ill, 3,0,5,ill,0,0"
    )
    with pytest.raises(DataError, match='id "2".*is missing'):
        fit(data, "x", ILLNESS, transition="ill:dead")


def test_a_dropped_row_takes_the_rest_of_its_history_with_a_warning():
    second_stay = (pl.int_range(pl.len()).over("id") == 1) & (pl.col("id") < 40)
    data = HISTORIES.with_columns(x=pl.when(~second_stay).then("x"))
    kept = HISTORIES.filter(second_stay.cum_sum().over("id") == 0)
    result = fit(data, "x", ILLNESS, drop_missing=True)
    same_tables(result, fit(kept, "x", ILLNESS))
    assert "the rest of a history" in said(result)


class TestARowForEachTransition:
    PEOPLE = cohort(causes=("a", "b"))
    ROWS = pl.concat(
        rows.with_columns(status=(pl.col("to") == cause).cast(int), to=pl.lit(cause))
        for rows, cause in zip([PEOPLE] * 2, "ab")
    )
    SPEC = RISKS | {"columns": {"status": "status"}}

    def test_it_gives_what_a_row_for_each_stay_does(self):
        same_tables(fit(self.ROWS, spec=self.SPEC), fit(self.PEOPLE, spec=RISKS))

    def test_a_column_for_one_transition_is_refused(self):
        rows = self.ROWS.with_columns(x_a=pl.col("x") * (pl.col("to") == "a"))
        with pytest.raises(DataError, match="another row of the same stay"):
            fit(rows, "x_a", self.SPEC)


class TestWide:
    PEOPLE = cohort().with_columns(onset=pl.when(pl.col("id") % 2 == 0).then(pl.col("exit") / 2))
    ROWS = PEOPLE.with_columns(death=pl.when(to="dead").then("exit")).drop("to")
    SPEC = ILLNESS | {
        "transitions": {"well": ["ill", "dead"], "ill": ["dead"]},
        "wide": {"ill": {"time": "onset"}, "dead": {"time": "death"}},
    }
    ILL = PEOPLE.drop_nulls("onset").with_columns(entry="onset")

    def test_each_stay_has_the_values_of_its_person(self):
        result = fit(self.ROWS, "x,arm", self.SPEC)
        close(values(result, from_="ill"), values(fit(self.ILL, "x,arm", SURVIVAL)))

    def test_the_time_of_an_earlier_event_may_be_a_covariate(self):
        result = fit(self.ROWS, "onset", self.SPEC, transition="ill:dead")
        close(values(result), values(fit(self.ILL, "onset", SURVIVAL)))

    def test_that_of_a_later_event_is_refused(self):
        with pytest.raises(DataError, match="--accept from-the-future"):
            fit(self.ROWS, "onset", self.SPEC, drop_missing=True)
