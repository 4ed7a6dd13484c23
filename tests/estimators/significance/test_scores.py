"""From scores to a chi-square, its degrees of freedom and its p-value."""

import polars as pl
import pytest
from scipy.stats import chi2, norm

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, frame, histories, said, values


@pytest.mark.parametrize("groups", [2, 3, 5])
def test_the_p_value_has_one_degree_of_freedom_less_than_the_groups(groups):
    data = histories(0, SURVIVAL).with_columns(arm=pl.col("id") % groups)
    result = mdmcli.test(data, SURVIVAL, by="arm")
    close(values(result, "df"), groups - 1)
    close(values(result, "p_value"), chi2.sf(values(result, "statistic"), groups - 1))


def test_a_trend_has_a_two_sided_normal_p_value():
    result = mdmcli.test(
        histories(0, SURVIVAL), SURVIVAL, by="arm", trend=True, accept="alphabetical-trend"
    )
    close(values(result, "p_value"), 2 * norm.sf(abs(values(result, "z"))))


def test_a_p_value_too_small_to_hold_is_not_given_as_0():
    data = frame("arm,time,to,count x,1,dead,5000 y,2,0,5000")
    result = mdmcli.test(data, SURVIVAL, by="arm")
    assert result.table["p_value"].to_list() == [1e-300]
    assert "below 1e-300" in said(result)


@pytest.mark.parametrize("method", ["logrank", "gray"])
class TestDegenerateData:
    # Arm z is gone before the first move, and nobody moves to b.
    DATA = frame("arm,time,to x,2,a x,4,a y,3,a y,5,0 z,1,0")

    def test_a_group_that_is_never_at_risk_takes_no_degree_of_freedom(self, method):
        result = mdmcli.test(self.DATA, RISKS, by="arm", method=method)
        close(values(result, "df", to="a"), 1)
        assert "says nothing of z" in said(result)

    def test_a_transition_that_never_occurs_has_no_p_value(self, method):
        result = mdmcli.test(self.DATA, RISKS, by="arm", method=method)
        assert result.table.filter(to="b").select("df", "p_value").rows() == [(0, None)]
        assert "alive:b never occurs" in said(result)
