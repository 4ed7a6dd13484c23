"""Events that repeat, on seeded data with ties, delayed entry and gaps, against R's survival."""

import polars as pl
import pytest

import mdmcli
from tests.analyses.repeats.data import FALLS, with_repeats
from tests.helpers import close, values
from tests.peers.test_against_r import r  # noqa: F401

pytestmark = pytest.mark.usefixtures("r")

DATA = with_repeats(0, size=120, same_day=0)
FELL = "Surv(entry, exit, to == 'fall')"


@pytest.fixture
def in_r(request):
    return lambda code, data=DATA: request.getfixturevalue("r")("survival", data, code)


def test_hazards_and_rates_match_survfit_and_a_sandwich_of_glm(in_r):
    code = f"""
        fit <- survfit({FELL} ~ 1, d, id = id, robust = TRUE)
        rate <- glm(to == 'fall' ~ 1, poisson, d, offset = log(exit - entry), epsilon = 1e-14)
        se_of_log <- sqrt(sum(rowsum(resid(rate, 'response'), d$id)^2)) * vcov(rate)
        at <- fit$time %in% c(3, 8)
        c(fit$cumhaz[at], fit$std.chaz[at], exp(coef(rate)) * c(1, se_of_log))
    """
    hazard = mdmcli.estimate(
        DATA, FALLS, quantity="hazard", at=[3, 8], states="fall", textbook=True
    )
    rate = mdmcli.estimate(DATA, FALLS, quantity="rate", states="fall", textbook=True)
    found = [*values(hazard), *values(hazard, "se"), *values(rate), *values(rate, "se")]
    close(found, in_r(code), 1e-7)


def test_cox_and_the_log_rank_test_match_coxph(in_r):
    code = f"""
        fit <- coxph({FELL} ~ arm + age, d, cluster = id, eps = 1e-11)
        score <- coxph({FELL} ~ arm, d, cluster = id, ties = 'breslow')$rscore
        c(coef(fit), sqrt(diag(vcov(fit))), score)
    """
    cox = mdmcli.regress(DATA, FALLS, covariates="arm,age", transition="fall", textbook=True)
    ranks = mdmcli.test(DATA, FALLS, by="arm", transition="fall", textbook=True)
    close([*values(cox), *values(cox, "se"), *values(ranks, "statistic")], in_r(code), 1e-8)


def test_the_mean_count_matches_two_survfits_with_each_weight_nudged(in_r):
    data = DATA.filter(pl.col("id") < 40)
    code = f"""
        mean_count <- function(nudged) {{
            falls <- survfit({FELL} ~ 1, d, weights = nudged)
            alive <- survfit(Surv(entry, exit, to == 'dead') ~ 1, d, weights = nudged)
            before <- head(c(1, alive$surv), -1)
            sum((before * diff(c(0, falls$cumhaz)))[falls$time <= 6])
        }}
        influence <- sapply(unique(d$id), function(one) {{
            step <- 1e-5 * (d$id == one)
            (mean_count(1 + step) - mean_count(1 - step)) / 2e-5
        }})
        c(mean_count(rep(1, nrow(d))), sqrt(sum(influence^2)))
    """
    found = mdmcli.estimate(data, FALLS, quantity="mean-count", at=6, textbook=True)
    close([values(found), values(found, "se")], in_r(code, data), 1e-8)
