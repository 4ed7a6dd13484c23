"""A stratified cluster sample, against R's survey."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, values
from tests.peers.test_against_r import r  # noqa: F401
from tests.survey_data import surveyed, with_design

SPEC = with_design(SURVIVAL)
TIED = surveyed(4, SURVIVAL, size=200, late=0)
UNTIED = surveyed(5, SURVIVAL, size=200, late=0, ties=False)
DESIGN = """
    options(survey.lonely.psu = 'adjust')
    d$died <- as.numeric(d$to == 'dead')
    d$time <- d$exit
    whole <- svydesign(~village, strata = ~region, weights = ~w, data = d)
    part <- subset(whole, arm == 'x')
"""


@pytest.fixture
def survey(request):
    """Runs R code that has the design in `whole`, and in `part` a subgroup with empty clusters."""
    run = request.getfixturevalue("r")
    return lambda data, code: run("survey", data, DESIGN + code)


def estimates_and_errors(*results):
    return np.concatenate([values(one, name) for one in results for name in ("estimate", "se")])


def test_rates_of_a_subgroup_and_their_difference_match_svyratio(survey):
    """Village 0 is a stratum by itself."""
    data = TIED.with_columns(region=pl.when(pl.col("village") == 0).then(7).otherwise("region"))
    code = """
        own <- svyratio(~died, ~time, part)
        totals <- svytotal(~I(died * (site == 'p')) + I(time * (site == 'p'))
                           + I(died * (site == 'q')) + I(time * (site == 'q')), whole)
        names(totals) <- c('dp', 'tp', 'dq', 'tq')
        gap <- svycontrast(totals, quote(dq / tq - dp / tp))
        c(coef(own), SE(own), coef(gap), SE(gap))
    """
    own = mdmcli.estimate(data, SPEC, quantity="rate", where="arm=x", textbook=True)
    gap = mdmcli.estimate(
        data, SPEC, quantity="rate", by="site", contrast="difference", textbook=True
    )
    close(estimates_and_errors(own, gap), survey(data, code), 1e-8)


def test_a_probability_without_censoring_matches_svymean(survey):
    data = TIED.with_columns(to=pl.lit("dead"))
    code = """
        people <- svydesign(~1, strata = ~region, weights = ~w, data = d)
        both <- lapply(list(part, subset(people, arm == 'x')), function(design)
            svymean(~as.numeric(time <= 2), design))
        sapply(both, function(share) c(coef(share), SE(share)))
    """
    specs = [SPEC, with_design(SURVIVAL, weight="w", stratum="region")]
    results = [
        mdmcli.estimate(data, spec, at=2, states="dead", where="arm=x", textbook=True)
        for spec in specs
    ]
    close(estimates_and_errors(*results), survey(data, code), 1e-8)


def test_regression_matches_svycoxph_and_svyglm(survey):
    code = """
        cox <- svycoxph(Surv(time, died) ~ age + site, part)
        rates <- svyglm(died ~ age + site + offset(log(time)), part, family = quasipoisson,
                        control = list(epsilon = 1e-14))
        c(coef(cox), SE(cox), coef(rates), SE(rates))
    """
    results = [
        mdmcli.regress(
            TIED, SPEC, covariates="age,site", where="arm=x", method=method, textbook=True
        )
        for method in ("cox", "poisson")
    ]
    close(estimates_and_errors(*results), survey(TIED, code), 1e-6)


def test_the_log_rank_test_matches_svylogrank(survey):
    code = """
        whole <- update(whole, arm = factor(arm), site = factor(site))
        c(svylogrank(Surv(time, died) ~ arm, whole)[[2]]['Chisq'],
          svylogrank(Surv(time, died) ~ site, subset(whole, arm == 'x'))[[2]]['Chisq'])
    """
    results = [
        mdmcli.test(UNTIED, SPEC, by="arm", textbook=True),
        mdmcli.test(UNTIED, SPEC, by="site", where="arm=x", textbook=True),
    ]
    close([values(one, "statistic") for one in results], survey(UNTIED, code), 1e-8)
