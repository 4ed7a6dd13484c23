"""Splines, standardised curves, subgroups, multi-state models and `describe`, against R.

R takes a second to load survival, so each test puts all its questions in one call.
"""

import re

import numpy as np
import polars as pl
import pytest
import yaml

import mdmcli
from tests.analyses.regress.data import ONE_WAY, cohort, fit, onsets
from tests.helpers import RISKS, ROOT, SURVIVAL, close, values
from tests.peers.test_against_r import r  # noqa: F401

# ruff: noqa: F811

SETTING = """
    library(splines)
    exactly <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 50)
    cox <- function(formula, data = d) coxph(formula, data, control = exactly, model = TRUE)
    both <- function(fit, which = TRUE) c(coef(fit)[which], sqrt(diag(vcov(fit)))[which])
    wald <- function(rows, fit) {
        b <- rows %*% coef(fit)
        c(t(b) %*% solve(rows %*% vcov(fit) %*% t(rows), b))
    }
    d$dead <- d$to != 'censored'
"""


def both(result, **where):
    return [*values(result, **where), *values(result, "se", **where)]


def test_a_spline_its_curve_and_its_test_match_coxph_with_ns(r):
    data = cohort(1, 400)
    code = """
        k <- quantile(d$x, c(.05, .35, .65, .95))
        basis <- function(x) ns(x, knots = k[2:3], Boundary.knots = k[c(1, 4)])
        fit <- cox(Surv(exit, dead) ~ basis(x) + site)
        rows <- cbind(sweep(basis(c(-3, 0.5, 2)), 2, basis(0.1)), 0)
        grid <- seq(-2, 2, 0.5)
        bends <- diff(basis(grid), differences = 2)
        c(both(fit, 4), rows %*% coef(fit), sqrt(diag(rows %*% vcov(fit) %*% t(rows))),
          wald(cbind(t(svd(bends)$v[, 1:2]), 0), fit),
          (basis(k[4]) - basis(k[1])) %*% coef(fit)[1:3])
    """
    ratios = fit(data, "site", spline="x")
    curve = fit(data, "site", spline="x", quantity="effect", at=[-3, 0.5, 2], against="x=0.1")
    tests = fit(data, "site", spline="x", quantity="test")
    found = [*both(ratios, term="site=south"), *both(curve)]
    found += [*values(tests, "statistic", term="x (non-linear)"), values(ratios)[-1]]
    close(found, r("survival", data, SETTING + code), 1e-6)


def test_smooth_rates_by_two_scales_match_glm_on_split_follow_up(r):
    data = cohort(2, 500).with_columns(age=(50 + 8 * pl.col("x")).round(1) + 0.05)
    spec = SURVIVAL | {"scales": {"attained": {"at_entry": "age"}}}
    code = """
        d$start <- d$age; d$stop <- d$age + d$exit
        s <- survSplit(Surv(start, stop, dead) ~ ., d, cut = seq(10, 200, 2))
        s$middle <- floor(s$start / 2) * 2 + 1
        basis <- function(x) ns(x, knots = 55, Boundary.knots = c(45, 70))
        fit <- glm(dead ~ basis(middle) + site + offset(log(stop - start)), poisson, s,
                   epsilon = 1e-12)
        new <- data.frame(middle = c(52, 60), site = 'south', start = 0, stop = 1)
        at <- predict(fit, new, se = TRUE)
        c(both(fit, 4), exp(at$fit), exp(at$fit) * at$se.fit)
    """
    options = {"method": "poisson", "split": "attained=10:200:2", "spline": "attained=45,55,70"}
    ratios = fit(data, "site", spec, **options)
    rates = fit(
        data, "site", spec, **options, quantity="rate", at=[2, 10], profile="site=south,attained=50"
    )
    close(
        [*both(ratios, term="site=south"), *both(rates)], r("survival", data, SETTING + code), 1e-6
    )


