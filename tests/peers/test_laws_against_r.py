"""Parametric models against R's survreg, and net survival against popEpi."""

import numpy as np
import pytest

import mdmcli
from benchmarks.patients import SPEC, national_rates, patients
from tests.analyses.regress.test_laws import BETWEEN, cohort
from tests.helpers import close, values
from tests.peers.test_against_r import r  # noqa: F401


@pytest.fixture
def in_r(request):
    return request.getfixturevalue("r")


@pytest.mark.parametrize("is_sampled", [False, True])
def test_laws_match_survreg(in_r, is_sampled):
    """Its ratios of times become those of hazards by the delta method."""
    data = cohort().drop("entry").cast({"died": int})
    if is_sampled:  # its influences are off by 1% where a move lies between two times
        data = data.with_columns(seen="exit")
    weights = ", weights = n" * is_sampled
    sandwich = "crossprod(rowsum(d$n * residuals(fit, 'dfbeta'), d$site))"  # its own omits the n
    code = f"""
        sapply(c('weibull', 'lognormal', 'loglogistic'), function(law) {{
            fit <- survreg(Surv(seen, ifelse(died == 1, exit, NA), type = 'interval2') ~ x, d,
                           dist = law {weights})
            b <- coef(fit)[2]; slope <- c(0, 1, 0)
            if (law == 'weibull') {{ b <- -b / fit$scale; slope <- c(0, -1 / fit$scale, -b) }}
            c(b, sqrt(slope %*% {sandwich if is_sampled else "fit$var"} %*% slope), fit$loglik[2])
        }})
    """
    roles = {"weight": "n", "cluster": "site"} if is_sampled else {}
    spec = BETWEEN | {"columns": BETWEEN["columns"] | roles}
    found = []
    for law in ("weibull", "lognormal", "loglogistic"):
        options = {"method": law, "covariates": "x", "textbook": True}
        terms = mdmcli.regress(data, spec, **options)
        fit = mdmcli.regress(data, spec, quantity="fit", **options)
        found += [values(terms, term="x"), values(terms, "se", term="x"), values(fit, "loglik")]
    close(found, in_r("survival", data, code), 1e-6)


def test_net_survival_is_near_popepis_which_goes_by_months(in_r, tmp_path):
    data = patients(2000, 3)
    national_rates().rename({"age": "AGE", "rate": "haz"}).write_csv(tmp_path / "rates.csv")
    code = """
        people <- Epi::Lexis(entry = list(FUT = 0, AGE = age), duration = years, entry.status = 0L,
                             exit.status = died, data = d, notes = FALSE)
        fit <- survtab(FUT ~ 1, people, breaks = list(FUT = (0:60) / 12), relsurv.method = 'pp',
                       pophaz = read.csv('rates.csv'), surv.type = 'surv.rel')
        c(fit$r.pp[c(12, 60)], fit$SE.r.pp[c(12, 60)])
    """
    estimate, se = np.reshape(in_r("popEpi", data, code), (2, 2))
    found = mdmcli.estimate(
        data, SPEC, quantity="net-survival", reference=national_rates(), match="sex", at=[1, 5]
    )
    close(values(found), estimate, 2e-3)
    close(values(found, "se"), se, 0.02)
