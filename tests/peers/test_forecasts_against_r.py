"""The fits of `forecast --textbook` on seeded deaths with holes in them, against R's gnm."""

import numpy as np
import polars as pl

import mdmcli
from tests.analyses.forecast.countries import STARTS, country
from tests.helpers import close, values
from tests.peers.test_against_r import r  # noqa: F401

# ruff: noqa: F811

FITTED = """
    d$age <- factor(d$age, unique(d$age))
    d$year <- factor(d$year)
    set.seed(1)
    log_rates <- function(rows, known = 0) {
        rows$offset <- log(rows$exposure) + as.vector(known)
        fit <- gnm(deaths ~ -1 + age + Mult(age, year), offset = offset, family = poisson,
                   data = rows, verbose = FALSE, tolerance = 1e-9)
        log(fitted(fit)) - rows$offset
    }
"""


def product(result, b, k, **where):
    """(years, ages)"""
    fitted = values(result, parameter=k, kind="fitted", **where)
    return np.outer(fitted, values(result, parameter=b, **where))


def test_lee_carter_matches_gnm_with_a_missing_year_and_a_missing_cell(r):
    data = country(15, births=20_000).filter(pl.col("year") != 1955)
    is_lost = ((data["year"] == 1960) & (data["age"] == "40")).to_numpy()
    holed = data.with_columns(deaths=pl.when(~pl.Series(is_lost)).then("deaths"))
    result = mdmcli.forecast(holed, to=1970, quantity="parameter", textbook=True)
    ours = values(result, parameter="a") + product(result, "b", "k")
    close(ours.ravel()[~is_lost], r("gnm", data.filter(~is_lost), f"{FITTED}\nlog_rates(d)"), 1e-6)


def test_li_lee_matches_gnm_on_the_total_and_then_on_a_group(r):
    data = pl.concat(
        country(15, pace=pace, seed=seed).with_columns(area=pl.lit(area))
        for seed, (area, pace) in enumerate([("north", 0.5), ("south", 1.5)])
    )
    options = {"by": "area", "method": "li-lee", "quantity": "parameter", "textbook": True}
    result = mdmcli.forecast(data, to=1970, **options)
    ours = values(result, parameter="a", area="north")
    ours = ours + product(result, "B", "K", area="north") + product(result, "b", "k", area="north")
    code = f"""{FITTED}
        north <- d[d$area == 'north', ]
        total <- north
        total[c('deaths', 'exposure')] <- north[c('deaths', 'exposure')] +
            d[d$area == 'south', c('deaths', 'exposure')]
        common <- log_rates(total)
        common + log_rates(north, common)
    """
    assert ours.shape == (15, len(STARTS))
    close(ours, r("gnm", data, code), 1e-6)