def test_effects_that_change_match_coxph_on_split_rows_and_survfit(r):
    """The curve's error is Tsiatis's formula written out, on the parts of coxph.detail."""
    data = cohort(3, 300).with_columns(exit=pl.col("exit") - pl.col("id") / 400)
    code = """
        s <- survSplit(Surv(exit, dead) ~ ., d, cut = c(3, 8), episode = 'phase')
        for (k in 1:3) s[[paste0('x', k)]] <- s$x * (s$phase == k)
        fit <- cox(Surv(tstart, exit, dead) ~ x1 + x2 + x3 + site, s)
        path <- data.frame(tstart = c(0, 3, 8), exit = c(3, 8, 12), dead = 0, site = 'south',
                           id = 1, x1 = c(.7, 0, 0), x2 = c(0, .7, 0), x3 = c(0, 0, .7))
        at <- summary(survfit(fit, path, id = id), times = c(2, 5, 11))
        steps <- coxph.detail(fit)
        z <- cbind(.7 * diag(3)[1 + (steps$time > 3) + (steps$time > 8), ], 1)
        dA <- c(steps$hazard * exp(sweep(z, 2, fit$means) %*% coef(fit)))
        se <- sapply(c(2, 5, 11), function(time) {
            q <- colSums((z - steps$means) * dA * (steps$time <= time))
            sqrt(sum(dA[steps$time <= time]^2) + q %*% vcov(fit) %*% q)
        })
        c(both(fit), wald(cbind(diff(diag(3)), 0), fit), at$surv, at$surv * se)
    """
    options = {"varying": "x=3,8"}
    tests = fit(data, "x,site", **options, quantity="test")
    curve = fit(
        data, "x,site", **options, quantity="probability", at=[2, 5, 11], profile="x=0.7,site=south"
    )
    found = both(fit(data, "x,site", **options))
    found += [*values(tests, "statistic", term="x (change over time)"), *both(curve, state="alive")]
    close(found, r("survival", data, SETTING + code), 1e-6)


def test_fine_and_grays_effects_that_change_match_crr(r):
    data = cohort(4, 250, causes=("a", "b"))
    data = data.with_columns(exit=pl.col("exit") + np.random.default_rng(0).random(data.height))
    code = """
        fit <- crr(d$exit, match(d$to, c('a', 'b'), 0), cbind(d$site == 'south'), cbind(d$x, d$x),
                   tf = function(t) cbind(t <= 4, t > 4), gtol = 1e-12)
        c(fit$coef, sqrt(diag(fit$var)))
    """
    found = fit(data, "site,x", RISKS, method="fine-gray", varying="x=4", transition="a")
    close(both(found), r("cmprsk", data, code), 1e-5)


def test_crude_ratios_subgroups_and_the_fit_match_coxph(r):
    data = cohort(5, 400).with_columns(entry=(pl.col("id") % 4 == 0) * pl.col("exit") / 2)
    code = """
        y <- with(d, Surv(entry, exit, dead))
        within <- lapply(c('north', 'south'), function(one)
            cox(y[d$site == one] ~ arm + x, d[d$site == one, ]))
        gap <- (coef(within[[1]]) - coef(within[[2]]))[1:2]
        chi <- gap %*% solve((vcov(within[[1]]) + vcov(within[[2]]))[1:2, 1:2], gap)
        fit <- cox(y ~ arm + x + strata(site))
        c(both(cox(y ~ x)), both(within[[2]], 1:2), pchisq(chi, 2, lower.tail = FALSE),
          logLik(fit), AIC(fit), BIC(fit), concordance(fit)$concordance)
    """
    subgroups = fit(data, "arm,x", subgroups="site")
    found = both(fit(data, "arm,x", crude=True), model="crude", term="x")
    found += [*both(subgroups, level="south"), values(subgroups, "p_interaction", level="south")[0]]
    found += fit(data, "arm,x", strata="site", quantity="fit").table.row(0)[-4:]
    close(found, r("survival", data, SETTING + code), 1e-7)


def test_own_covariates_shared_baselines_and_a_reset_clock_match_coxph(r):
    data = onsets(0)
    code = """
        well <- d[d$from == 'well', ]; ill <- d[d$from == 'ill', ]
        d$is_ill <- d$from == 'ill'
        shared <- cox(Surv(entry, exit, to == 'dead') ~ I(x * !is_ill) + I(x * is_ill) + is_ill)
        robust <- coxph(formula(shared), d, cluster = id)
        c(both(cox(Surv(entry, exit, to == 'dead') ~ x, well)),
          both(cox(Surv(entry, exit, to == 'dead') ~ x + entry, ill)),
          both(cox(Surv(exit - entry, to == 'dead') ~ x, ill)),
          both(shared), vcov(robust), cox.zph(shared)$table[3, 1])
    """
    own = fit(data.with_columns(onset="entry"), "x,onset@ill:dead", ONE_WAY)
    found = [*both(own, from_="well", to="dead"), *both(own, from_="ill")]
    found += both(fit(data, "x", ONE_WAY, clock="reset"), from_="ill")
    shared = {"shared": "dead", "transition": "dead"}
    found += both(fit(data, "x", ONE_WAY, **shared))
    found += [
        *fit(data, "x", ONE_WAY, **shared, variance="robust", covariance=True).covariance.ravel()
    ]
    tests = fit(data, "x", ONE_WAY, **shared, quantity="proportionality")
    found += [*values(tests, "statistic", term="(baseline)")]
    close(found, r("survival", data, SETTING + code), 1e-6)


