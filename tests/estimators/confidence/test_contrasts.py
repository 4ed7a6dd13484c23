"""Differences and ratios, against worked numbers and scipy's t-tests."""

import numpy as np
import pytest
from scipy import stats

from mdmcli.estimators.confidence.contrasts import difference, ratio, welch_df
from mdmcli.estimators.estimates import Estimates
from tests.helpers import Z_95, close


def one(estimate, se):
    return Estimates(np.array([estimate], float), np.array([se], float))


def test_a_difference_adds_the_variances_and_may_be_negative():
    found = difference(one(0.2, 0.03), one(0.3, 0.04), 0.95)
    close(found, [-0.1, 0.05, -0.1 - Z_95 * 0.05, -0.1 + Z_95 * 0.05, 2 * stats.norm.sf(2)])


def test_a_ratio_adds_the_squared_relative_errors():
    found = ratio(one(2, 0.6), one(4, 1.6), 0.95)  # the relative errors are 0.3 and 0.4
    factor = np.exp(Z_95 * 0.5)
    close(found, [0.5, 0.25, 0.5 / factor, 0.5 * factor, 2 * stats.norm.sf(np.log(2) / 0.5)])


def test_with_a_covariance_and_few_df_a_difference_is_the_paired_t_test():
    x, y = np.random.default_rng(0).normal(size=(2, 8)).cumsum(axis=0)
    own, reference = one(x.mean(), stats.sem(x)), one(y.mean(), stats.sem(y))
    found = difference(own, reference, 0.9, covariance=np.cov(x, y)[0, 1] / 8, df=7)
    paired = stats.ttest_rel(x, y)
    close(found[2:], [[limit] for limit in (*paired.confidence_interval(0.9), paired.pvalue)])


def test_the_df_of_independent_errors_are_welchs():
    x, y = np.array([1.0, 4, 2, 8]), np.array([3.0, 3.5, 5, 4, 4.2, 2])
    df = welch_df(np.array(stats.sem(x)), np.array(3), np.array(stats.sem(y)), np.array(5))
    close(df, stats.ttest_ind(x, y, equal_var=False).df)


@pytest.mark.parametrize("contrast", [difference, ratio])
def test_without_any_variance_there_is_no_p_value(contrast):
    found = contrast(one(1, 0), one(0.8, 1e-17), 0.95)
    assert np.isfinite(found.estimate).all() and np.isnan(found[1:]).all()


def test_one_error_of_zero_leaves_the_other():
    close(difference(one(1, 0), one(0.8, 0.01), 0.95).se, 0.01)


@pytest.mark.parametrize(("x", "y"), [(0, 1), (1, 0), (0, 0)])
def test_there_is_no_ratio_with_a_zero(x, y):
    assert np.isnan(ratio(one(x, 0.1), one(y, 0.1), 0.95)).all()
