"""Regression on seeded data with ties, against R's survival, cmprsk and glm.

R takes a second to load survival, so each test puts all its questions in one call.
"""

import numpy as np
import polars as pl

from mdmcli.estimators.prediction.states import state_probabilities
from mdmcli.estimators.regression import (
    additive,
    cox,
    fine_gray,
    poisson,
    proportionality,
)
from mdmcli.estimators.regression.likelihood.coefficients import likelihood_ratio, wald
from mdmcli.model.space import StateSpace
from tests.estimators.prediction.of_ticks import (
    cumulative_hazard,
    cumulative_incidence,
    hazards_of,
    span_of,
)
from tests.estimators.regression.data import (
    PROFILE,
    cells,
    clustered,
    simulated,
    weighted,
    with_rivals,
)
from tests.helpers import close
from tests.peers.test_against_r import r  # noqa: F401

# ruff: noqa: F811

TICKS = np.array([3, 10, 18])
RULES = ["efron", "breslow"]
SETTING = """
    profile <- data.frame(x0 = 0.5, x1 = 1, x2 = 60)
    ticks <- c(3, 10, 18)
    exactly <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)
    by_rule <- function(answer) unlist(lapply(c('efron', 'breslow'), answer))
"""


def frame(sample, **more):
    columns = {name: one for name, one in sample._asdict().items() if one is not None}
    terms = {f"x{place}": term for place, term in enumerate(columns.pop("design").T)}
    return pl.DataFrame({**columns, **terms, **more}).cast({pl.Boolean: pl.Int8})


def flat(*parts):
    return np.concatenate([np.ravel(part) for part in parts])


def test_cox_with_strata_late_entry_weights_and_clusters_matches_coxph(r):
    sample = clustered(weighted(simulated(0, 400, ticks=8, strata=3)))
    code = """by_rule(function(ties) {
        fit <- coxph(Surv(entry, exit, event) ~ x0 + x1 + x2 + strata(stratum), d, ties = ties,
                     weights = weight, cluster = cluster, control = exactly)
        c(coef(fit), fit$naive.var, fit$var, fit$loglik, 2 * diff(fit$loglik), fit$wald.test,
          residuals(fit, 'dfbeta', weighted = TRUE))
    })"""
    found = []
    for ties in RULES:
        model = cox.fit(sample, ties=ties).coefficients
        robust = cox.fit(sample, ties=ties, robust=True)
        found += [model.estimate, model.covariance, robust.coefficients.covariance]
        found += [
            model.null_log_likelihood,
            model.log_likelihood,
            likelihood_ratio(model).statistic,
        ]
        found += [wald(robust.coefficients, np.arange(3)).statistic, robust.influences().T]
    close(flat(*found), r("survival", frame(sample), SETTING + code), 1e-8)


def test_proportionality_and_scaled_residuals_match_cox_zph(r):
    sample = weighted(simulated(1, strata=2))
    code = """by_rule(function(ties) {
        fit <- coxph(Surv(entry, exit, event) ~ x0 + cbind(x1, x2) + strata(stratum), d,
                     ties = ties, weights = weight, robust = FALSE, control = exactly)
        plain <- coxph(Surv(entry, exit, event) ~ x0 + x1 + x2, d, ties = ties, control = exactly)
        residuals <- cox.zph(plain)
        c(t(cox.zph(fit)$table), residuals$x, apply(residuals$y, 2, sort))
    })"""
    found = []
    for ties in RULES:
        sets = [np.array([0]), np.array([1, 2]), np.arange(3)]
        found += proportionality.score_tests(cox.fit(sample, ties=ties), sets)
        plain = cox.fit(sample._replace(stratum=None, weight=None), ties=ties)
        residuals = proportionality.scaled_residuals(plain)
        found += [residuals.transformed_time, np.sort(residuals.scaled.T)]
    close(flat(*found), r("survival", frame(sample), SETTING + code), 1e-8)


def test_a_profiles_hazard_matches_survfit(r):
    sample = weighted(simulated(2, strata=2))
    code = """by_rule(function(ties) {
        fit <- coxph(Surv(entry, exit, event) ~ x0 + x1 + x2 + strata(stratum), d, ties = ties,
                     weights = weight, robust = FALSE, control = exactly)
        at <- summary(survfit(fit, profile)[2], times = ticks)
        c(at$cumhaz, at$std.err / at$surv)
    })"""
    found = [
        cumulative_hazard(cox.fit(sample, ties=ties), PROFILE, TICKS, stratum=1) for ties in RULES
    ]
    close(flat(*found), r("survival", frame(sample), SETTING + code), 1e-8)


