"""One transition against a known intensity: Aalen (1973), and the standardised ratio."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import poisson

import mdmcli
from tests.estimators.significance.size import rejects_one_in_twenty
from tests.helpers import RISKS, SURVIVAL, close, frame, values

# The hazard rises to 1/4 at time 1 and to 3/4 at time 3; the product limit ends at 3/8.
FOUR = frame("time,to 1,dead 2,0 3,dead 4,0")
SE = np.sqrt(1 / 4**2 + 1 / 2**2)


def against(method, data=FOUR, **options):
    return mdmcli.test(data, SURVIVAL, method=method, **options)


class TestKolmogorovSmirnov:
    @pytest.mark.parametrize(
        ("rate", "gap"),
        [
            pytest.param(0.01, 3 / 4 - 0.01 * 3, id="just after a jump"),
            pytest.param(0.3, 0.3 * 3 - 1 / 4, id="just before a jump"),
            pytest.param(1, 1 * 4 - 3 / 4, id="at the end"),
        ],
    )
    def test_the_statistic_is_the_largest_gap_over_the_last_error(self, rate, gap):
        close(values(against("ks", rate=rate, end=4), "statistic"), gap / SE)

    def test_the_p_value_is_that_of_a_brownian_motion(self):
        """The rate puts the gap at the end 2.2414 errors wide, which is the 5% point."""
        rate = (3 / 4 + 2.2414 * SE) / 4
        close(values(against("ks", rate=rate, end=4), "p_value"), 0.05, 1e-4)

    def test_the_null_hazard_stands_still_while_nobody_is_at_risk(self):
        """Nobody is at risk from 2 to 5, so by 7 it is 4. The estimate is 1/2 ± 1/2."""
        data = frame("entry,exit,to 0,1,dead 0,2,0 5,7,0")
        close(values(against("ks", data, rate=1, start=0, end=7), "statistic"), (4 - 0.5) / 0.5)


class TestStandardisedRatio:
    # Seven years are lived before time 2, and three after: 0.7 + 1.5 deaths are expected.
    REFERENCE = frame("start,rate 0,0.1 2,0.5")

    def test_the_ratio_is_observed_over_expected(self):
        result = against("smr", reference=self.REFERENCE, textbook=True)
        close(values(result, "expected"), 2.2)
        close(values(result, "ratio"), 2 / 2.2)

    def test_z_is_negative_for_fewer_deaths_than_expected(self):
        result = against("smr", reference=self.REFERENCE, textbook=True)
        close(values(result, "z"), (2 - 2.2) / np.sqrt(2.2))
        close(values(result, "statistic"), (2 - 2.2) ** 2 / 2.2)

    @pytest.mark.parametrize(
        ("level", "tail"),
        [pytest.param(None, 0.025, id="default"), pytest.param(0.9, 0.05, id="90%")],
    )
    def test_each_limit_leaves_the_two_deaths_in_a_poisson_tail(self, level, tail):
        result = against("smr", reference=self.REFERENCE, level=level)
        close(poisson.cdf(2, 2.2 * values(result, "upper")), tail)
        close(1 - poisson.cdf(1, 2.2 * values(result, "lower")), tail)

    def test_only_the_window_counts(self):
        """From 1.5 to 3.5 the three who are left live 0.5 + 1.5 + 2 years, and one dies."""
        result = against("smr", rate=0.1, start=1.5, end=3.5)
        close(values(result, "observed"), 1)
        close(values(result, "expected"), 0.4)

    def test_each_cause_has_its_own_reference_rate(self):
        reference = frame("to,rate a,0.1 b,0.3")
        result = mdmcli.test(frame("time,to 4,a 6,b"), RISKS, method="smr", reference=reference)
        close(values(result, "expected"), [10 * 0.1, 10 * 0.3])


class TestAtOneTime:
    def test_a_hazard_is_compared_with_the_nelson_aalen_estimate(self):
        close(values(against("point", hazard=0.5, at=3, textbook=True), "z"), (3 / 4 - 0.5) / SE)

    @pytest.mark.parametrize("null", [{"hazard": 0.5}, {"survival": np.exp(-0.5)}])
    def test_by_default_the_variance_is_scaled_to_the_hypothesis(self, null):
        error_if_true = SE * (0.5 / (3 / 4)) ** 0.5
        close(values(against("point", at=3, **null), "z"), (3 / 4 - 0.5) / error_if_true)

    def test_before_any_move_it_is_that_of_a_poisson_count(self):
        """Four people would have had 4 × 2 moves."""
        close(values(against("point", hazard=2, at=0.5), "z"), -(8**0.5))

    def test_a_survival_is_compared_with_the_product_limit(self):
        result = against("point", survival=0.5, at=3, textbook=True)
        close(values(result), 3 / 8)
        close(values(result, "se"), 3 / 8 * SE)
        close(values(result, "z"), (0.5 - 3 / 8) / (3 / 8 * SE))

    def test_the_end_can_give_the_time(self):
        close(values(against("point", hazard=0.5, end=2)), 1 / 4)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"method": "ks", "rate": 0.5}, id="ks"),
        pytest.param({"method": "smr", "rate": 0.5}, id="smr"),
        pytest.param({"method": "point", "hazard": 0.5, "at": 1}, id="point"),
    ],
)
def test_the_size_by_simulation(null_trials, options):
    result = mdmcli.test(null_trials, RISKS, by="trial", transition="a", **options)
    assert rejects_one_in_twenty(values(result, "p_value"))


@pytest.mark.parametrize("rate", [0.02, 0.45])
def test_where_few_are_expected_the_smr_has_poissons_exact_p_value(rate):
    result = against("smr", rate=rate)
    observed, expected = values(result, "observed"), values(result, "expected")
    tails = stats.poisson.sf(observed - 1, expected), stats.poisson.cdf(observed, expected)
    close(values(result, "p_value"), np.minimum(2 * np.minimum(*tails), 1))
