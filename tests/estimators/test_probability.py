from fractions import Fraction as F

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.estimators import scan
from tests import literal
from tests.helpers import ILLNESS, RISKS, SEEDS, SURVIVAL, close, frame, histories, said, same_tables, values


def test_worked_fractions_with_tied_causes():
    result = mdmcli.estimate(frame("time,to 1,a 2,0 3,a 3,b 3,0 5,b"), RISKS)
    close(values(result, state="alive"), [F(5, 6), F(5, 12), 0])
    close(values(result, state="a"), [F(1, 6), F(3, 8), F(3, 8)])
    close(values(result, "se", state="alive")[1] ** 2, F(5, 12) ** 2 * (F(1, 30) + F(2, 8)))
    close(values(result, "at_risk", state="alive"), [6, 4, 1])
    close(values(result, "events", state="alive"), [1, 2, 1])
    close(values(result, "censored", state="alive"), [0, 2, 0])


@pytest.mark.parametrize(("variance", "want"), [("aalen", F(1, 16) + F(2, 9)), ("greenwood", F(3, 64) + F(2, 27))])
def test_hazard_by_hand(variance, want):
    result = mdmcli.estimate(
        frame("time,to 1,dead 2,dead 2,dead 3,0"), SURVIVAL, quantity="hazard", at=2, variance=variance
    )
    close([values(result), values(result, "se") ** 2], [F(1, 4) + F(2, 3), want])


@pytest.mark.parametrize(
    ("rows", "spec", "at", "want"),
    [
        ("time,to 0,a 0,0 1,b 2,0", RISKS, 0, [F(3, 4), F(1, 4), 0]),
        ("entry,exit,to 0,2,a 0,4,0 2,3,b", RISKS, 2, [F(1, 2), F(1, 2), 0]),
        ("time,to 0.30000000000000004,a 0.3,0 1,0", RISKS, 0.3, [F(2, 3), F(1, 3), 0]),
        ("id,time,to 1,1,ill 1,1,dead 2,0.5,ill 2,2,0 3,2,0", ILLNESS, 1, [F(1, 3), F(1, 3), F(1, 3)]),
        ("id,time,to 1,0,ill 1,0,dead 2,1,0", ILLNESS, 0, [F(1, 2), 0, F(1, 2)]),
        ("id,entry,exit,to 1,0,1,0 1,3,5,0 2,0,2,a 3,0,4,b", RISKS, 4, [F(1, 4), F(1, 2), F(1, 4)]),
    ],
    ids=["event at 0", "entry at an event", "rounding", "two moves at once", "two moves at 0", "gap"],
)
def test_time_conventions(rows, spec, at, want):
    close(values(mdmcli.estimate(frame(rows), spec, at=at)), want)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("variance", ["greenwood", "aalen"])
@pytest.mark.parametrize("spec", [ILLNESS, RISKS], ids=["illness", "risks"])
def test_against_the_literal_recursion(seed, variance, spec, monkeypatch):
    monkeypatch.setattr(scan, "_CHUNK_FLOATS", 1)
    data, start = histories(seed, spec, instants=0.2, ties=seed % 2 == 0), [None, 1, 2.5][seed % 3]
    want = [literal.aalen_johansen(literal.stays(data, spec), 3, time, start or 0, variance) for time in (3, 4, 5.5)]
    for quantity, part, slack in (("probability", slice(3), 1e-7), ("time-in-state", slice(3, 6), 1e-4)):
        result = mdmcli.estimate(data, spec, quantity=quantity, at="3,4,5.5", start=start, variance=variance)
        close(values(result), [estimate[part] for estimate, _ in want], slack)
        close(values(result, "se"), [se[part] for _, se in want], slack)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_partial_chain_against_the_literal_recursion(seed):
    data = histories(seed)
    result = mdmcli.partial(data, ILLNESS, remove="ill:well,well:dead", from_state="well", at=6)
    estimate, se = literal.aalen_johansen(literal.stays(data, ILLNESS), 3, 6, removed=[(1, 0), (0, 2)], state=0)
    close([values(result), values(result, "se")], [estimate[:3], se[:3]])
    close(values(result, "crude"), values(mdmcli.estimate(data, ILLNESS, from_state="well", at=6)))
    assert "independently" in said(result)