def test_a_profiles_state_probabilities_match_survfit(r):
    sample, competing = with_rivals(simulated(3, late=False))
    code = """
        d$id <- seq_len(nrow(d))
        fit <- coxph(Surv(exit, factor(event + 2 * competing)) ~ x0 + x1 + x2, d, id = id,
                     ties = 'breslow', control = exactly)
        summary(survfit(fit, profile), times = ticks)$pstate
    """
    fits = [cox.fit(one, ties="breslow") for one in (sample, sample._replace(event=competing))]
    space, span = StateSpace("abc", [(0, 1), (0, 2)]), span_of(TICKS)
    found = state_probabilities(space, hazards_of(fits, PROFILE, span), span, np.eye(3)[0])
    close(found.estimate.T, r("survival", frame(sample, competing=competing), SETTING + code), 1e-8)


def test_fine_gray_matches_crr(r):
    sample, competing = with_rivals(simulated(4, late=False))
    code = """
        fit <- crr(d$exit, d$event + 2 * d$competing, d[c('x0', 'x1', 'x2')], gtol = 1e-13)
        curve <- predict(fit, unlist(profile))
        c(fit$coef, fit$var, fit$loglik, curve[findInterval(ticks, curve[, 1]), 2])
    """
    fit = fine_gray.fit(sample, competing, "breslow")
    found = fit.coefficients
    incidence = cumulative_incidence(fit, PROFILE, TICKS).estimate
    expected = r("cmprsk", frame(sample, competing=competing), SETTING + code)
    close(flat(found.estimate, found.covariance, found.log_likelihood, incidence), expected, 1e-8)


def test_fine_gray_with_strata_and_ties_matches_coxph_on_finegrays_rows(r):
    """No censoring is tied with an event, as finegray and crr put those in different orders."""
    sample, competing = with_rivals(simulated(5, late=False, strata=3))
    sample = sample._replace(exit=2 * sample.exit + ~(sample.event | competing))
    code = """
        long <- finegray(Surv(exit, factor(event + 2 * competing)) ~ x0 + x1 + x2 + stratum +
                         strata(stratum), d, etype = '1', timefix = FALSE)
        coef(coxph(Surv(fgstart, fgstop, fgstatus) ~ x0 + x1 + x2 + strata(stratum), long,
                   weights = fgwt, control = exactly))
    """
    expected = r("survival", frame(sample, competing=competing), SETTING + code)
    close(fine_gray.fit(sample, competing).coefficients.estimate, expected, 1e-8)


def test_additive_hazards_match_aareg(r):
    sample = weighted(simulated(6))
    code = """
        fit <- aareg(Surv(entry, exit, event) ~ x0 + x1 + x2, d, weights = weight, dfbeta = TRUE)
        until <- function(values) sapply(ticks, function(t) colSums(values[fit$times <= t, ]))
        robust <- sapply(ticks, function(t)
            colSums(apply(fit$dfbeta[, , unique(fit$times) <= t], 1:2, sum)^2))
        c(until(fit$coefficient), until(fit$coefficient^2), robust)
    """
    found = additive.fit(sample, TICKS)
    robust = additive.fit(sample, TICKS, robust=True)
    expected = r("survival", frame(sample), SETTING + code)
    close(flat(found.estimate, found.se**2, robust.se**2), expected, 1e-8)


def test_poisson_matches_glm(r):
    table = clustered(weighted(cells(7)))
    code = """
        fit <- glm(events ~ 0 + factor(interval) + x0 + x1 + x2, poisson, d, weights = weight,
                   offset = log(exposure), control = list(epsilon = 1e-15, maxit = 50))
        fit <- update(fit, start = coef(fit))
        scores <- rowsum(model.matrix(fit) * d$weight * (d$events - fitted(fit)), d$cluster)
        c(coef(fit), sqrt(diag(vcov(fit))), sqrt(colSums((scores %*% vcov(fit))^2)),
          deviance(fit), sum(residuals(fit, 'pearson')^2), df.residual(fit),
          deviance(update(fit, . ~ 0 + factor(interval), start = NULL)) - deviance(fit))
    """
    model = poisson.fit(table, 4)
    robust = poisson.fit(table, 4, robust=True)
    found = flat(
        *(model.baseline.estimate, model.coefficients.estimate),
        *(model.baseline.se, model.coefficients.se, robust.baseline.se, robust.coefficients.se),
        *(model.deviance, model.pearson, model.residual_df),
        likelihood_ratio(model.coefficients).statistic,
    )
    close(found, r("stats", frame(table), code), 1e-8)
