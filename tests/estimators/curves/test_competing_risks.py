"""Probabilities where only one state can be left."""

import polars as pl
import pytest

import mdmcli
from tests import literal
from tests.helpers import RISKS, SEEDS, close, frame, histories, values

# One of six leaves at 1, two of four at 3 (one for each cause), and the last at 5.
SIX = frame("time,to 1,a 2,0 3,a 3,b 3,0 5,b")


def test_survival_is_the_product_limit_of_all_causes():
    close(values(mdmcli.estimate(SIX, RISKS), state="alive"), [5 / 6, 5 / 6 * 2 / 4, 0])


def test_a_cause_gains_its_share_of_those_who_survived():
    by_three = 1 / 6 + 5 / 6 * 1 / 4
    close(values(mdmcli.estimate(SIX, RISKS), state="a"), [1 / 6, by_three, by_three])


def test_survival_has_greenwoods_variance():
    se = values(mdmcli.estimate(SIX, RISKS, at=3), "se", state="alive")
    close(se**2, (5 / 12) ** 2 * (1 / (6 * 5) + 2 / (4 * 2)))


def test_each_row_counts_those_at_risk_and_those_who_left_since_the_last():
    result = mdmcli.estimate(SIX, RISKS)
    close(values(result, "at_risk", state="alive"), [6, 4, 1])
    close(values(result, "events", state="alive"), [1, 2, 1])
    close(values(result, "censored", state="alive"), [0, 2, 0])


@pytest.mark.parametrize("seed", SEEDS)
def test_without_censoring_an_incidence_is_a_binomial_share(seed):
    data = histories(seed, RISKS, late=0).filter(pl.col("to") != "censored")
    share = data.filter(pl.col("to") == "a", pl.col("exit") <= 3).height / data.height
    result = mdmcli.estimate(data, RISKS, at=3)
    close(values(result, state="a"), share)
    close(values(result, "se", state="a") ** 2, share * (1 - share) / data.height)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_kept_cause_is_one_minus_kaplan_meier(seed):
    data = histories(seed, RISKS)
    stays = literal.stays(data, RISKS)
    survival = 1
    for moment in literal.moments_of_moves(stays, start=0, end=5):
        at_risk, moves = literal.counts(stays, 3, moment)
        survival *= 1 - moves[0, 1] / at_risk[0]
    close(values(mdmcli.partial(data, RISKS, keep="a", at=5)), [survival, 1 - survival])


def test_fractional_counts_empty_a_state_exactly():
    """In floating point these counts do not add up to 1, and a trace must not be left alive."""
    result = mdmcli.estimate(
        frame("time,to,count 1,a,0.1 2,a,0.2 3,a,0.7"), RISKS, at=9, textbook=True
    )
    rows = result.table.select("estimate", "se", "lower", "upper").rows()
    assert rows == [(0, 0, 0, 0), (1, 0, 1, 1), (0, 0, 0, 0)]


def test_fractional_counts_leave_no_trace_in_an_empty_risk_set():
    data = frame("entry,exit,to,count 0,1,0,1 2,5,a,0.1 3,6,a,0.2 4,7,0,0.3")
    result = mdmcli.estimate(data, RISKS, at=1.5)
    assert values(result, "at_risk", state="alive").tolist() == [0]
