"""Tail probabilities and quantiles."""

import pytest
from scipy.stats import chi2

from mdmcli.estimators.numerics.tails import chi_square_tail, supremum_quantile, supremum_tail
from tests.helpers import close


@pytest.mark.parametrize("df", [1, 2, 3, 10])
@pytest.mark.parametrize("statistic", [0.5, 4, 300])
def test_the_chi_square_tail_matches_scipy(statistic, df):
    close(chi_square_tail(statistic, df) / chi2.sf(statistic, df), 1)


def test_the_largest_deviation_of_a_brownian_motion_has_its_tabulated_quantiles():
    quantiles = [supremum_quantile(level) for level in (0.9, 0.95, 0.99)]
    assert quantiles == pytest.approx([1.9600, 2.2414, 2.8070], abs=5e-5)


def test_the_two_series_for_the_supremum_meet():
    close(supremum_tail(1 - 1e-12), supremum_tail(1))


def test_the_far_tail_of_the_supremum_is_four_normal_tails():
    """4 × 7.62e-24, by the reflection principle."""
    assert 3.04e-23 < supremum_tail(10) < 3.05e-23
