"""From influences to a variance: by hand, and against the formula written out unit by unit."""

import numpy as np
import pytest

from mdmcli.estimators.robust.units import Units
from mdmcli.model.data.survey import Survey
from tests.helpers import close
from tests.survey_data import design_covariance

STRATUM = np.array([0, 0, 0, 1, 2, 2, 2, 2, 3])
"""Of nine clusters. The strata 1 and 3 have only one."""


def in_clusters(cluster, stratum=STRATUM):
    survey = Survey(stratum[cluster], np.bincount(stratum).astype(float))
    return Units(len(cluster), cluster=cluster, survey=survey)


def by_cluster(influences, cluster):
    return (cluster == np.arange(len(STRATUM))[:, None]) @ influences


def test_without_strata_the_sums_are_squared_and_added():
    units = Units(3, cluster=np.array([7, 2, 7]))
    close(units.variances(np.array([[1.0], [-3.0], [2.0]])), 3**2 + 3**2)


def test_an_empty_cluster_counts_with_the_influence_zero():
    """The sums 4, 2 and 0 have the mean 2, so the variance is (4 + 0 + 4)·3/2."""
    units = in_clusters(np.array([0, 1]), stratum=np.zeros(3, int))
    close(units.variances(np.array([[4.0], [2.0]])), 12)


def test_clusters_that_agree_within_their_strata_leave_no_variance_at_all():
    units = in_clusters(np.arange(6), stratum=np.repeat([0, 1], 3))
    assert units.variances(np.repeat([[0.1], [-0.1]], 3, axis=0))[0] == 0


@pytest.mark.parametrize("seed", range(3))
def test_two_subgroups_covary_as_the_formula_says(seed):
    random = np.random.default_rng(seed)
    clusters = [random.integers(9, size=8) for _ in range(2)]
    influences = [random.normal(1, 1, (8, 2)) for _ in range(2)]
    one, other = (in_clusters(c).totals(i) for c, i in zip(clusters, influences))
    want = design_covariance(np.hstack(list(map(by_cluster, influences, clusters))), STRATUM)
    close(one.variances(), want.diagonal()[:2])
    close(one.covariance(other), want[:2, 2:])
    close(one.paired(other), want[:2, 2:].diagonal())


def test_estimates_with_rows_of_their_own_need_no_matrix():
    random = np.random.default_rng(0)
    cluster, estimate = random.integers(9, size=30), random.integers(4, size=30)
    influence, others = random.normal(1, 1, 30), random.normal(1, 1, (30, 2))
    units = in_clusters(cluster)
    found = units.sparse(influence, estimate, 4, units.totals(others))
    dense = np.hstack([np.eye(4)[estimate] * influence[:, None], others])
    want = design_covariance(by_cluster(dense, cluster), STRATUM)
    close(found.variances, want.diagonal()[:4])
    close(found.with_others, want[:4, 4:])


def test_a_count_is_that_many_people():
    count, stratum, each = np.array([2, 1, 3]), np.array([0, 0, 1]), np.array([[1.0], [5], [-2]])
    units = Units(3, count=count.astype(float), survey=Survey(stratum, np.array([3.0, 4.0])))
    everyone = np.vstack([np.repeat(each, count, axis=0), [0]])
    want = design_covariance(everyone, np.repeat([0, 1], [3, 4]))
    close(units.variances(each * count[:, None]), want)


@pytest.mark.parametrize(
    ("clusters", "degrees"),
    [
        pytest.param(range(9), 5, id="all: nine clusters less four strata"),
        pytest.param([0, 1, 3, 4, 5, 6, 8], 5, id="one empty cluster in a stratum costs nothing"),
        pytest.param([4, 5, 6, 7], 3, id="one stratum"),
        pytest.param([0, 4], 1, id="two clusters"),
        pytest.param([3, 8], 1, id="two lone clusters"),
    ],
)
def test_degrees_of_freedom(clusters, degrees):
    assert in_clusters(np.array(clusters)).degrees_of_freedom == degrees
