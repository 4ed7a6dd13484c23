"""Sullivan's method."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.model.messages.errors import DataError
from tests.analyses.lifetable.literal import (
    ABRIDGED,
    CAUSES,
    counts,
    delta_se,
    life_table,
    rates_of,
)
from tests.helpers import close, frame, said, same_tables, values

TABLE = counts(exposure=5000)
RATES = rates_of(TABLE)
SHARE = np.linspace(0.02, 0.6, len(ABRIDGED))
SURVEY = pl.DataFrame({"age": ABRIDGED, "state": "disabled", "prevalence": SHARE, "size": 400})
CONSTANT = frame("age,mx 0+,0.1")


def from_each_age(values):
    return np.cumsum(values[::-1])[::-1]


@pytest.mark.parametrize("rule", ["standard", "constant"])
@pytest.mark.parametrize(("state", "share"), [("disabled", SHARE), ("(rest)", 1 - SHARE)])
def test_the_estimate_and_both_parts_of_its_error(rule, state, share):
    def sullivan(rates):
        table = life_table(rates, rule)
        return from_each_age(table["L"] * share) / table["l"]

    table = life_table(RATES, rule)
    of_survey = from_each_age(table["L"] ** 2 * share * (1 - share) / 400) / table["l"] ** 2
    found = mdmcli.lifetable(TABLE, CAUSES, ax=rule, prevalence=SURVEY)
    close(values(found, state=state), sullivan(RATES))
    close(
        values(found, "se", state=state), (delta_se(sullivan, TABLE) ** 2 + of_survey) ** 0.5, 1e-5
    )
    close(values(found, state="(total)"), table["e"])


def test_a_prevalence_for_several_intervals_has_one_error_for_all():
    survey = frame("age,state,prevalence,size 0+,ill,0.2,100")
    found = mdmcli.lifetable(TABLE.select("age", mx=RATES.sum(axis=1)), prevalence=survey, at=0)
    close(values(found, "se", state="ill"), life_table(RATES)["e"][0] * 0.04)
    assert "leave out the error of the death rates" in said(found)


def test_the_survey_may_have_narrower_ages_than_the_rates():
    survey = frame("age,state,prevalence 0,mild,0.1 0,severe,0 10,mild,0.3 10,severe,0.2")
    found = mdmcli.lifetable(CONSTANT, prevalence=survey, at=0)
    early, late = 10 * (1 - np.exp(-1)), 10 * np.exp(-1)
    assert found.table["state"].to_list() == ["mild", "severe", "(rest)", "(total)"]
    close(values(found), [0.1 * early + 0.3 * late, 0.2 * late, 0.9 * early + 0.5 * late, 10])
    assert found.table["se"].count() == 0 and "`size`" in said(found)


def test_ages_before_the_survey_are_blank():
    survey = frame("age,state,prevalence 15+,ill,0.5")
    found = mdmcli.lifetable(CONSTANT, prevalence=survey, at=[0, 15])
    close(values(found), [np.nan, np.nan, 10, 5, 5, 10])
    assert "--start 15" in said(found)


def test_each_group_has_its_own_survey_and_one_without_is_blank():
    rates = frame("area,age,mx A,0+,0.1 B,0+,0.1 C,0+,0.1")
    survey = frame("area,age,state,prevalence B,0,ill,0.5 A,0,ill,0.2")
    found = mdmcli.lifetable(rates, prevalence=survey, by="area", states="ill")
    close(values(found), [2, 5, np.nan])
    assert "no row for area=C" in said(found)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,ill,12,50", "above 1"),
        ("0,ill,0.1,50 0,ill,0.2,50", "same age and state"),
        ("0,a,0.1,50 0,b,0.1,50 5,a,0.1,50", 'at 5 there is no prevalence of "b"'),
        ("0,a,0.7,50 0,b,0.7,50", "more than 1"),
        ("0,a,0.1,5 0,b,0.2,10", "sizes at 0 differ"),
        ("0,a,0.1,0", "not a number of people"),
        ("0-4,a,0.1,9 10-14,a,0.1,9 15+,a,0.1,9", "end at 5"),
        ("0,(rest),0.1,9", "keeps for its own rows"),
    ],
)
def test_faults_of_the_survey(rows, message):
    with pytest.raises(DataError, match=message):
        mdmcli.lifetable(CONSTANT, prevalence=frame(f"age,state,prevalence,size {rows}"))


def test_prevalences_may_be_counts():
    counted = frame("age,state,count,size 0,ill,10,50 5,ill,24,80")
    shares = frame("age,state,prevalence,size 0,ill,0.2,50 5,ill,0.3,80")
    same_tables(*(mdmcli.lifetable(CONSTANT, prevalence=each) for each in (counted, shares)))


def test_counts_of_all_states_need_no_size():
    counted = frame("age,state,count 0,ill,10 0,well,40 5,ill,24 5,well,56")
    shares = frame("age,state,prevalence,size 0,ill,.2,50 0,well,.8,50 5,ill,.3,80 5,well,.7,80")
    same_tables(*(mdmcli.lifetable(CONSTANT, prevalence=each) for each in (counted, shares)))
