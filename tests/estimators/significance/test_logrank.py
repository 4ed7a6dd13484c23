"""Weighted log-rank tests, between groups and between transitions."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests import literal
from tests.estimators.significance.size import rejects_one_in_twenty
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, histories, values

WELL, ILL, DEAD = range(3)
WEIGHTS = ["logrank", "gehan", "tarone-ware", "peto", "fh:1,0.5"]


def stays_in(state, data):
    return [stay for stay in literal.stays(data, ILLNESS) if stay.source == state]


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("seed", range(3))
class TestAgainstTheLiteralSums:
    """Deaths of the ill up to time 7, in three arms, within two sites."""

    @pytest.fixture(autouse=True, params=["as matrices", "by stretches"])
    def way_of_summing(self, request, monkeypatch):
        """The second way is for a hundred groups or more, unless its steps cost nothing."""
        if request.param == "by stretches":
            monkeypatch.setattr("mdmcli.estimators.significance.shares._PRODUCTS_A_STEP", 0)

    @pytest.fixture
    def data(self, seed):
        return histories(seed, size=120, ties=seed > 0)

    @pytest.fixture
    def want(self, data, weights):
        sites = data.partition_by("site")
        strata = [[stays_in(ILL, site.filter(arm=arm)) for arm in "xyz"] for site in sites]
        return literal.log_rank(strata, DEAD, weights, end=7)

    def compare(self, data, **options):
        options |= {"by": "arm", "strata": "site", "transition": "ill:dead", "end": 7}
        return mdmcli.test(data, ILLNESS, **options)

    def trend(self, want, doses):
        return doses @ want.score / np.sqrt(doses @ want.covariance @ doses)

    def test_the_chi_square(self, data, weights, want):
        statistic = want.score @ np.linalg.pinv(want.covariance, 1e-10) @ want.score
        close(values(self.compare(data, weights=weights), "statistic"), statistic)

    def test_a_trend_scores_words_by_their_order(self, data, weights, want):
        result = self.compare(data, weights=weights, trend=True, accept="alphabetical-trend")
        close(values(result, "z"), self.trend(want, np.array([1, 2, 3])))

    def test_a_trend_scores_numbers_by_their_values(self, data, weights, want):
        dosed = data.with_columns(pl.col("arm").replace({"x": "2", "y": "10", "z": "0.5"}))
        result = self.compare(dosed, weights=weights, trend=True)
        close(values(result, "z"), self.trend(want, np.array([2, 10, 0.5])))


@pytest.mark.parametrize("weights", ["logrank", "gehan"])
@pytest.mark.parametrize("strata", [None, "site"], ids=["pooled", "by site"])
def test_transitions_are_compared_as_groups_are(weights, strata):
    data = histories(0)
    layers = data.partition_by(strata) if strata else [data]
    samples = [[stays_in(WELL, layer), stays_in(ILL, layer)] for layer in layers]
    want = literal.log_rank(samples, DEAD, weights)
    options = {"compare": "well:dead,ill:dead", "weights": weights, "strata": strata}
    result = mdmcli.test(data, ILLNESS, method="transitions", **options)
    close(values(result, "z"), want.score[1] / np.sqrt(want.covariance[1, 1]))


class TestFourPeople:
    """At 0, one of 2 + 2 dies, in arm a. At 1, two of 1 + 2 die, both in arm b."""

    DATA = frame("arm,time,to,count a,0,dead,1 a,2,0,1 b,1,dead,2")

    def test_the_expected_deaths_are_shared_by_the_numbers_at_risk(self):
        result = mdmcli.test(self.DATA, SURVIVAL, by="arm", quantity="counts")
        close(values(result, "observed"), [1, 2])
        close(values(result, "expected"), [1 / 2 + 2 * 1 / 3, 1 / 2 + 2 * 2 / 3])

    def test_z_is_the_last_arms_excess_over_its_hypergeometric_error(self):
        result = mdmcli.test(self.DATA, SURVIVAL, by="arm")
        close(values(result, "z"), (2 - 11 / 6) / np.sqrt(1 / 4 + 2 / 9))


def test_a_fractional_count_is_not_given_more_than_the_binomial_variance():
    """(Y − d)/(Y − 1) would be 1.5 for half a death among two."""
    data = frame("arm,time,to,count a,2,0,1 b,1,dead,0.5 b,2,0,0.5")
    close(values(mdmcli.test(data, SURVIVAL, by="arm"), "z"), (0.5 - 0.25) / np.sqrt(0.5 / 4))


def test_the_size_between_groups_by_simulation(null_trials):
    trials = null_trials.partition_by("trial")
    results = [mdmcli.test(trial, RISKS, by="arm", transition="a") for trial in trials]
    assert rejects_one_in_twenty([values(result, "p_value") for result in results])


def test_the_size_between_transitions_by_simulation(null_trials):
    """One arm is put in a state of its own, which has the same rates."""
    spec = {
        "states": ["alive", "twin", "a", "b"],
        "transitions": {"alive": ["a", "b"], "twin": ["a", "b"]},
    }
    source = pl.when(arm=0).then(pl.lit("twin")).otherwise("from")
    data = null_trials.with_columns(source.alias("from"))
    result = mdmcli.test(data, spec, by="trial", method="transitions", compare="a")
    assert rejects_one_in_twenty(values(result, "p_value"))


@pytest.mark.parametrize("joint", [False, True])
def test_many_groups_get_the_same_test_by_stretches_as_by_matrices(monkeypatch, joint):
    """The people of 30 groups enter late, and one group is never at risk beside another."""
    draw = np.random.default_rng(5)
    group = draw.integers(30, size=600)
    entry = draw.integers(50, size=600) + 1000 * (group == 7)
    data = pl.DataFrame(
        {
            "group": group,
            "entry": entry,
            "exit": entry + draw.integers(1, 80, size=600),
            "to": draw.choice([*RISKS["transitions"]["alive"], "censored"], 600),
        }
    )
    tables = []
    for cost in (0, 10**6):
        monkeypatch.setattr("mdmcli.estimators.significance.shares._PRODUCTS_A_STEP", cost)
        tables.append(mdmcli.test(data, RISKS, by="group", joint=joint).table)
    close(tables[0]["statistic"], tables[1]["statistic"])
    assert set(tables[0]["df"]) == {28 * len(RISKS["transitions"]["alive"]) if joint else 28}
