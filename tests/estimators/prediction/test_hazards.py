import numpy as np
import pytest

from mdmcli.estimators.numerics import newton
from mdmcli.estimators.regression import cox
from tests.estimators.prediction.of_ticks import cumulative_hazard
from tests.estimators.regression import literal
from tests.estimators.regression.data import (
    PROFILE,
    clustered,
    counted,
    expanded,
    nudged_slopes,
    rows,
    simulated,
    weighted,
    with_terms,
)
from tests.helpers import close

TICKS = np.array([0, 3, 10, 10, 18, 500])


def predicted(sample, profile=PROFILE, stratum=0, start=0, **options):
    fit = cox.fit(sample, **options)
    return cumulative_hazard(fit, np.array(profile), TICKS, stratum=stratum, start=start)


@pytest.mark.parametrize("start", [0, 5])
def test_the_hazard_and_its_error_are_those_of_the_literal_formulas(start):
    sample = simulated(1)
    fitted = cox.fit(sample, ties="breslow").coefficients
    counts = (start < np.arange(40)) & (np.arange(40) <= TICKS[:, None])

    def hazard(coefficients):
        return counts @ literal.breslow(sample, coefficients, PROFILE, 40).hazard

    gradient = literal.gradient(hazard, fitted.estimate)
    variance = counts @ literal.breslow(sample, fitted.estimate, PROFILE, 40).variance
    variance += np.diag(gradient.T @ fitted.covariance @ gradient)
    found = predicted(sample, start=start, ties="breslow")
    close(found.estimate, hazard(fitted.estimate))
    close(found.se**2, variance, 1e-7)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_the_robust_error_is_that_of_nudging_each_clusters_weights(ties):
    sample = clustered(weighted(simulated(2, 30, ticks=8, strata=2)), clusters=9)
    gradient = nudged_slopes(sample, lambda one: predicted(one, stratum=1, ties=ties).estimate)
    by_cluster = np.eye(9)[sample.cluster].T @ gradient
    found = predicted(sample, stratum=1, ties=ties, robust=True)
    close(found.se, np.linalg.norm(by_cluster, axis=0), 1e-5)


@pytest.mark.parametrize("robust", [False, True])
def test_a_count_is_that_many_rows(robust):
    sample = counted(simulated(3, 60, ticks=8))
    close(predicted(sample, robust=robust), predicted(expanded(sample), robust=robust))


def test_a_term_in_the_millions_changes_no_prediction():
    sample = simulated(4)
    far = sample._replace(design=sample.design * [1e6, 1, 1] + [0, 0, 5e7])
    close(predicted(far, PROFILE * [1e6, 1, 1] + [0, 0, 5e7]), predicted(sample))


def test_only_those_outside_a_level_without_events_have_a_prediction():
    sample = simulated(5)
    level = ~sample.event & (np.arange(200) % 3 == 0)
    close(predicted(with_terms(sample, level), [*PROFILE, 0]), predicted(rows(sample, ~level)))
    assert np.isnan(predicted(with_terms(sample, level), [*PROFILE, 1])).all()


def test_only_a_profile_that_obeys_a_collinearity_has_a_prediction():
    sample = simulated(6)
    collinear = with_terms(sample, 2000 - sample.design[:, 2], np.full(200, 7))
    close(predicted(collinear, [*PROFILE, 1940, 7]), predicted(sample))
    assert np.isnan(predicted(collinear, [*PROFILE, 1941, 7])).all()
    assert np.isnan(predicted(collinear, [*PROFILE, 1940, 8])).all()


def test_a_stratum_without_events_has_no_hazard():
    sample = simulated(7, strata=2)
    found = predicted(sample._replace(event=sample.event & (sample.stratum == 0)), stratum=1)
    close(found, np.zeros((2, len(TICKS))))


def test_an_unconverged_fit_predicts_nothing(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    assert np.isnan(predicted(simulated(8))).all()
