"""Bands that hold at all times at once."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.estimators import bands
from tests import literal
from tests.helpers import ILLNESS, RISKS, Z_95, close, histories, values


@pytest.mark.parametrize(
    ("level", "critical"),
    [pytest.param(0.95, 2.2414, id="95%"), pytest.param(0.99, 2.8070, id="99%")],
)
def test_a_hazard_band_is_a_multiple_of_the_last_error(level, critical):
    """The multiple is the quantile of the largest |W| of a Brownian motion."""
    data = histories(0, RISKS, size=200)
    result = mdmcli.estimate(data, RISKS, quantity="hazard", band=True, end=4, level=level)
    estimate = values(result, to="a")
    half = critical * values(result, "se", to="a")[-1]
    close(values(result, "band_upper", to="a") - estimate, [half] * 4, 1e-4)
    close(estimate - values(result, "band_lower", to="a"), np.minimum(half, estimate), 1e-4)


@pytest.mark.parametrize("variance", ["greenwood", "robust"])
class TestProbabilityBands:
    def banded(self, variance):
        data = histories(0, size=300, ties=False)
        return mdmcli.estimate(data, ILLNESS, band=True, at="2,4", end=6, variance=variance)

    def test_the_band_is_wider_than_the_limits(self, variance):
        """Equal-precision bands are about 3 standard errors to each side, for the limits' 1.96."""
        result = self.banded(variance)
        half = (values(result, "band_upper") - values(result, "band_lower")) / 2
        widths = half / values(result, "se")
        assert np.all((widths > 2.4) & (widths < 3.8))

    def test_the_same_call_gives_the_same_band(self, variance):
        assert self.banded(variance).table.equals(self.banded(variance).table)


def critical_multiple(influences, level):
    """c and m of docs/methods.md, from normal multipliers on (clusters, times) influences."""
    variances = (influences**2).sum(axis=0)
    median = np.median(variances)
    curves = np.random.default_rng(0).standard_normal((40_000, len(influences))) @ influences
    largest = (np.abs(curves) / np.sqrt(variances + median)).max(axis=1)
    return np.quantile(largest, level), median


@pytest.mark.parametrize("quantity", ["probability", "hazard"])
@pytest.mark.parametrize("level", [0.95, 0.8])
def test_a_robust_band_matches_multipliers_on_nudged_weights(quantity, level):
    """Each edge x solves (x − estimate)² = c²(v(x) + m), where v is the variance scaled to x.

    It is never inside the pointwise limit. Five of the 40 clusters have all the early moves to a,
    so the robust covariance is far from Greenwood's. The two sets of random draws give values of
    c that differ by about 1%.
    """
    early = (pl.col("to") == "a") & (pl.col("exit") <= 2)
    data = histories(0, RISKS, size=200, late=0).with_columns(
        family=pl.when(early).then(pl.col("id") % 5).otherwise(pl.col("id") % 40),
    )

    def curve(stays):
        if quantity == "hazard":
            return np.array([literal.nelson_aalen(stays, 3, time)[0, 1] for time in (1, 2, 3)])
        return np.array([literal.aalen_johansen(stays, 3, t).probability[1] for t in (1, 2, 3)])

    families = dict(zip(data["id"], data["family"]))
    influences = literal.influences(literal.stays(data, RISKS), families, curve)
    critical, median = critical_multiple(influences, level)

    spec = RISKS | {"columns": {"cluster": "family"}}
    options = {"quantity": quantity, "level": level, "ci": "plain", "end": 3}
    result = mdmcli.estimate(data, spec, band=True, **options)
    cause = {"to": "a"} if quantity == "hazard" else {"state": "a"}
    estimate, edge = values(result, **cause), values(result, "band_upper", **cause)
    variance = values(result, "se", **cause) ** 2 * edge / estimate
    if quantity == "probability":
        variance *= (1 - edge) / (1 - estimate)
    pointwise = values(result, "upper", **cause) - estimate
    close(edge - estimate, np.maximum(critical * np.sqrt(variance + median), pointwise), 0.025)


def test_the_multipliers_give_the_law_of_a_brownian_motion():
    """The band is drawn on a grid of 101 times, and must hold between them too."""
    grid = bands.grid_of(10**6)
    times = (grid + 1) / 10**6
    critical, median = bands.critical_value(np.minimum.outer(times, times), grid, 0.9)
    steps = np.random.default_rng(0).standard_normal((2000, 2000)) / np.sqrt(2000)
    edge = critical * np.sqrt(np.arange(1, 2001) / 2000 + median)
    covered = np.all(np.abs(steps.cumsum(axis=1)) <= edge, axis=1)
    assert 0.89 < covered.mean() < 0.925


def test_a_band_for_one_binomial_share_is_wilsons_interval():
    """For 2 of 10."""
    share, se = np.array([0.2]), np.array([np.sqrt(0.2 * 0.8 / 10)])
    limits = bands.band(share, se, np.array([Z_95]), floor=np.zeros(1), shares=True)
    close(limits, [0.05668215, 0.50983753], 1e-6)
