"""Seeded random data with ties and delayed entry, against R's survival, etm and cmprsk."""

import io
import os
import shutil
import subprocess

import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, close, histories, values

pytestmark = pytest.mark.parametrize("seed", range(3))


@pytest.fixture
def r(tmp_path):
    """Runs R code with the data in `d`, and gives the numbers of its last expression."""

    def run(package, data, code):
        absent = pytest.fail if os.environ.get("MDMCLI_NEEDS_R") else pytest.skip
        if not shutil.which("Rscript"):
            absent("R is not installed")
        data.write_csv(tmp_path / "d.csv")
        script = (
            f"if (!require({package}, quietly=TRUE)) quit(status=77); d <- read.csv('d.csv'); x <- {{{code}}}; "
            "cat(sprintf('%.15g', x), sep='\\n')"
        )
        done = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True)
        if done.returncode == 77:
            absent(f"R's {package} is not installed")
        assert done.returncode == 0, done.stderr
        return (
            pl.read_csv(io.StringIO(done.stdout), has_header=False, infer_schema=False)
            .to_series()
            .cast(float)
            .to_numpy()
        )

    return run


def test_greenwood_against_etm(r, seed):
    data = histories(seed, size=150)
    code = """s <- c('well','ill','dead'); tra <- matrix(c(F,T,F, T,F,F, T,T,F), 3, dimnames=list(s,s))
        f <- etm(d, s, tra, 'censored', s=2); k <- paste('ill', s)
        c(sapply(k, function(x) trprob(f, x, 7)), sqrt(sapply(k, function(x) trcov(f, x, 7))))"""
    result = mdmcli.estimate(data, ILLNESS, from_state="ill", start=2, at=7)
    close([values(result), values(result, "se")], r("etm", data, code), 1e-8)


@pytest.mark.parametrize("weighted", [False, True])
def test_robust_against_survival(r, seed, weighted):
    """Everyone starts well. From mixed states, survival 3.5 can differ from its own nudged weights, which we match."""
    data = histories(seed, size=150, mixed=False)
    code = f"""s <- c('well','ill','dead')
        f <- survfit(Surv(entry, exit, factor(to, c('censored', s))) ~ 1, d, id=id,
            istate=factor(from, s){", weights=w" * weighted})
        x <- summary(f, times=c(4, 7)); k <- match(s, f$states); c(t(x$pstate[, k]), t(x$std.err[, k]))"""
    result = mdmcli.estimate(
        data, ILLNESS | ({"columns": {"weight": "w"}} if weighted else {}), variance="robust", at="4,7"
    )
    close([values(result), values(result, "se")], r("survival", data, code), 1e-8)


def test_hazards_against_survival(r, seed):
    data = histories(seed, RISKS, size=150)
    code = "x <- summary(survfit(Surv(entry, exit, to == 'a') ~ 1, d), times=c(2, 5)); c(x$cumhaz, x$std.chaz)"
    result = mdmcli.estimate(data, RISKS, quantity="hazard", at="2,5")
    close([values(result, to="a"), values(result, "se", to="a")], r("survival", data, code))


def test_log_rank_against_survdiff(r, seed):
    data = histories(seed, RISKS, size=150, late=0)
    code = "sapply(0:1, function(rho) survdiff(Surv(exit, to == 'a') ~ arm + strata(site), d, rho=rho)$chisq)"
    tests = (
        mdmcli.test(data, RISKS, by="arm", strata="site", transition="a", weights=name)
        for name in ("logrank", "fh:1,0")
    )
    close([values(test, "statistic") for test in tests], r("survival", data, code))


@pytest.mark.parametrize("ties", [True, False])
def test_gray_against_cmprsk(r, seed, ties):
    data = histories(seed, RISKS, size=150, late=0, ties=ties)
    code = (
        "c(cuminc(d$exit, d$to, d$arm, cencode='censored')$Tests[, 1], cuminc(d$exit, d$to, d$arm, d$site, "
        "cencode='censored')$Tests[, 1])"
    )
    tests = (mdmcli.test(data, RISKS, by="arm", strata=strata, method="gray") for strata in (None, "site"))
    close([values(test, "statistic") for test in tests], r("cmprsk", data, code), 1e-8)
