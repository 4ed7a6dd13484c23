"""Models and smoothing under `times`, on the expected counts of constant rates."""

import re

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.scenarios import ILLNESS
from benchmarks.whole_year_scenarios import rounded
from tests.helpers import codes, refusal_of, values

SPEC = {"states": ["well", "a", "b"], "transitions": {"well": ["a", "b"]}, "times": "completed"}
YEARS = 6


def cohort(rates, rivals=(0.05, 0.05), size=100_000):
    """Two arms, with these rates of `a` and of `b`."""
    rows = []
    for arm, (rate, rival) in enumerate(zip(rates, rivals)):
        left = size * np.exp(-(rate + rival) * np.arange(YEARS + 1))
        for year, leaving in enumerate(-np.diff(left) / (rate + rival)):
            rows += [(year, "a", arm, leaving * rate), (year, "b", arm, leaving * rival)]
        rows.append((YEARS, "censored", arm, left[-1]))
    return pl.DataFrame(rows, ["exit", "to", "arm", "count"], orient="row")


def fitted(data, method, spec=SPEC, **options):
    return mdmcli.regress(data, spec, covariates="arm", method=method, transition="a", **options)


@pytest.mark.parametrize(
    ("method", "rates", "rivals"),
    [
        ("cox", (0.5, 1), (0.05, 0.05)),
        ("cox", (0.05, 0.1), (0.05, 0.15)),
        ("poisson", (0.5, 1), (0.05, 0.05)),
        ("poisson", (0.2, 1.2), (0.05, 0.05)),
    ],
)
def test_a_shifted_ratio_is_refused_with_its_shift(method, rates, rivals):
    data = cohort(rates, rivals)
    message = refusal_of("coarse-times", fitted, data, method)
    found = values(fitted(data, method, accept="coarse-times"), term="arm")[0]
    told = float(re.search(r"off by (\S+),", message)[1])
    assert told == pytest.approx(found - np.log(rates[1] / rates[0]), rel=0.15)


@pytest.mark.parametrize("method", ["cox", "poisson"])
@pytest.mark.parametrize(("rates", "size"), [((0.1, 0.2), 1e7), ((0.5, 1), 100)])
def test_a_shift_that_is_small_or_lost_in_the_error_is_not(method, rates, size):
    assert not codes(fitted(cohort(rates, size=size), method))


def test_small_strata_are_no_reason_to_refuse():
    random = np.random.default_rng(1)
    arm = random.integers(2, size=3000)
    move, loss = random.exponential(5 / (1 + arm)), random.exponential(10, 3000)
    columns = {"exit": np.floor(np.minimum(move, loss)), "to": np.where(move < loss, "a", "b")}
    data = pl.DataFrame(columns | {"arm": arm, "site": np.arange(3000) % 20})
    data = data.with_columns(trial=pl.int_range(3000) // 300)
    assert not codes(fitted(data, "cox", strata="site", by="trial"))


def test_a_law_does_not_take_its_shape_from_the_rounding():
    """With placed times the log shape would be 0.17, and the coefficient 0.08 too high."""
    found = fitted(cohort((0.5, 1)), "weibull")
    assert values(found, term="(shape)")[0] == pytest.approx(0, abs=0.005)
    assert values(found, term="arm")[0] == pytest.approx(np.log(2), abs=0.005)


def test_a_law_is_refused_where_many_enter_and_move_in_one_unit():
    study = rounded(ILLNESS, "completed", samples=1, seed=1, size=5000)
    options = {"transition": "ill:dead", **study}
    refusal_of("coarse-times", mdmcli.regress, method="weibull", **options)
    assert not codes(mdmcli.regress(method="exponential", **options))
    assert not codes(mdmcli.regress(method="weibull", transition="well:ill", **study))


def test_a_law_does_not_take_its_shape_from_those_who_leave_in_other_ways():
    found = fitted(cohort((0.2, 0.2), (0.2, 0.2)), "weibull")
    assert values(found, term="(shape)")[0] == pytest.approx(0, abs=0.005)


def test_a_constant_intensity_stays_constant_when_smoothed():
    """By the kernel's integrals it would be a fifth too low at the start."""
    data = cohort((0.1, 0.1))
    found = mdmcli.estimate(data, SPEC, quantity="intensity", bandwidth=2, at=[0, 0.5, 2, 5])
    assert values(found, to="a") == pytest.approx(0.1, rel=0.002)
