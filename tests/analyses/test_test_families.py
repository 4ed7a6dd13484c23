"""`test --pairwise`, `--joint` and `--alternative`."""

from itertools import permutations

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mdmcli
from mdmcli import DataError, UsageError
from mdmcli.estimators.significance.joint import holm
from tests.helpers import ILLNESS, RISKS, close, frame, histories, values

DATA = histories(2, RISKS, size=90, late=0)
TWO_ARMS = {"by": "arm", "where": "arm=x,y"}


class TestPairwise:
    @pytest.mark.parametrize("options", [{"weights": "peto"}, {"method": "gray"}, {"joint": True}])
    def test_a_pair_is_tested_as_if_it_were_alone(self, options):
        options = options | {"by": "arm", "strata": "site"}
        result = mdmcli.test(DATA, RISKS, pairwise=True, **options, accept="coarse-times")
        alone = mdmcli.test(DATA, RISKS, where="arm=x,z", **options, accept="coarse-times")
        for column in ("statistic", "z", "p_value"):
            close(values(result, column, group="z", against="x"), values(alone, column))
        assert result.table.columns == [*alone.table.columns, "group", "against", "p_holm"]

    def test_each_transition_is_a_family_of_its_own(self):
        result = mdmcli.test(DATA, RISKS, by="arm", pairwise=True)
        alone = mdmcli.test(DATA, RISKS, by="arm", pairwise=True, transition="b")
        close(values(result, "p_holm", to="b"), values(alone, "p_holm"))

    def test_transitions_are_named_by_the_states_that_they_leave(self):
        options = {"method": "transitions", "compare": "dead"}
        result = mdmcli.test(histories(0), ILLNESS, pairwise=True, **options)
        assert result.table.select("group", "against").rows() == [("ill", "well")]
        close(values(result, "z"), values(mdmcli.test(histories(0), ILLNESS, **options), "z"))

    def test_holm_steps_down_never_falls_and_counts_only_real_tests(self):
        close(holm(np.array([0.04, np.nan, 0.01, 0.03, 0.9])), [0.09, np.nan, 0.04, 0.09, 0.9])

    def test_hundreds_of_groups_are_refused(self):
        with pytest.raises(DataError, match="two by two"):
            mdmcli.test(histories(0, RISKS, size=160), RISKS, by="id", pairwise=True)


