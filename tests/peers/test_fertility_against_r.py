"""Fertility from a survey's birth histories, against R's survey."""

import numpy as np
import polars as pl

import mdmcli
from benchmarks.births import women
from tests.helpers import close, values
from tests.peers.test_against_r import r  # noqa: F401

CODE = """
    births <- as.matrix(d[grep('b3_', names(d))])
    for (half in 0:1) for (k in 1:7) {
        from <- pmax(d$v011 + 120 + 60 * k, d$v008 - 36)
        to <- pmin(d$v011 + 180 + 60 * k, d$v008)
        own <- d$half == half
        d[[paste0('n', half, k)]] <- own * rowSums(births >= from & births < to, na.rm = TRUE)
        d[[paste0('e', half, k)]] <- own * pmax(to - from, 0) / 12
    }
    design <- svydesign(~v021, strata = ~v022, weights = ~v005, data = d)
    totals <- svytotal(reformulate(grep('^[ne][01]', names(d), value = TRUE)), design)
    sum_of <- function(terms) paste0('(', paste(terms, collapse = ' + '), ')')
    rate <- function(half) paste0('n', half, 1:7, '/e', half, 1:7)
    tfr <- function(half) paste0('5 * ', sum_of(rate(half)))
    formulas <- c(
        tfr(0),
        paste(sum_of(paste(12.5 + 5 * 1:7, '*', rate(0))), '/', sum_of(rate(0))),
        paste(sum_of(paste0('n0', 1:7)), '/', sum_of(paste0('e0', 1:7))),
        rate(0),
        paste(tfr(1), '-', tfr(0))
    )
    sapply(formulas, function(one) {
        found <- svycontrast(totals, str2lang(one))
        c(coef(found), SE(found))
    })
"""


def test_the_measures_of_a_subgroup_and_a_contrast_match_svycontrast(request):
    data = women(seed=2, n_clusters=200, per_cluster=10).with_columns(half=pl.col("v011") % 2)
    results = [
        (mdmcli.fertility(data, where="half=0"), slice(3)),
        (mdmcli.fertility(data, where="half=0", quantity="rate"), slice(7)),
        (mdmcli.fertility(data, by="half", contrast="difference"), slice(1)),
    ]
    found = [np.column_stack([values(one), values(one, "se")])[rows] for one, rows in results]
    close(np.concatenate(found), request.getfixturevalue("r")("survey", data, CODE), 1e-8)
