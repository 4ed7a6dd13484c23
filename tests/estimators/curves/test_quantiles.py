"""Quantiles, with the limits of Brookmeyer and Crowley (1982)."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, frame, histories, values

FIVE = frame("time,to 1,a 2,b 3,a 4,a 5,0")
ONE_A_DAY = pl.DataFrame({"time": range(1, 101), "to": "dead"})


def quantiles(data, spec, **options):
    return mdmcli.estimate(data, spec, quantity="quantile", **options)


def test_the_starting_state_has_the_times_by_which_it_lost_each_share():
    """Each of the five is a share of 0.2, so both probabilities are reached exactly."""
    close(values(quantiles(FIVE, RISKS, probs="0.2,0.6"), state="alive"), [1, 3])


def test_a_cause_has_the_times_by_which_it_gained_each_share():
    close(values(quantiles(FIVE, RISKS, probs="0.2,0.6"), state="a"), [1, 4])


def test_a_share_that_is_never_reached_is_blank():
    close(values(quantiles(FIVE, RISKS, probs="0.2,0.6"), state="b"), [2, np.nan])


def test_the_quartiles_are_the_default():
    close(values(quantiles(ONE_A_DAY, SURVIVAL), state="dead"), [25, 50, 75])


def test_a_quantile_after_the_end_is_blank():
    close(values(quantiles(ONE_A_DAY, SURVIVAL, end=60), state="dead"), [25, 50, np.nan])


@pytest.mark.parametrize("state", ["alive", "dead"])
@pytest.mark.parametrize(
    ("level", "lower", "upper"),
    [pytest.param(0.95, 41, 60, id="95%"), pytest.param(0.8, 44, 57, id="80%")],
)
def test_the_medians_limits_are_where_the_curves_limits_reach_a_half(state, level, lower, upper):
    """By day d the share p = d/100 has died, with the limits p ± z·√(p(1 − p)/100).

    At 95% the upper one is 0.496 on day 40 and 0.506 on day 41, and the lower one 0.494 on day 59
    and 0.504 on day 60. At 80% they are 0.493 and 0.504, and 0.496 and 0.507.
    """
    result = quantiles(ONE_A_DAY, SURVIVAL, probs=0.5, ci="plain", level=level)
    close(values(result, "lower", state=state), lower)
    close(values(result, "upper", state=state), upper)


@pytest.mark.parametrize("variance", ["greenwood", "aalen", "robust"])
def test_a_causes_limits_are_read_off_its_own_curve(variance):
    data = histories(0, RISKS, size=200, ties=False)
    curve = mdmcli.estimate(data, RISKS, variance=variance).table.filter(state="a")
    probs = [0.05, 0.1, 0.15, 0.2, 0.25]
    result = quantiles(data, RISKS, probs=probs, variance=variance)

    def first_times(column):
        return [curve.filter(pl.col(column) >= prob)["time"][0] for prob in probs]

    close(values(result, "lower", state="a"), first_times("upper"))
    close(values(result, "upper", state="a"), first_times("lower"))


def test_limits_that_fall_back_are_read_where_they_first_cross():
    """Late in a thin tail the errors grow faster than the curve, and the lower limit falls."""
    data = frame("time,to,count 1,a,30 2,0,66 3,a,1 4,b,1 5,b,1 6,0,1")
    lower = values(mdmcli.estimate(data, RISKS, ci="plain"), "lower", state="a")
    assert lower[0] > 0.2 > lower[1:].max()
    close(values(quantiles(data, RISKS, probs=0.2, ci="plain"), "upper", state="a"), 1)