class TestJoint:
    def test_without_ties_the_chi_squares_add_up(self):
        data = histories(1, ties=False)
        each = mdmcli.test(data, ILLNESS, by="arm")
        joint = mdmcli.test(data, ILLNESS, by="arm", joint=True)
        for column in ("statistic", "df"):
            close(values(joint, column), values(each, column).sum())

    def test_without_ties_the_trends_add_up_too(self):
        data = histories(1, ties=False)
        each = mdmcli.test(data, ILLNESS, by="arm", trend=True, accept="alphabetical-trend")
        joint = mdmcli.test(
            data, ILLNESS, by="arm", trend=True, joint=True, accept="alphabetical-trend"
        )
        close(joint.table.select("statistic", "df").row(0), [values(each, "statistic").sum(), 4])

    def test_at_one_time_it_is_pearsons_test_of_the_table_of_causes(self):
        counts = np.array([[5, 2, 9], [1, 6, 4], [3, 3, 8]])
        rows = [
            (arm, 1, to, int(counts[row, column]))
            for row, arm in enumerate("xyz")
            for column, to in enumerate(["a", "b", "censored"])
        ]
        data = pl.DataFrame(rows, ["arm", "exit", "to", "n"], orient="row")
        result = mdmcli.test(data, RISKS | {"columns": {"count": "n"}}, by="arm", joint=True)
        pearson = stats.chi2_contingency(counts).statistic
        close(result.table.select("statistic", "df").row(0), [pearson * 40 / 41, 4])

    def test_tied_causes_have_the_covariance_of_all_ways_to_deal_them_out(self):
        """With Gehan's weights and two strata, against every permutation at each time."""
        data = frame("""
            site,arm,exit,to
            p,x,1,a p,y,1,b p,x,2,a p,x,2,b p,y,2,a p,y,3,censored
            q,y,1,b q,y,1,b q,x,1,a q,x,2,a q,y,4,censored
        """).with_columns(pl.col("exit").cast(int))
        score, covariance = np.zeros(2), np.zeros((2, 2))
        for site, time in data.select("site", "exit").unique().rows():
            at_risk = data.filter(pl.col("site") == site, pl.col("exit") >= time)
            moves = np.array([(at_risk["exit"] == time) & (at_risk["to"] == to) for to in "ab"])
            in_y = (at_risk["arm"] == "y").to_numpy() * at_risk.height
            dealt = np.array([moves @ np.array(order) for order in permutations(in_y)])
            score += moves @ in_y - dealt.mean(axis=0)
            covariance += np.cov(dealt.T, bias=True)
        result = mdmcli.test(data, RISKS, by="arm", strata="site", weights="gehan", joint=True)
        close(values(result, "statistic"), score @ np.linalg.solve(covariance, score))

    def test_causes_that_take_everyone_at_once_lose_a_degree_of_freedom(self):
        data = frame("arm,exit,to x,1,a x,1,a x,1,b y,1,b y,1,b")
        assert values(mdmcli.test(data, RISKS, by="arm", joint=True), "df") == 1

    @pytest.mark.parametrize(
        "null", [{"method": "smr", "rate": 0.1}, {"method": "point", "hazard": 0.3, "at": 2}]
    )
    def test_one_sample_tests_add_up_within_each_group(self, null):
        options = null | {"by": "site", "transition": "a,b"}
        total = values(mdmcli.test(DATA, RISKS, **options), "statistic", site="q").sum()
        joint = mdmcli.test(DATA, RISKS, joint=True, **options)
        close(values(joint, "p_value", site="q"), stats.chi2.sf(total, 2))


class TestAlternative:
    @pytest.mark.parametrize(
        "options",
        [
            TWO_ARMS,
            TWO_ARMS | {"method": "gray"},
            {"by": "arm", "trend": True},
            {"by": "arm", "pairwise": True},
            {"method": "smr", "rate": 0.14, "transition": "a"},
            {"method": "point", "survival": 0.8, "at": 2, "transition": "a"},
        ],
        ids=str,
    )
    def test_each_side_has_its_tail_of_z(self, options):
        greater = mdmcli.test(
            DATA, RISKS, alternative="greater", **options, accept="coarse-times,alphabetical-trend"
        )
        less = mdmcli.test(
            DATA, RISKS, alternative="less", **options, accept="coarse-times,alphabetical-trend"
        )
        close(values(greater, "p_value"), stats.norm.sf(values(greater, "z")))
        close(values(less, "p_value"), stats.norm.cdf(values(greater, "z")))

    def test_greater_is_a_higher_risk_in_the_later_group_and_says_so(self):
        data = frame("arm,exit,to x,5,a x,6,a x,7,a y,1,a y,2,a y,3,a")
        result = mdmcli.test(data, RISKS, by="arm", transition="a", alternative="greater")
        assert values(result, "p_value") < 0.05
        assert result.table["hypothesis"][0].endswith("the alternative is a higher risk in arm=y")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "less"}, "3 groups are compared"),
        ({"alternative": "up"}, "Choose from: two-sided, greater, less"),
        ({"alternative": "less", "joint": True}, "--joint does not go with --alternative"),
        ({"pairwise": True, "trend": True}, "--pairwise does not go with --trend"),
        ({"pairwise": True, "quantity": "counts"}, "--pairwise does not go with --quantity"),
        ({"joint": True, "method": "gray"}, "--joint does not go with --method gray"),
        ({"pairwise": True, "method": "smr"}, "--pairwise does not go with --method smr"),
        ({"alternative": "less", "method": "ks"}, "--alternative does not go with --method ks"),
    ],
)
def test_an_option_without_a_meaning_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        mdmcli.test(DATA, RISKS, by="arm", **options)
