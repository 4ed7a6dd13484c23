"""Files as studies keep them, against what R's survival makes of the same people."""

import numpy as np
import polars as pl

import mdmcli
from tests.helpers import SURVIVAL, close, values
from tests.peers.test_against_r import r  # noqa: F401

# ruff: noqa: F811

BY_STATUS = SURVIVAL | {"columns": {"status": "status"}}


def cohort(seed, size=300):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "id": range(size),
            "exit": random.integers(1, 9, size),
            "status": random.integers(0, 2, size),
            "x": random.choice(["no", "yes"], size),
            "z": random.choice(["A", "B", "C"], size),
            "start": random.integers(1, 12, size),
        }
    )


def test_a_treatment_that_starts_on_the_day_of_death_comes_too_late(r):
    people = cohort(0)
    is_treated = pl.col("start") <= pl.col("exit")
    before = people.with_columns(
        entry=0,
        exit=pl.min_horizontal("start", "exit"),
        status=pl.when(is_treated).then(0).otherwise("status"),
        treated=0,
    )
    after = people.filter(is_treated).with_columns(entry="start", treated=1)
    rows = pl.concat([before, after], how="vertical_relaxed")
    code = """
        m <- tmerge(d[, 1:2], d, id, death = event(exit, status), treated = tdc(start))
        fit <- coxph(Surv(tstart, tstop, death) ~ treated, m)
        rate <- glm(death ~ treated + offset(log(tstop - tstart)), poisson, m)
        c(coef(fit), coef(rate)[2], with(m, tapply(death, treated, sum)))
    """
    cox = mdmcli.regress(rows, BY_STATUS, covariates="treated")
    poisson = mdmcli.regress(rows, BY_STATUS, covariates="treated", method="poisson")
    counts = mdmcli.test(rows, BY_STATUS, by="treated", quantity="counts", strict=True)
    got = [*values(cox), *values(poisson, term="treated"), *values(counts, "observed")]
    close(got, r("survival", people, code), 1e-6)


def test_measurements_hold_until_the_next(r):
    random = np.random.default_rng(1)
    rows = cohort(1).join(pl.DataFrame({"day": [-2, -1, 2, 3, 6]}), how="cross")
    rows = rows.filter(pl.col("day") <= pl.col("exit"))
    rows = rows.with_columns(level=random.normal(size=rows.height)).sample(
        fraction=1, shuffle=True, seed=1
    )
    code = """
        d <- d[order(d$id, d$day), ]
        first <- d[!duplicated(d$id), ]
        m <- tmerge(first[, 1:2], first, id, death = event(exit, status))
        m <- tmerge(m, d, id, level = tdc(day, level))
        fit <- coxph(Surv(tstart, tstop, death) ~ level, m)
        c(coef(fit), sqrt(vcov(fit)))
    """
    spec = SURVIVAL | {"columns": {"status": "status", "measured": "day"}}
    found = mdmcli.regress(rows, spec, covariates="level", strict=True)
    close([values(found), values(found, "se")], r("survival", rows, code), 1e-6)


def test_matched_sets_with_several_cases_are_conditional_by_default(r):
    sets = cohort(2).with_columns(set=pl.col("id") % 25, exit=1)
    code = """
        fit <- clogit(status ~ x + start + strata(set), d)
        c(coef(fit), sqrt(diag(vcov(fit))))
    """
    found = mdmcli.regress(sets, BY_STATUS, covariates="x,start", strata="set", strict=True)
    close([values(found), values(found, "se")], r("survival", sets, code), 1e-6)


def test_a_stratum_or_a_phase_of_time_stands_in_for_its_own_term(r):
    people = cohort(3)
    early = people.with_columns(
        entry=0,
        status=pl.when(pl.col("exit") > 4).then(0).otherwise("status"),
        exit=pl.min_horizontal("exit", 4),
        phase=pl.lit("early"),
    )
    late = people.filter(pl.col("exit") > 4).with_columns(entry=4, phase=pl.lit("late"))
    rows = pl.concat([early, late], how="vertical_relaxed")
    code = """
        y <- with(d, Surv(entry, exit, status))
        c(coef(coxph(y ~ x + x:strata(z) + strata(z), d)),
          coef(coxph(y ~ I((x == 'yes') * (phase == 'early')) + I((x == 'yes') * (phase == 'late')), d)))
    """  # noqa: E501
    by_stratum = mdmcli.regress(rows, BY_STATUS, covariates="x,x:z", strata="z", strict=True)
    by_phase = mdmcli.regress(rows, BY_STATUS, covariates="x:phase", strict=True)
    assert by_stratum.table["term"].to_list() == ["x=yes", "x=yes:z=B", "x=yes:z=C"]
    assert by_phase.table["term"].to_list() == ["x=yes:phase=early", "x=yes:phase=late"]
    close([*values(by_stratum), *values(by_phase)], r("survival", rows, code), 1e-6)
