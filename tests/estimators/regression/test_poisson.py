import numpy as np
import pytest

from mdmcli.estimators.numerics import newton
from mdmcli.estimators.regression import poisson
from mdmcli.estimators.regression.poisson import PoissonCells
from tests.estimators.regression.data import (
    cells,
    counted,
    expanded,
    nudged_slopes,
    rows,
    weighted,
    with_terms,
)
from tests.helpers import close


def answers(table, **options):
    """(2, 7): the baselines and the first three coefficients, and their errors."""
    fit = poisson.fit(table, 4, **options)
    coefficients = fit.coefficients.estimate[:3], fit.coefficients.se[:3]
    return np.hstack([fit.baseline, coefficients])


def test_two_rates_give_their_ratio():
    table = PoissonCells(
        np.array([8.0, 30]), np.array([100.0, 150]), np.zeros(2, int), np.eye(2)[:, 1:]
    )
    fit = poisson.fit(table, 1)
    close(fit.baseline, [np.log(8 / 100), 8**-0.5])
    close(fit.coefficients.estimate, np.log(2.5))
    close(fit.coefficients.se**2, 1 / 8 + 1 / 30)
    close([fit.deviance, fit.pearson, fit.residual_df], [0, 0, 0])


@pytest.mark.parametrize("robust", [False, True])
def test_a_count_is_that_many_rows(robust):
    table = counted(weighted(cells(1)))
    close(answers(table, robust=robust), answers(expanded(table), robust=robust))
    close(poisson.fit(table, 4)[4:7], poisson.fit(expanded(table), 4)[4:7])


def test_the_robust_error_is_that_of_nudging_each_persons_weights():
    table = weighted(cells(2, 30))._replace(person=np.arange(30) // 3)
    by_person = nudged_slopes(table, lambda one: answers(one)[0]).reshape(10, 3, 7).sum(axis=1)
    close(answers(table, robust=True)[1], np.linalg.norm(by_person, axis=0), 1e-6)


def test_the_units_of_terms_and_exposure_only_move_the_estimates():
    table = cells(3)
    found = answers(table._replace(design=table.design * 1e6, exposure=table.exposure * 1e9))
    found[0, :4] += np.log(1e9)
    found[:, 4:] *= 1e6
    close(found, answers(table))


@pytest.mark.parametrize("robust", [False, True])
def test_an_interval_without_events_has_no_baseline_and_changes_nothing(robust):
    table = cells(4)
    kept = table.interval != 0
    found = answers(table._replace(events=table.events * kept), robust=robust)
    assert np.isnan(found).all(axis=0).tolist() == [True] + [False] * 6
    close(found, answers(rows(table, kept), robust=robust))


def test_a_level_without_events_is_infinite_and_the_rest_is_as_without_it():
    table = cells(5)
    level = np.arange(120) < 15
    table = with_terms(table._replace(events=table.events * ~level), level)
    assert poisson.fit(table, 4).coefficients.infinite.tolist() == [0, 0, 0, -1]
    close(answers(table), answers(rows(table, ~level)), 1e-7)


def test_a_reference_level_without_events_takes_the_baselines_with_it():
    table = cells(5)
    level = np.arange(120) >= 15
    fit = poisson.fit(with_terms(table._replace(events=table.events * level), level), 4)
    assert fit.coefficients.infinite.tolist() == [0, 0, 0, 1]
    assert np.isnan(fit.baseline).all()


def test_a_term_that_follows_from_the_interval_is_aliased():
    table = cells(6)
    by_age = with_terms(table, 50 + 5 * table.interval)
    assert poisson.fit(by_age, 4).coefficients.aliased.tolist() == [False, False, False, True]
    close(answers(by_age), answers(table))
    assert poisson.fit(by_age, 4).residual_df == 120 - 7


@pytest.mark.parametrize("robust", [False, True])
def test_without_events_all_is_blank(robust):
    assert np.isnan(answers(cells(7)._replace(events=np.zeros(120)), robust=robust)).all()


def test_nothing_unconverged_is_reported(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    fit = poisson.fit(cells(8), 4)
    assert np.isnan([*fit.baseline.estimate, *fit.coefficients.estimate, fit.deviance]).all()