@pytest.mark.parametrize("seed", SEEDS)
class TestIdentities:
    def test_probabilities_add_up_to_one(self, seed):
        close(values(mdmcli.estimate(histories(seed, instants=0.2), ILLNESS)).reshape(-1, 3).sum(axis=1).std(), 0)
        close(values(mdmcli.estimate(histories(seed), ILLNESS, at=5)).sum(), 1)

    def test_a_cohort_that_loses_nobody_needs_no_note(self, seed):
        data = histories(seed, late=0, instants=0.4, mixed=False)
        complete = data.filter((pl.col("to") == "dead").any().over("id"))
        assert mdmcli.estimate(complete, ILLNESS).notes == []

    def test_row_order(self, seed):
        data = histories(seed, instants=0.3)
        same_tables(
            mdmcli.estimate(data, ILLNESS), mdmcli.estimate(data.sample(fraction=1, shuffle=True, seed=seed), ILLNESS)
        )

    def test_entry_and_from_can_be_inferred(self, seed):
        data = histories(seed, late=0, instants=0.2, mixed=False)
        same_tables(mdmcli.estimate(data, ILLNESS), mdmcli.estimate(data.drop("entry", "from"), ILLNESS))

    @pytest.mark.parametrize("variance", ["greenwood", "robust"])
    def test_splitting_a_stay(self, seed, variance):
        data, middle = histories(seed), (pl.col("entry") + pl.col("exit")) / 2
        split = pl.concat([data.with_columns(exit=middle, to="from"), data.with_columns(entry=middle)])
        same_tables(
            mdmcli.estimate(data, ILLNESS, variance=variance), mdmcli.estimate(split, ILLNESS, variance=variance)
        )

    @pytest.mark.parametrize("variance", ["greenwood", "robust"])
    def test_expanding_counts(self, seed, variance):
        data = histories(seed).with_columns(count=pl.col("id") % 3 + 1)
        copies = [data.filter(pl.col("count") > copy).with_columns(pl.col("id") + 1000 * copy) for copy in range(3)]
        expanded = pl.concat(copies).drop("count")
        same_tables(
            mdmcli.estimate(data, ILLNESS, variance=variance), mdmcli.estimate(expanded, ILLNESS, variance=variance)
        )

    def test_no_censoring_is_binomial(self, seed):
        data = histories(seed, RISKS, late=0).filter(pl.col("to") != "censored")
        share = data.filter((pl.col("to") == "a") & (pl.col("exit") <= 3)).height / data.height
        result = mdmcli.estimate(data, RISKS, at=3)
        close(
            [values(result, state="a"), values(result, "se", state="a") ** 2],
            [share, share * (1 - share) / data.height],
        )

    def test_one_kept_cause_is_one_minus_kaplan_meier(self, seed):
        data, survival = histories(seed, RISKS), 1
        for time in range(1, 6):
            at_risk, moves = literal.counts(literal.stays(data, RISKS), 3, time)
            survival *= 1 - moves[0, 1] / at_risk[0]
        result = mdmcli.partial(data, RISKS, keep="a", at=5)
        assert result.table["state"].to_list() == ["alive", "a"]
        close(values(result), [survival, 1 - survival])

    def test_groups_are_separate_analyses(self, seed):
        data = histories(seed, size=90)
        alone = mdmcli.estimate(data, ILLNESS, where="arm=y")
        close(values(mdmcli.estimate(data, ILLNESS, by="arm"), "se", arm="y"), values(alone, "se"))


@pytest.mark.parametrize(
    ("scale", "forward"),
    [
        ("plain", lambda p: p),
        ("log", np.log),
        ("logit", lambda p: np.log(p / (1 - p))),
        ("log-log", lambda p: np.log(-np.log(p))),
    ],
)
def test_limits_are_symmetric_on_their_scale(scale, forward):
    result = mdmcli.estimate(frame("time,to,count 1,dead,30 2,0,70"), SURVIVAL, ci=scale, level=0.9)
    p, se, lower, upper = (values(result, name)[0] for name in ("estimate", "se", "lower", "upper"))
    slope = (forward(p + 1e-6) - forward(p - 1e-6)) / 2e-6
    close([forward(lower), forward(upper)], forward(p) + np.array([-1, 1]) * 1.6448536270 * se * slope, 1e-7)


def test_a_certain_estimate_has_no_spread():
    result = mdmcli.estimate(frame("time,to,count 1,a,0.1 2,a,0.2 3,a,0.7"), RISKS, at=9)
    assert result.table.select("estimate", "se", "lower", "upper").rows() == [(0, 0, 0, 0), (1, 0, 1, 1), (0, 0, 0, 0)]


def test_after_the_last_exit_is_blank():
    result = mdmcli.estimate(frame("time,to 1,a 2,0"), RISKS, at="2,3")
    assert result.table["estimate"].is_null().to_list() == [False] * 3 + [True] * 3
    assert "after the last exit, 2" in said(result)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("entry,exit,to 0,1,a 2,5,b 2,6,0", "risk set of only 1"),
        ("entry,exit,to 0,1,0 2,5,b 2,6,0", "From 1 to 2 nobody"),
    ],
)
def test_thin_risk_sets_suggest_a_start(rows, words):
    assert words in said(mdmcli.estimate(frame(rows), RISKS))
    assert "--start" in said(mdmcli.estimate(frame(rows), RISKS))
    assert not mdmcli.estimate(frame(rows), RISKS, start=2).notes


def test_a_landmark_keeps_those_in_the_state():
    data = histories(1, size=200)
    there = data.filter((pl.col("from") == "ill") & (pl.col("entry") <= 2) & (pl.col("exit") > 2))["id"].implode()
    options = {"from_state": "ill", "start": 2, "at": "4,7"}
    subset = mdmcli.estimate(data.filter(pl.col("id").is_in(there)), ILLNESS, variance="robust", **options)
    same_tables(mdmcli.estimate(data, ILLNESS, landmark=True, **options), subset)


def test_rates_by_hand():
    result = mdmcli.estimate(frame("entry,exit,to 0,0,a 0,2,a 1,5,b 3,4,0"), RISKS, quantity="rate", breaks="0,2,6,7")
    close(values(result, "count"), [2, 0, 0, 1, 0, 0])
    close(values(result, "exposure", to="a"), [3, 4, 0])
    close(values(result, "upper", to="a")[1], -np.log(0.025) / 4)
    close(values(result, "lower", to="b")[1], -np.log(0.975) / 4)
    assert np.isnan(values(result, start=6)).all() and "nobody is at risk" in said(result)


def test_quantiles_by_hand():
    result = mdmcli.estimate(frame("time,to 1,a 2,b 3,a 4,a 5,0"), RISKS, quantity="quantile", probs="0.2,0.6")
    close(values(result), [1, 3, 1, 4, 2, np.nan])