def test_standardised_risks_match_the_mean_of_survfits_curves_and_its_jackknife(r):
    """R's derivatives by each person's weight give the robust errors."""
    data = cohort(6, 60).with_columns(exit=pl.col("exit") + pl.col("id") / 100)
    code = """
        risks <- function(w) {
            fit <- coxph(Surv(exit, dead) ~ site + x, d, weights = w, control = exactly,
                         robust = FALSE)
            steps <- coxph.detail(fit)
            hazard <- sum(steps$hazard[steps$time <= 6]) * exp(-sum(fit$means * coef(fit)))
            sapply(0:1, function(south)
                weighted.mean(1 - exp(-hazard * exp(cbind(south, d$x) %*% coef(fit))), w))
        }
        fit <- cox(Surv(exit, dead) ~ site + x)
        plain <- sapply(c('north', 'south'), function(one) {
            1 - mean(summary(survfit(fit, transform(d, site = one)), times = 6)$surv)
        })
        u <- sapply(seq_len(nrow(d)), function(i)
            (risks(1 + 1e-6 * (d$id == i - 1)) - risks(rep(1, nrow(d)))) / 1e-6)
        c(plain, sqrt(rowSums(u^2)), sqrt(sum((u[2, ] - u[1, ])^2)))
    """
    options = {"quantity": "probability", "standardise": "site", "at": 6, "variance": "robust"}
    found = both(fit(data, "site,x", **options), state="dead")
    found += [*values(fit(data, "site,x", **options, contrast="difference"), "se", state="dead")]
    close(found, r("survival", data, SETTING + code), 1e-5)


def test_a_weighted_description_matches_survey(r):
    data = cohort(7, 200).with_columns(w=1 + pl.col("id") % 5 / 3)
    code = """
        design <- subset(svydesign(~1, weights = ~w, data = d), site == 'south')
        south <- d[d$site == 'south', ]
        c(svymean(~x, design), sqrt(svyvar(~x, design)),
          coef(svyquantile(~x, design, c(.5, .25, .75), qrule = 'math')),
          100 * svymean(~arm, design),
          mean(south$x), sd(south$x), quantile(south$x, c(.5, .25, .75)))
    """
    found = []
    for spec in (SURVIVAL | {"columns": {"weight": "w"}}, None):
        result = mdmcli.describe(data, spec, by="site", variables="x,arm")
        for name in ("mean", "sd", "median", "q1", "q3"):
            found += [*values(result, name, site="south", variable="x")]
        found += [*values(result, "percent", site="south", variable="arm")] if spec else []
    close(found, r("survey", data, code), 1e-9)


def recipe(number):
    """A spec of the guide to cases and controls."""
    page = (ROOT / "docs/guides/case-control.md").read_text()
    return yaml.safe_load(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[number])


def test_the_recipes_for_cases_from_a_cohort_match_cch_and_clogit(r):
    random = np.random.default_rng(5)
    dose = random.normal(size=4040)
    time = random.exponential(np.exp(-0.5 * dose))
    end = np.sort(time)[4040 - 3457 - 1]
    people = pl.DataFrame({"time": np.minimum(time, end), "ill": (time <= end) * 1, "dose": dose})
    cases = people.filter(ill=1)
    sampled = pl.concat([cases, people.filter(ill=0).head(583)])
    sets = pl.concat(
        pl.concat(
            [case, people.filter(pl.col("time") > case["time"][0]).sample(2, seed=set)]
        ).with_columns(set=set, case=pl.Series([1, 0, 0]))
        for set, case in enumerate(cases.head(100).iter_slices(1))
    )
    weighted = mdmcli.regress(sampled, recipe(1), covariates="dose", textbook=True)
    matched = mdmcli.regress(sets, recipe(0), covariates="dose", strata="set")
    code = """
        s <- subset(d, is.na(set)); s$id <- seq_len(nrow(s))
        cohort <- cch(Surv(time, ill) ~ dose, s, ~ I(ill == 0), ~id, cohort.size = 4040,
                      method = 'LinYing')
        nested <- clogit(case ~ dose + strata(set), subset(d, !is.na(set)))
        c(coef(cohort), coef(nested), sqrt(vcov(nested)), sqrt(cohort$var))
    """
    *exact, se = r("survival", pl.concat([sampled, sets], how="diagonal"), code)
    assert [*values(weighted), *both(matched)] == pytest.approx(exact, rel=1e-6)
    assert values(weighted, "se")[0] == pytest.approx(se, rel=0.05)  # another variance estimator
