"""Smoothed death rates, against mgcv's gam with the same knots."""

import numpy as np
import polars as pl

import mdmcli
from tests.analyses.lifetable.literal import makeham
from tests.helpers import close, values
from tests.peers.test_against_r import r  # noqa: F401


def test_rates_and_errors_match_gam(r):  # noqa: F811
    """The rates have a hump, so that REML has its minimum among the penalties that are tried."""
    age = np.arange(10, 91)
    rate = makeham(age) + 1e-3 * np.exp(-(((age - 22) / 6) ** 2))
    deaths = np.random.default_rng(0).poisson(2e4 * rate)
    data = pl.DataFrame({"age": age, "end": age + 1, "deaths": deaths, "exposure": 2e4})
    code = """
        fit <- gam(deaths ~ s(age, bs = 'ps', k = 19) + offset(log(exposure)), poisson, d,
                   method = 'REML', knots = list(age = seq(-5, 105, 5)))
        found <- predict(fit, type = 'response', se.fit = TRUE)
        c(found$fit, found$se.fit) / 2e4
    """
    estimate, se = np.reshape(r("mgcv", data, code), (2, -1))
    result = mdmcli.lifetable(data, smooth=True, quantity="rate")
    close(values(result), estimate, 2e-3)
    close(values(result, "se"), se, 1e-2)
