import numpy as np
import pytest

from mdmcli.estimators.regression import cox
from mdmcli.estimators.regression.proportionality import scaled_residuals, score_tests
from tests.estimators.regression import literal
from tests.estimators.regression.data import (
    clustered,
    counted,
    expanded,
    rows,
    simulated,
    with_terms,
)
from tests.helpers import close

SETS = [np.array([0]), np.array([1, 2]), np.arange(3)]


def answers(sample, sets=SETS, **options):
    return score_tests(cox.fit(sample, **options), sets)


@pytest.mark.parametrize("robust", [False, True])
def test_it_is_the_literal_score_test_for_products_with_time(robust):
    sample = clustered(simulated(1))
    risk = np.exp(sample.design @ cox.fit(sample, ties="breslow").coefficients.estimate)
    residuals = np.zeros((200, 6))
    information = np.zeros((6, 6))
    survival = 1.0
    for tick in literal.event_ticks(sample):
        present, ending = literal.at_risk(sample, tick), literal.ending(sample, tick)
        expected = ending.sum() * risk * present / (risk @ present)
        terms = np.hstack([sample.design, sample.design * (1 - survival)])
        terms -= np.average(terms, axis=0, weights=expected)
        residuals += terms * (ending - expected)[:, None]
        information += terms.T * expected @ terms
        survival *= 1 - ending.sum() / present.sum()
    by_cluster = np.eye(40)[sample.cluster].T @ residuals
    adjusted = np.hstack([-information[3:, :3] @ np.linalg.inv(information[:3, :3]), np.eye(3)])
    variance = adjusted @ (by_cluster.T @ by_cluster if robust else information) @ adjusted.T
    score = residuals.sum(axis=0)[3:]

    for terms, found in zip(SETS, answers(sample, ties="breslow", robust=robust)):
        statistic = score[terms] @ np.linalg.solve(variance[np.ix_(terms, terms)], score[terms])
        close(found[:2], [statistic, len(terms)], 1e-7)


@pytest.mark.parametrize("robust", [False, True])
def test_a_count_is_that_many_rows(robust):
    sample = counted(simulated(2, 60, ticks=8))
    close(answers(sample, robust=robust), answers(expanded(sample), robust=robust))


def test_terms_without_an_estimate_are_left_out():
    sample = simulated(3)
    found = answers(with_terms(sample, sample.design[:, 0]), [np.array([3]), np.arange(4)])
    assert found[0].df == 0 and np.isnan(found[0].p_value)
    close(found[1], answers(sample)[2])


def test_one_event_time_allows_no_test():
    sample = simulated(4, late=False)
    found = answers(sample._replace(exit=np.ones(200, int)))
    assert [test.df for test in found] == [0, 0, 0]


def test_without_events_there_is_no_test_and_no_residual():
    sample = simulated(5)
    fit = cox.fit(rows(sample, ~sample.event))
    assert [test.df for test in score_tests(fit, SETS)] == [0, 0, 0]
    assert scaled_residuals(fit).scaled.shape == (0, 3)


def test_the_mean_of_the_scaled_residuals_is_the_coefficient():
    fit = cox.fit(counted(simulated(6, strata=3)))
    residuals = scaled_residuals(fit)
    assert (np.diff(residuals.tick) >= 0).all()
    close(np.average(residuals.scaled, 0, residuals.mass), fit.coefficients.estimate, 1e-8)
