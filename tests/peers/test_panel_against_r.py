"""`panel` on seeded visits, with dated deaths and unknown states, against R's msm."""

import re

import numpy as np
import polars as pl

import mdmcli
from benchmarks.visits import AGEING, clinic, spec_of
from tests.helpers import close, values
from tests.peers.test_against_r import r  # noqa: F401

# ruff: noqa: F811

LAW = dict(zip(AGEING, [(0.3, 0), (0.08, 0), (0.25, 0), (0.3, 0)]))
SPEC = spec_of(LAW)
SETTING = """
    d$state <- c(1, 2, 3, 99)[match(d$state, c('healthy', 'disabled', 'dead', 'alive'))]
    fitted <- function(...) suppressWarnings(msm(
        state ~ time, id, d, qmatrix = rbind(c(0, .3, .1), c(.3, 0, .3), 0), deathexact = 3,
        center = FALSE, control = list(fnscale = 500, reltol = 1e-13, maxit = 1000), ...))
    moves <- cbind(c(1, 1, 2, 2), c(2, 3, 1, 3))
"""


def visits(*, unknown):
    data = clinic(80, 2, LAW, visits=5)
    random = np.random.default_rng(0)
    hidden = pl.Series(random.random(data.height) < unknown)
    hidden &= (data["time"] > 0) & (data["state"] != "dead")
    state = pl.when(hidden).then(pl.lit("alive")).otherwise("state")
    return data.with_columns(state=state, x=random.normal(size=data.height))


def deviance(result):
    return float(re.search(r"likelihood ([\d.]+)", " ".join(result.facts))[1])


def test_intensities_probabilities_and_expectancies_match_msm(r):
    data = visits(unknown=0.15)
    code = """
        fit <- fitted(censor = 99)
        q <- qmatrix.msm(fit)
        c(fit$minus2loglik, q$estimates[moves], pmatrix.msm(fit, 4)[1, ], totlos.msm(fit)[1:2],
          q$SE[moves])
    """
    theirs = r("msm", data, SETTING + code)
    rates = mdmcli.panel(data, SPEC)
    shares = mdmcli.panel(data, SPEC, quantity="probability", at=4)
    times = mdmcli.panel(data, SPEC, quantity="expectancy", states="healthy,disabled")
    assert abs(deviance(rates) - theirs[0]) < 1e-3
    close([*values(rates), *values(shares), *values(times), *values(rates, "se")], theirs[1:], 2e-4)


def test_a_changing_covariate_and_intervals_match_msm(r):
    data = visits(unknown=0)
    code = """
        with_x <- fitted(covariates = ~x)
        in_pieces <- fitted(pci = 2)
        late <- qmatrix.msm(in_pieces, covariates = list(timeperiod = '[2,Inf)'))
        c(with_x$minus2loglik, in_pieces$minus2loglik, exp(with_x$Qmatrices$x[moves]),
          with_x$QmatricesSE$x[moves], late$estimates[moves], late$SE[moves])
    """
    theirs = r("msm", data, SETTING + code)
    with_x = mdmcli.panel(data, SPEC, covariates="x", quantity="coefficient")
    in_pieces = mdmcli.panel(data, SPEC, breaks="0,2,inf")
    np.testing.assert_allclose(
        [deviance(with_x), deviance(in_pieces)], theirs[:2], atol=1e-3, rtol=0
    )
    ours = [values(with_x, column, term="x") for column in ("ratio", "se")]
    ours += [values(in_pieces, column, start=2) for column in ("estimate", "se")]
    close(ours, theirs[2:], 2e-4)
