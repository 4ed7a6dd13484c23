"""Bands that hold at all times at once."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mdmcli
from mdmcli.estimators.confidence import bands
from tests import literal
from tests.helpers import ILLNESS, RISKS, SURVIVAL, Z_95, close, frame, histories, values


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
    """c and m of the methods, from normal multipliers on (clusters, times) influences."""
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
    options = {"quantity": quantity, "level": level, "end": 3}
    result = mdmcli.estimate(data, spec, band=True, textbook=True, **options)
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
    critical, median = bands.band_width(np.minimum.outer(times, times), grid, 0.9)
    steps = np.random.default_rng(0).standard_normal((2000, 2000)) / np.sqrt(2000)
    edge = critical * np.sqrt(np.arange(1, 2001) / 2000 + median)
    covered = np.all(np.abs(steps.cumsum(axis=1)) <= edge, axis=1)
    assert median == pytest.approx(1 / 2, abs=0.001)
    assert 0.89 < covered.mean() < 0.925


def test_a_band_for_one_binomial_share_is_wilsons_interval():
    """For 2 of 10."""
    share, se = np.array([0.2]), np.array([np.sqrt(0.2 * 0.8 / 10)])
    limits = bands.wilson_band(share, se, np.array([Z_95]), np.zeros(1), of_shares=True)
    close(limits, [0.05668215, 0.50983753], 1e-6)


def test_a_band_at_one_time_from_few_clusters_follows_students_t():
    """With one time, m is the variance v, so the edge is t·√((v(x) + v)/2) from the estimate.

    The 5,000 draws give t to about 1.5%; with ten clusters it is 15% above the normal quantile.
    """
    rows = [(ward, 1, "dead", 10 + ward) for ward in range(10)]
    rows += [(ward, 2, "0", 90 - ward) for ward in range(10)]
    data = pl.DataFrame(rows, schema=["ward", "time", "to", "count"], orient="row")
    spec = SURVIVAL | {"columns": {"cluster": "ward"}}
    result = mdmcli.estimate(data, spec, quantity="hazard", band=True, ci="plain")
    estimate, edge = values(result), values(result, "band_upper")
    spread = values(result, "se") * np.sqrt((edge / estimate + 1) / 2)
    close((edge - estimate) / spread, stats.t.ppf(0.975, df=9), 0.03)
    assert edge > values(result, "upper")


def test_a_band_is_never_inside_the_pointwise_limits():
    data = histories(0, size=100, ties=False)
    table = mdmcli.estimate(data, ILLNESS, band=True, ci="log", end=12).table
    assert (table["band_lower"] <= table["lower"]).all()
    assert (table["band_upper"] >= table["upper"]).all()


@pytest.mark.parametrize("quantity", ["probability", "hazard"])
def test_the_thin_tail_does_not_widen_the_band_before_it(quantity):
    """One of 100 dies each day, so day 81 is the last with 20 at risk."""
    data = pl.DataFrame({"time": range(1, 101), "to": "dead"})
    options = {"quantity": quantity, "band": True, "at": 50}
    by_default = mdmcli.estimate(data, SURVIVAL, **options)
    chosen = mdmcli.estimate(data, SURVIVAL, end=81, **options)
    close(values(by_default, "band_upper"), values(chosen, "band_upper"))


class TestAStateThatFillsFromAnother:
    """All 100 start well. One is ill from 1 on and 89 more from 2; ten are well until 9."""

    def band(self, source):
        data = frame("""
            id,time,to,count
            1,1,ill,1  1,5,dead,1  2,2,ill,89  2,6,0,89  3,9,0,10
        """)
        result = mdmcli.estimate(
            data,
            ILLNESS,
            quantity="hazard",
            band=True,
            at="1.5,5",
            strict=True,
        )
        return np.isfinite(values(result, "band_upper", from_=source, to="dead")).tolist()

    def test_the_band_of_the_well_ends_when_they_are_few(self):
        assert self.band("well") == [True, False]

    def test_the_band_of_the_ill_has_its_own_end_and_no_thin_start(self):
        assert self.band("ill") == [True, True]
