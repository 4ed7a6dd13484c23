"""The smooth curve through residuals."""

import numpy as np

from mdmcli.estimators.confidence.residual_trend import residual_trend
from tests.helpers import close

TIME = np.linspace(0, 1, 80) ** 2


def test_a_straight_line_is_kept_up_to_its_ends():
    line = (2 - 3 * TIME)[:, None]
    trend = residual_trend(TIME, line, np.ones(80), 0.95)
    close(trend.estimate, line[trend.event])


def test_the_limits_cover_a_constant_by_simulation():
    noise = np.random.default_rng(0).normal(size=(80, 2000))
    trend = residual_trend(TIME, noise, np.ones(80), 0.9)
    assert abs(((trend.lower < 0) & (trend.upper > 0)).mean() - 0.9) < 0.02
