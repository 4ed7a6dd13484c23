"""Contrasts, pairwise tests and covariances on seeded data with ties, against R."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, SURVIVAL, close, histories, values
from tests.peers.test_against_r import r  # noqa: F401

pytestmark = pytest.mark.usefixtures("r")


@pytest.fixture
def in_r(request):
    return request.getfixturevalue("r")


def test_pairwise_tests_match_survdiff_and_p_adjust(in_r):
    data = histories(5, SURVIVAL, size=150, late=0)
    code = """
        p <- combn(c('x', 'y', 'z'), 2, function(pair) pchisq(survdiff(
            Surv(exit, to == 'dead') ~ arm + strata(site), d[d$arm %in% pair, ])$chisq,
            1, lower.tail = FALSE))
        c(p, p.adjust(p, 'holm'))
    """
    result = mdmcli.test(data, SURVIVAL, by="arm", strata="site", pairwise=True)
    close([values(result, "p_value"), values(result, "p_holm")], in_r("survival", data, code))


def test_the_difference_in_restricted_mean_survival_matches_survfit(in_r):
    data = histories(1, SURVIVAL, size=150, late=0)
    code = """
        means <- summary(survfit(Surv(exit, to == 'dead') ~ site, d), rmean = 3.5)$table
        c(diff(means[, 'rmean']), sqrt(sum(means[, 'se(rmean)']^2)))
    """
    options = {"quantity": "time-in-state", "at": 3.5, "states": "alive"}
    result = mdmcli.estimate(data, SURVIVAL, by="site", contrast="difference", **options)
    close([values(result), values(result, "se")], in_r("survival", data, code))


def test_a_difference_within_clusters_matches_survfits_influences(in_r):
    data = histories(2, SURVIVAL, size=150, late=0)
    code = """
        of_site <- function(site) {
            own <- d[d$site == site, ]
            fit <- survfit(Surv(exit, to == 'dead') ~ 1, own, id = id, influence = TRUE)
            sums <- tapply(fit$influence.surv[, fit$time == 2], factor(own$family, 0:49), sum)
            ifelse(is.na(sums), 0, sums)
        }
        sqrt(sum((of_site('q') - of_site('p'))^2))
    """
    spec = SURVIVAL | {"columns": {"cluster": "family"}}
    result = mdmcli.estimate(
        data, spec, by="site", contrast="difference", at=2, states="alive", textbook=True
    )
    close(values(result, "se"), in_r("survival", data, code))


def test_covariances_between_states_match_etm(in_r):
    """etm 1.1.1 leaves these at 0. But three shares add up to 1, so its variances settle them."""
    data = histories(0, size=150)
    code = """
        states <- c('well', 'ill', 'dead')
        allowed <- matrix(c(F,T,F, T,F,F, T,T,F), 3, dimnames = list(states, states))
        fit <- etm(d, states, allowed, 'censored', s = 2)
        pairs <- paste('ill', states)
        v <- diag(fit$cov[pairs, pairs, fit$time == 7])
        ifelse(diag(3) == 1, v, sum(v) / 2 - outer(v, v, '+'))
    """
    result = mdmcli.estimate(data, ILLNESS, from_state="ill", start=2, at=7, covariance=True)
    close(result.covariance, in_r("etm", data, code), 1e-8)
