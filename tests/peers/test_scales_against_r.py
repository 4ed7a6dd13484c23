"""Rates, expected deaths and Cox's model by several time scales, against R's Epi."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, values
from tests.peers.test_against_r import r  # noqa: F401

SPEC = SURVIVAL | {
    "columns": {"origin": "born", "status": "died"},
    "scales": {"period": "calendar", "since": {"since": "entry"}},
}
LEXIS = """
    L <- Lexis(entry = list(period = entry, age = entry - born, since = 0 * entry),
               exit = list(period = exit), exit.status = died, data = d, notes = FALSE)
"""


@pytest.fixture
def in_r(request):
    return request.getfixturevalue("r")


@pytest.fixture(scope="module")
def cohort():
    """Times are in quarters of a year, so that many are tied or on a break."""
    random = np.random.default_rng(3)
    entry = 2000 + random.integers(0, 40, 400) / 4
    return pl.DataFrame(
        {
            "born": entry - random.integers(200, 300, 400) / 4,
            "entry": entry,
            "exit": entry + random.integers(1, 40, 400) / 4,
            "died": random.integers(0, 2, 400),
            "male": random.integers(0, 2, 400),
        }
    )


def test_rates_and_expected_deaths_match_split_lexis(in_r, cohort):
    code = f"""{LEXIS}
        S <- splitLexis(splitLexis(L, c(50, 60, 70, 90), 'age'), c(2000, 2005, 2020), 'period')
        A <- timeBand(S, 'age', 'left'); P <- timeBand(S, 'period', 'left')
        c(xtabs(S$lex.Xst ~ A + P), xtabs(S$lex.dur ~ A + P),
          sum(S$lex.dur * A / (P - 1000) * (1 + S$male)))
    """
    rates = mdmcli.estimate(
        cohort, SPEC, quantity="rate", breaks=[50, 60, 70, 90], split="period=2000,2005,2020"
    )
    cells = [(age, year, male) for age in (50, 60, 70) for year in (2000, 2005) for male in (0, 1)]
    reference = pl.DataFrame(cells, ["age", "period", "male"], orient="row").with_columns(
        rate=pl.col("age") / (pl.col("period") - 1000) * (1 + pl.col("male"))
    )
    ratio = mdmcli.test(
        cohort, SPEC, method="smr", reference=reference, match="male", accept="reference-ends"
    )
    found = [*values(rates, "count"), *values(rates, "exposure"), *values(ratio, "expected")]
    close(found, in_r("Epi", cohort, code))


def test_time_since_entry_as_a_covariate_matches_coxph(in_r, cohort):
    code = f"""{LEXIS}
        S <- splitLexis(L, c(0, 1, 4, 20), 'since')
        fit <- survival::coxph(survival::Surv(age, age + lex.dur, lex.Xst) ~
            timeBand(S, 'since', 'factor')[, drop = TRUE] + male, S, cluster = lex.id)
        c(coef(fit), sqrt(diag(vcov(fit))))
    """
    found = mdmcli.regress(
        cohort, SPEC, covariates="since,male", split="since=0,1,4,20", variance="robust"
    )
    close([values(found), values(found, "se")], in_r("Epi", cohort, code), 1e-6)
