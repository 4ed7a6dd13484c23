"""Seeded random data with ties and delayed entry, against R's survival, etm and cmprsk."""

import os
import shutil
import subprocess

import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, close, histories, values

pytestmark = pytest.mark.parametrize("seed", range(3))

NO_PACKAGE = 77
SCRIPT = """
if (!require({package}, quietly = TRUE)) quit(status = {no_package})
d <- read.csv('d.csv')
answer <- {{ {code} }}
cat(sprintf('%.15g', answer))
"""


def do_without(what):
    if os.environ.get("MDMCLI_NEEDS_R"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


@pytest.fixture
def r(tmp_path):
    """Runs R code with the data in `d`, and gives the numbers of its last expression."""

    def run(package, data, code):
        if not shutil.which("Rscript"):
            do_without("R")
        data.write_csv(tmp_path / "d.csv")
        script = SCRIPT.format(package=package, no_package=NO_PACKAGE, code=code)
        (tmp_path / "peer.R").write_text(script)
        done = subprocess.run(["Rscript", "peer.R"], cwd=tmp_path, capture_output=True, text=True)
        if done.returncode == NO_PACKAGE:
            do_without(f"R's {package}")
        assert done.returncode == 0, done.stderr
        return [float(word) for word in done.stdout.split()]

    return run


def test_probabilities_and_greenwood_errors_match_etm(r, seed):
    data = histories(seed, size=150)
    code = """
        states <- c('well', 'ill', 'dead')
        allowed <- matrix(c(F,T,F, T,F,F, T,T,F), 3, dimnames = list(states, states))
        fit <- etm(d, states, allowed, 'censored', s = 2)
        pairs <- paste('ill', states)
        c(sapply(pairs, function(pair) trprob(fit, pair, 7)),
          sqrt(sapply(pairs, function(pair) trcov(fit, pair, 7))))
    """
    result = mdmcli.estimate(data, ILLNESS, from_state="ill", start=2, at=7)
    close([values(result), values(result, "se")], r("etm", data, code), 1e-8)


@pytest.mark.parametrize("weighted", [False, True], ids=["unweighted", "weighted"])
def test_probabilities_and_robust_errors_match_survfit(r, seed, weighted):
    """Everyone starts well.

    From mixed states, survival 3.5 can differ from its own nudged weights, which we match.
    """
    data = histories(seed, size=150, mixed=False)
    spec = ILLNESS | {"columns": {"weight": "w"}} if weighted else ILLNESS
    weights = ", weights = w" if weighted else ""
    code = f"""
        states <- c('well', 'ill', 'dead')
        fit <- survfit(Surv(entry, exit, factor(to, c('censored', states))) ~ 1, d,
                       id = id, istate = factor(from, states){weights})
        shown <- summary(fit, times = c(4, 7))
        columns <- match(states, fit$states)
        c(t(shown$pstate[, columns]), t(shown$std.err[, columns]))
    """
    result = mdmcli.estimate(data, spec, variance="robust", at="4,7", textbook=True)
    close([values(result), values(result, "se")], r("survival", data, code), 1e-8)


def test_hazards_match_survfit(r, seed):
    data = histories(seed, RISKS, size=150)
    code = """
        shown <- summary(survfit(Surv(entry, exit, to == 'a') ~ 1, d), times = c(2, 5))
        c(shown$cumhaz, shown$std.chaz)
    """
    result = mdmcli.estimate(data, RISKS, quantity="hazard", at="2,5")
    close([values(result, to="a"), values(result, "se", to="a")], r("survival", data, code))


def test_stratified_log_rank_tests_match_survdiff(r, seed):
    """survdiff's rho = 1 is the weight fh:1,0."""
    data = histories(seed, RISKS, size=150, late=0)
    code = """
        model <- Surv(exit, to == 'a') ~ arm + strata(site)
        c(survdiff(model, d, rho = 0)$chisq, survdiff(model, d, rho = 1)$chisq)
    """
    options = {"by": "arm", "strata": "site", "transition": "a"}
    plain = mdmcli.test(data, RISKS, **options)
    weighted = mdmcli.test(data, RISKS, weights="fh:1,0", **options)
    close([values(plain, "statistic"), values(weighted, "statistic")], r("survival", data, code))


@pytest.mark.parametrize("ties", [True, False], ids=["ties", "no ties"])
def test_grays_test_matches_cuminc(r, seed, ties):
    data = histories(seed, RISKS, size=150, late=0, ties=ties)
    code = """
        c(cuminc(d$exit, d$to, d$arm, cencode = 'censored')$Tests[, 1],
          cuminc(d$exit, d$to, d$arm, d$site, cencode = 'censored')$Tests[, 1])
    """
    pooled = mdmcli.test(data, RISKS, by="arm", method="gray", accept="coarse-times")
    layered = mdmcli.test(
        data, RISKS, by="arm", method="gray", strata="site", accept="coarse-times"
    )
    got = [values(pooled, "statistic"), values(layered, "statistic")]
    close(got, r("cmprsk", data, code), 1e-8)


def test_the_summary_matches_survfit_and_its_reverse(r, seed):
    data = histories(seed, RISKS, size=150, ties=False)
    code = """
        fit <- survfit(Surv(entry, exit, to != 'censored') ~ 1, d, conf.type = 'log-log')
        reverse <- survfit(Surv(exit - entry, to == 'censored') ~ 1, d)
        c(unlist(quantile(fit, 0.5)), quantile(reverse, 0.5)$quantile, sum(d$exit - d$entry))
    """
    result = mdmcli.estimate(data, RISKS, quantity="summary")
    got = result.table.select("median", "lower", "upper", "follow_up", "person_time").row(0)
    close(got, r("survival", data, code))
