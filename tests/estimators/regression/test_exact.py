"""The exact likelihood of tied events, against the sum over all sets."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import nchypergeom_fisher

from mdmcli.estimators.regression import cox
from mdmcli.estimators.regression.sample import Sample
from tests.helpers import SEEDS, close


def literal(sample, coefficients):
    """The log likelihood, the score and the information."""
    value, score, information = 0, 0, 0
    for stratum, tick in set(zip(sample.stratum[sample.event], sample.exit[sample.event])):
        at_risk = (sample.stratum == stratum) & (sample.entry < tick) & (tick <= sample.exit)
        cases = sample.design[at_risk & sample.event & (sample.exit == tick)]
        sums = np.array([sum(some) for some in combinations(sample.design[at_risk], len(cases))])
        risks = np.exp(sums @ coefficients)
        value += cases.sum(axis=0) @ coefficients - np.log(risks.sum())
        score += cases.sum(axis=0) - np.average(sums, axis=0, weights=risks)
        information += np.cov(sums.T, aweights=risks, bias=True)
    return value, score, information


def tied(seed, size=44):
    random = np.random.default_rng(seed)
    entry = random.integers(0, 2, size)
    return Sample(
        entry=entry,
        exit=entry + random.integers(1, 4, size),
        event=random.random(size) < 0.7,
        design=np.column_stack([random.normal(50, 10, size), random.integers(0, 2, size)]),
        stratum=np.arange(size) % 4,
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_fit_is_the_maximum_of_the_sum_over_sets(seed):
    sample = tied(seed)
    found = cox.fit(sample, ties="exact").coefficients
    value, score, information = literal(sample, found.estimate)
    close(found.log_likelihood, value)
    assert np.abs(score).max() < 1e-7
    close(found.covariance, np.linalg.inv(information), 1e-7)
    close(found.null_log_likelihood, literal(sample, np.zeros(2))[0])


def test_the_robust_variance_adds_up_the_scores_of_the_sets():
    sample = tied(0)
    found = cox.fit(sample._replace(cluster=sample.stratum), ties="exact", robust=True).coefficients
    scores = np.array(
        [
            literal(sample._replace(event=sample.event & (sample.stratum == one)), found.estimate)[
                1
            ]
            for one in range(4)
        ]
    )
    bread = np.linalg.inv(literal(sample, found.estimate)[2])
    close(found.covariance, bread @ scores.T @ scores @ bread, 1e-7)


def test_a_huge_table_gives_fishers_conditional_odds_ratio():
    count = np.array([3000.0, 7000, 2000, 18000])
    sample = Sample(
        entry=np.zeros(4, int),
        exit=np.ones(4, int),
        event=np.array([True, False, True, False]),
        design=np.array([[1.0], [1], [0], [0]]),
        count=count,
    )
    found = cox.fit(sample, ties="exact").coefficients

    def law(log_odds):
        cases = np.arange(2500, 3500)
        return cases, nchypergeom_fisher.pmf(cases, 30000, 10000, 5000, np.exp(log_odds))

    log_odds = brentq(lambda value: np.dot(*law(value)) - 3000, 1.3, 1.4)
    cases, chance = law(log_odds)
    close(found.estimate, log_odds, 1e-7)
    close(found.covariance, 1 / (chance @ (cases - 3000) ** 2), 1e-6)


def test_sets_in_which_the_cases_are_the_exposed_have_no_finite_ratio():
    exposed = np.tile([True, True, False, False], 5)
    sample = Sample(
        np.zeros(20, int), np.ones(20, int), exposed, exposed[:, None] * 1.0, np.arange(20) // 4
    )
    found = cox.fit(sample, ties="exact").coefficients
    assert np.isnan(found.estimate).all()
    assert found.infinite.tolist() == [1]
