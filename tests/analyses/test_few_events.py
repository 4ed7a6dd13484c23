"""Limits where a group has had few events, or none."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, histories, values

Z = stats.norm.isf(0.025)


def arms(**deaths_and_sizes):
    """In each arm, so many of so many die at the time 1. The others are followed to 2."""
    rows = [
        f"{arm},1,dead,{deaths} {arm},2,censored,{size - deaths}"
        for arm, (deaths, size) in deaths_and_sizes.items()
    ]
    return frame("arm,time,to,count " + " ".join(rows)).filter(pl.col("count") != "0")


def limits(result, **where):
    return [values(result, "lower", **where), values(result, "upper", **where)]


class TestAtABound:
    @pytest.mark.parametrize("deaths", [0, 20])
    def test_without_censoring_the_limits_are_clopper_and_pearsons(self, deaths):
        result = mdmcli.estimate(arms(a=(deaths, 20)), SURVIVAL, at=1.5, level=0.9)
        low, high = stats.binomtest(deaths, 20).proportion_ci(0.9)
        close(limits(result, state="dead"), [low, high])
        close(limits(result, state="alive"), [1 - high, 1 - low])

    def test_the_textbook_has_limits_of_no_width(self):
        result = mdmcli.estimate(arms(a=(0, 20)), SURVIVAL, at=1.5, textbook=True)
        close(limits(result, state="dead"), [0, 0])

    def test_after_censoring_the_few_who_are_left_set_the_limit(self):
        """Of ten, two die of a at 1, and four are lost at 2. Then four carry 8/10."""
        data = frame("time,to,count 1,a,2 2,0,4 5,0,4")
        result = mdmcli.estimate(data, RISKS, at=[0, 2, 3])
        close(values(result, "upper", state="b"), 1 - 0.025 ** np.array([0, 1 / 10, 0.8 / 4]))
        hazards = mdmcli.estimate(data, RISKS, at=[0, 2, 3], quantity="hazard")
        close(values(hazards, "upper", to="b"), -np.log(0.025) * np.array([0, 1 / 8, 1 / 4]))
        times = mdmcli.estimate(data, RISKS, at=3, quantity="time-in-state")
        close(values(times, "upper", state="b"), 3 * (1 - 0.025**0.2))

    def test_a_state_that_cannot_be_reached_keeps_limits_of_zero(self):
        spec = {
            "states": ["well", "ill", "dead"],
            "transitions": {"well": ["ill"], "ill": ["dead"]},
        }
        data = frame("time,from,to,count 3,well,0,5 3,ill,0,5")
        result = mdmcli.estimate(data, spec, from_state="ill", at=2)
        close(values(result, "upper"), [0, 1, 1 - 0.025**0.2])

    def test_a_hazard_that_nobody_was_at_risk_of_has_no_upper_limit(self):
        result = mdmcli.estimate(frame("time,to 3,0"), ILLNESS, quantity="hazard", at=2)
        assert result.table["upper"].is_null().to_list() == [False, False, True, True]

    def test_uneven_weights_count_as_fewer_people(self):
        data = frame("time,to,w 2,0,1 2,0,1 2,0,1 2,0,3")  # 6²/12 = 3 of them
        result = mdmcli.estimate(data, SURVIVAL | {"columns": {"weight": "w"}}, at=1)
        close(values(result, "upper", state="dead"), 1 - 0.025 ** (1 / 3))

    def test_a_prediction_has_no_limit_before_its_first_event(self):
        data = histories(1, RISKS, late=0, ties=False).filter(pl.col("to") != "b")
        options = {"covariates": "site", "quantity": "probability", "profile": "site=p"}
        result = mdmcli.regress(data, RISKS, at=[0, 3], **options)
        close(limits(result, state="b"), [0, 0, 0, np.nan])
        assert np.isfinite(limits(result, state="a")).all()


def test_of_two_states_the_second_has_one_minus_the_limits_of_the_first():
    data = histories(2, SURVIVAL)
    asked = {"covariates": "site", "quantity": "probability", "profile": "site=p"}
    for result in mdmcli.estimate(data, SURVIVAL), mdmcli.regress(data, SURVIVAL, **asked):
        close(limits(result, state="dead"), 1 - np.array(limits(result, state="alive"))[::-1])


class TestContrasts:
    @staticmethod
    def contrasted(own, reference, contrast="difference", **options):
        data = arms(a=reference, b=own)
        options = {"at": 1.5} if "quantity" not in options else options
        return mdmcli.estimate(
            data, SURVIVAL, by="arm", contrast=contrast, states="dead", **options
        )

    @pytest.mark.parametrize(
        ("own", "reference", "published"),
        [
            ((9, 10), (3, 10), [0.1705, 0.8090]),
            ((6, 7), (2, 7), [0.0582, 0.8062]),
            ((5, 56), (0, 29), [-0.0381, 0.1926]),
            ((0, 10), (0, 20), [-0.1611, 0.2775]),
            ((10, 10), (0, 20), [0.6791, 1.0]),
        ],
    )
    def test_a_difference_has_newcombes_limits(self, own, reference, published):
        """Method 10 in Table II of Newcombe (1998)."""
        found = np.ravel(limits(self.contrasted(own, reference)))
        np.testing.assert_allclose(found, published, atol=5e-5)

    def test_the_p_value_is_the_level_at_which_a_limit_reaches_zero(self):
        [p] = values(self.contrasted((6, 7), (2, 7)), "p_value")
        options = {"by": "arm", "contrast": "difference", "at": 1.5, "level": 1 - p}
        result = mdmcli.estimate(arms(a=(2, 7), b=(6, 7)), SURVIVAL, **options)
        close(values(result, "lower", state="dead"), 0)

    def test_large_groups_keep_walds_limits(self):
        result = self.contrasted((40, 100), (60, 200))
        close(limits(result), 0.1 + Z * np.array([-1, 1]) * (0.24 / 100 + 0.21 / 200) ** 0.5)

    def test_a_rate_of_zero_has_poissons_score_limit(self):
        """0 in 20 years against 100 in 1,900."""
        result = self.contrasted((0, 10), (100, 1000), quantity="rate")
        upper = -100 / 1900 + np.hypot(Z**2 / 20, Z * 10 / 1900)
        close(limits(result), [-(100 + Z * 10) / 1900, upper])

    def test_a_ratio_of_rates_with_a_zero_is_conditional_on_the_other_events(self):
        """Of 5 events, all are in the 95 years and none in the 20."""
        share = stats.binomtest(0, 5, 20 / 115).proportion_ci().high
        upper = share / (1 - share) * 95 / 20
        result = self.contrasted((0, 10), (5, 50), "ratio", quantity="rate")
        close([values(result), *limits(result)], [0, 0, upper])
        close(values(result, "p_value"), 2 * (95 / 115) ** 5)
        turned = self.contrasted((5, 50), (0, 10), "ratio", quantity="rate")
        close([values(turned), *limits(turned)], [np.nan, 1 / upper, np.nan])

    def test_a_ratio_of_survivals_allows_for_a_group_without_deaths(self):
        options = {"by": "arm", "contrast": "ratio", "at": 1.5, "states": "alive"}
        result = mdmcli.estimate(arms(a=(100, 1000), b=(0, 20)), SURVIVAL, **options)
        wilson = stats.binomtest(20, 20).proportion_ci(method="wilson").low
        margin = np.hypot(np.log(wilson), Z * (0.1 / 0.9 / 1000) ** 0.5)
        close(values(result, "lower"), np.exp(-margin) / 0.9)


def test_a_time_that_rests_on_few_events_has_score_limits():
    """Each of 2 in 50 loses half of the time, and one more would lose it all."""
    result = mdmcli.estimate(arms(a=(2, 50)), SURVIVAL, quantity="time-in-state", at=2)
    share, variance = 0.02, 0.04 * 0.96 / 50 / 4
    step = (variance + 1 / 50**2) / (share * (1 - share) + 1 / 50)
    for limit in np.ravel(limits(result, state="dead")) / 2:
        close((limit - share) ** 2, Z**2 * step * limit * (1 - limit))


def test_time_gained_has_log_limits():
    data = histories(3, RISKS, late=0)
    result = mdmcli.partial(data, RISKS, remove="b", quantity="time-in-state", at=5)
    gained, se = values(result, "gained"), values(result, "gained_se")
    close(values(result, "gained_lower"), gained * np.exp(-Z * se / gained))
    close(values(result, "gained_upper"), gained * np.exp(Z * se / gained))


def test_a_gain_that_may_have_either_sign_has_symmetric_limits():
    """Without the illness, people may die sooner or later. But they can only be ill for less."""
    data = histories(3, ILLNESS, late=0, mixed=False)
    result = mdmcli.partial(data, ILLNESS, remove="well:ill", quantity="time-in-state", at=5)

    def gains(state):
        names = "gained", "gained_se", "gained_lower", "gained_upper"
        return [values(result, name, state=state) for name in names]

    gained, se, lower, upper = gains("dead")
    margin = Z * np.sqrt(se**2 + (5 / data["id"].n_unique()) ** 2 / 3)
    close([lower, upper], [gained - margin, gained + margin])
    gained, se, lower, upper = gains("ill")
    close([lower, upper], [gained * np.exp(-Z * se / gained), gained * np.exp(Z * se / gained)])


def test_no_limit_of_a_gain_passes_the_time_that_there_is():
    data = frame("time,to 1,b 9,censored 9,censored")
    result = mdmcli.partial(data, RISKS, remove="b", quantity="time-in-state", at=9, states="alive")
    close(values(result, "gained"), 8 / 3)
    close(values(result, "gained_upper"), 9)


def test_the_time_of_a_lone_person_at_risk_is_not_certain():
    data = frame("time,to 1,censored 1,censored 2,dead")
    result = mdmcli.estimate(data, SURVIVAL, quantity="time-in-state", at=4, states="alive")
    assert values(result, "se") == 0
    assert values(result, "lower") < 1 and values(result, "upper") > 3


def test_a_quantile_has_no_lower_limit_where_the_curve_has_none_before_it():
    """The first deaths are among three clusters, which are too few for an error."""
    rows = [f"0,{1 + place / 10},dead,{place % 3}" for place in range(6)]
    rows += [f"0,9,censored,{place}" for place in range(3)]
    rows += [f"2,{3 + place / 10},dead,{place}" for place in range(20)]
    data = frame("entry,exit,to,site " + " ".join(rows))
    spec = SURVIVAL | {"columns": {"cluster": "site"}}
    result = mdmcli.estimate(data, spec, quantity="quantile", probs=0.25, states="alive")
    close([values(result), values(result, "lower")], [1.2, np.nan])


def test_an_additive_coefficient_has_no_limits_before_the_first_event():
    data = histories(1, SURVIVAL, late=0)
    result = mdmcli.regress(data, SURVIVAL, method="aalen", covariates="site", at=[0, 0.5])
    close(values(result, "upper"), [0, 0, np.nan, np.nan])
