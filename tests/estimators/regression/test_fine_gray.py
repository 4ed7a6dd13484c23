import numpy as np

from mdmcli.estimators.regression import cox, fine_gray
from tests.estimators.prediction.of_ticks import cumulative_hazard, cumulative_incidence, span_of
from tests.estimators.regression import literal
from tests.estimators.regression.data import (
    PROFILE,
    counted,
    expanded,
    nudged_slopes,
    rows,
    simulated,
    weighted,
    with_rivals,
    with_terms,
)
from tests.helpers import close

TICKS = np.array([2, 6, 15])


def people(seed, size=200, **options):
    return with_rivals(simulated(seed, size, late=False, **options))


def answers(sample, competing, terms=3):
    """The first coefficients and a profile's incidence, with their errors."""
    fit = fine_gray.fit(sample, competing)
    profile = np.pad(PROFILE, (0, sample.design.shape[1] - 3))
    incidence = cumulative_incidence(fit, profile, TICKS)
    found = np.hstack([fit.coefficients.estimate[:terms], fit.coefficients.se[:terms], *incidence])
    assert np.isfinite(found).all()
    return found


def test_the_estimate_solves_the_literal_score_equation():
    sample, competing = people(1)
    estimate = fine_gray.fit(sample, competing, "breslow").coefficients.estimate
    assert np.abs(literal.fine_gray_score(sample, competing, estimate)).max() < 1e-7


def test_without_competing_events_it_is_coxs_model_with_robust_errors():
    sample = simulated(2, late=False, strata=2)
    found = fine_gray.fit(sample, np.zeros(200, bool))
    expected = cox.fit(sample, robust=True)
    close(found.coefficients.covariance, expected.coefficients.covariance)
    close(cumulative_hazard(found, PROFILE, TICKS), cumulative_hazard(expected, PROFILE, TICKS))


def test_without_censoring_those_with_a_competing_event_stay_at_risk_for_ever():
    sample, competing = people(3, strata=2)
    competing |= ~sample.event
    kept_on = sample._replace(exit=np.where(competing, 99, sample.exit))
    expected = cox.fit(kept_on, robust=True).coefficients
    found = fine_gray.fit(sample, competing).coefficients
    close(found.estimate, expected.estimate)
    close(found.covariance, expected.covariance)


def test_the_influences_allow_for_the_estimated_censoring(monkeypatch):
    """The paper takes log G as minus a cumulative hazard, so they do so nearly, not exactly."""
    sample, competing = people(4, 64, ticks=10**4, strata=2)
    sample = weighted(sample._replace(design=sample.design[:, :1]))

    span = span_of([10**5])

    def estimates(one):
        fit = fine_gray.fit(one, competing)
        return np.append(fit.coefficients.estimate, fit.hazard(np.ones(1), 1, span).increment.sum())

    def influences():
        fit = fine_gray.fit(sample, competing)
        hazard = fit.hazard(np.ones(1), 1, span)
        on_hazard = hazard.influences.on_sum(np.ones(len(hazard.tick)))
        return np.column_stack([fit.influences(), on_hazard])

    gradient = nudged_slopes(sample, estimates)
    gap = np.linalg.norm(influences() - gradient, axis=0)
    monkeypatch.setattr(fine_gray._Lingering, "through_censoring", lambda *_, **__: 0)
    assert (gap < np.linalg.norm(influences() - gradient, axis=0) / 4).all()


def test_a_count_is_that_many_rows():
    sample, competing = people(5, 80, strata=2)
    sample = counted(weighted(sample))
    each = np.repeat(competing, sample.count.astype(int))
    close(answers(sample, competing), answers(expanded(sample), each))


def test_rows_without_mass_do_not_count():
    sample, competing = people(6)
    kept = sample.exit < np.sort(sample.exit)[-20]
    found = answers(sample._replace(weight=kept * 1.0), competing)
    close(found, answers(rows(sample, kept), competing[kept]))


def test_small_strata_share_one_estimate_of_censoring():
    sample, competing = people(7)
    in_fours = fine_gray.fit(sample._replace(stratum=np.arange(200) // 4), competing)
    in_halves = fine_gray.fit(sample._replace(stratum=np.arange(200) % 2), competing)
    assert in_fours.pooled_censoring and not in_halves.pooled_censoring
    assert np.isfinite(in_fours.coefficients.se).all()


def test_a_level_without_the_event_is_infinite_and_a_copy_is_aliased():
    sample, competing = people(8)
    level = competing & (np.arange(200) % 2 == 0)
    fit = fine_gray.fit(with_terms(sample, level, sample.design[:, 0] * 1e6), competing)
    assert fit.coefficients.infinite.tolist() == [0, 0, 0, -1, 0]
    assert fit.coefficients.aliased.tolist() == [False, False, False, False, True]
    assert np.isfinite(fit.coefficients.se).tolist() == [True, True, True, False, False]


def test_an_outlier_who_lingers_without_risk_is_as_a_level_without_events():
    sample, competing = people(9)
    outlier = np.arange(200) == competing.argmax()
    far = sample._replace(design=sample.design - np.outer(outlier, [1e7, 0, 0]))
    close(answers(far, competing), answers(with_terms(sample, outlier), competing), 1e-7)


def test_without_events_all_is_blank():
    sample, competing = people(10)
    found = fine_gray.fit(sample._replace(event=np.zeros(200, bool)), competing).coefficients
    assert found.events == 0 and np.isnan(found.estimate).all()
