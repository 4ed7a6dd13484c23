"""Pointwise limits."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import SURVIVAL, Z_90, Z_95, close, frame, values

SCALES = {
    "plain": lambda p: p,
    "log": np.log,
    "logit": lambda p: np.log(p / (1 - p)),
    "log-log": lambda p: np.log(-np.log(p)),
}
THREE = frame("time,to 1,dead 2,dead 3,0")


@pytest.mark.parametrize("scale", SCALES)
def test_limits_are_symmetric_on_their_scale(scale):
    """70 of 100 survive. The error on the scale is the binomial one times the scale's slope."""
    data = frame("time,to,count 1,dead,30 2,0,70")
    result = mdmcli.estimate(data, SURVIVAL, ci=scale, level=0.9)
    forward = SCALES[scale]
    slope = (forward(0.7 + 1e-6) - forward(0.7 - 1e-6)) / 2e-6
    margin = Z_90 * np.sqrt(0.7 * 0.3 / 100) * slope
    close(forward(values(result, "lower", state="alive")), forward(0.7) - margin, 1e-7)
    close(forward(values(result, "upper", state="alive")), forward(0.7) + margin, 1e-7)


def test_plain_limits_of_a_probability_are_cut_at_0_and_1():
    """The margin round 2/3 and 1/3 is 1.96·√(2/27) = 0.53."""
    result = mdmcli.estimate(THREE, SURVIVAL, ci="plain", at=1)
    close(values(result, "upper", state="alive"), 1)
    close(values(result, "lower", state="dead"), 0)


def test_a_hazard_above_1_keeps_its_log_limits():
    data = frame("time,to 1,dead 2,dead 3,dead")
    result = mdmcli.estimate(data, SURVIVAL, quantity="hazard", at=3)
    hazard, se = 1 / 3 + 1 / 2 + 1, np.sqrt(1 / 9 + 1 / 4 + 1)
    close(values(result, "upper"), hazard * np.exp(Z_95 * se / hazard))


def test_a_time_in_state_is_at_most_the_time_since_the_start():
    """The estimate is 0.5 + 2/3 years, and its margin 0.53."""
    result = mdmcli.estimate(
        THREE, SURVIVAL, quantity="time-in-state", start=0.5, at=2, textbook=True
    )
    close(values(result, "upper", state="alive"), 2 - 0.5)
