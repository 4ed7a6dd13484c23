import numpy as np
import pytest

from mdmcli.estimators.regression import additive
from mdmcli.estimators.regression.sample import Sample
from tests.estimators.regression import literal
from tests.estimators.regression.data import (
    clustered,
    counted,
    expanded,
    nudged_slopes,
    simulated,
    weighted,
    with_terms,
)
from tests.helpers import close

TICKS = np.array([0, 2, 7, 12])


@pytest.fixture(params=["at once", "in blocks"])
def blocks(request, monkeypatch):
    if request.param == "in blocks":
        monkeypatch.setattr(additive, "_BLOCK_FLOATS", 1)


def answers(sample, **options):
    fit = additive.fit(sample, TICKS, **options)
    return np.array([fit.estimate, fit.se])


def test_an_indicator_gives_the_difference_of_two_cumulative_hazards():
    exit = np.array([1, 3, 4, 5, 2, 3])
    event = np.array([1, 1, 1, 0, 1, 0], bool)
    design = np.array([[0.0], [0], [0], [0], [1], [1]])
    fit = additive.fit(Sample(np.zeros(6, int), exit, event, design))
    assert fit.ticks.tolist() == [1, 2, 3]
    close(fit.estimate[-1], [1 / 4 + 1 / 3, 1 / 2 - 1 / 4 - 1 / 3])
    close(fit.se[-1] ** 2, [1 / 16 + 1 / 9, 1 / 4 + 1 / 16 + 1 / 9])
    # Nobody with the indicator is left at 4.
    assert (fit.lost_tick, fit.events, fit.events_used) == (4, 4, 3)


@pytest.mark.usefixtures("blocks")
def test_it_is_least_squares_at_each_event_time():
    sample = simulated(1, ticks=1000)
    fit = additive.fit(sample, np.array([50, 700]))
    for tick, estimate, se in zip(fit.ticks, fit.estimate, fit.se):
        close([estimate, se**2], literal.additive(sample, tick))


@pytest.mark.usefixtures("blocks")
def test_the_robust_error_is_that_of_nudging_each_clusters_weights():
    sample = clustered(weighted(simulated(2, 40, ticks=30)), clusters=9)
    gradient = nudged_slopes(sample, lambda one: answers(one)[0].ravel())
    by_cluster = np.eye(9)[sample.cluster].T @ gradient
    found = answers(sample, robust=True)[1]
    assert found[1:].min() > 0
    close(found, np.linalg.norm(by_cluster, axis=0), 1e-6)


@pytest.mark.parametrize("robust", [False, True])
def test_a_count_is_that_many_rows(robust):
    sample = counted(weighted(simulated(3, 80)))
    close(answers(sample, robust=robust), answers(expanded(sample), robust=robust))


def test_the_units_and_origin_of_a_term_change_no_other_coefficient():
    sample = simulated(4)
    far = sample._replace(design=sample.design * [1e6, 1, 1] + [0, 0, 5e7])
    close(answers(far)[..., 1:] * [1e6, 1, 1], answers(sample)[..., 1:])


@pytest.mark.parametrize("outlier", [1e3, 1e6, 1e9])
def test_an_outlier_who_enters_late_changes_nothing_before_and_loses_no_rank(outlier):
    sample = simulated(4)
    sample.entry[0], sample.exit[0], sample.event[0], sample.design[0, 0] = 3, 5, False, outlier
    fit = additive.fit(sample, TICKS)
    for tick, estimate, se in zip(fit.ticks, fit.estimate, fit.se):
        close([estimate, se**2], literal.additive(sample, tick), 1e-6)


def test_an_outliers_influence_has_a_limit():
    sample = simulated(4)
    sample.entry[0], sample.exit[0], sample.event[0], sample.design[0, 0] = 3, 5, True, 1e8
    near = answers(sample, robust=True)
    sample.design[0, 0] = 1e12
    close(answers(sample, robust=True), near, 1e-5)


def test_an_aliased_term_is_blank_and_changes_nothing():
    sample = simulated(5)
    collinear = with_terms(sample, 2000 - sample.design[:, 2])
    assert additive.fit(collinear).aliased.tolist() == [False, False, False, True]
    assert np.isnan(answers(collinear)[..., 4]).all()
    close(answers(collinear)[..., :4], answers(sample))


@pytest.mark.parametrize("robust", [False, True])
def test_it_runs_from_where_a_level_enters_to_where_it_leaves(robust):
    sample = simulated(6)
    level = (sample.entry >= 2) & (sample.exit <= 9)
    fit = additive.fit(with_terms(sample, level), TICKS, robust=robust)
    assert (fit.first_tick, fit.lost_tick) == (3, 10)
    assert (fit.estimate[:2] == 0).all() and (fit.se[2] > 0).all()
    assert np.isnan(fit.estimate[3]).all() and np.isnan(fit.se[3]).all()


@pytest.mark.parametrize("robust", [False, True])
def test_without_events_there_is_no_curve(robust):
    fit = additive.fit(simulated(7)._replace(event=np.zeros(200, bool)), robust=robust)
    assert fit.estimate.shape == (0, 4) and fit.events == 0 and not fit.aliased.any()
