import numpy as np
import pytest
from scipy.special import logsumexp

from mdmcli.estimators.numerics import newton
from mdmcli.estimators.regression import cox
from mdmcli.estimators.regression.likelihood.coefficients import likelihood_ratio, wald
from mdmcli.estimators.regression.sample import Sample
from tests.estimators.regression.data import (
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

both_rules = pytest.mark.parametrize("ties", ["efron", "breslow"])


def fitted(sample, **options):
    return cox.fit(sample, **options).coefficients


def agree(found, expected, terms=slice(None), tolerance=1e-7):
    assert found.converged
    assert np.isfinite(expected.estimate).all()
    np.testing.assert_allclose(found.estimate[terms], expected.estimate, tolerance)
    np.testing.assert_allclose(found.se[terms], expected.se, tolerance)


def from_origin(exit, event, *terms):
    return Sample(
        np.zeros(len(exit), int), np.array(exit), np.array(event, bool), np.array(terms, float).T
    )


def test_three_people_give_the_worked_answer():
    # L = r/(2r + 1) · 1/(r + 1), which is largest at r² = 1/2.
    found = fitted(from_origin([1, 2, 3], [1, 1, 0], [1, 0, 1]))
    r = 0.5**0.5
    close(found.estimate, [np.log(r)])
    close(found.se, [(2 * r / (2 * r + 1) ** 2 + r / (r + 1) ** 2) ** -0.5])
    close(found.null_log_likelihood, np.log(1 / 6))
    close(likelihood_ratio(found).statistic, 2 * np.log(6 * r / (2 * r + 1) / (r + 1)))


def test_the_rules_for_ties_give_their_worked_answers():
    sample = from_origin([1, 1, 2], [1, 1, 0], [1, 0, 0])
    # Breslow: r/(r + 2)². Efron: r/((r + 2)(r/2 + 3/2)).
    close(fitted(sample, ties="breslow").estimate, [np.log(2)])
    close(fitted(sample, ties="efron").estimate, [np.log(6) / 2])


@both_rules
@pytest.mark.parametrize("robust", [False, True])
def test_a_count_is_that_many_rows(ties, robust):
    sample = counted(weighted(simulated(1, 60, ticks=8, strata=2)), most=150)
    found = fitted(sample, ties=ties, robust=robust)
    expected = fitted(expanded(sample), ties=ties, robust=robust)
    agree(found, expected, tolerance=1e-10)
    np.testing.assert_allclose(found.log_likelihood, expected.log_likelihood, 1e-13)
    assert found.events == expected.events


def test_counts_of_billions_reach_the_limit_of_efrons_rule():
    sample = simulated(1, 60, ticks=8)
    million, trillion = (fitted(sample._replace(count=np.full(60, n))) for n in (1e6, 1e12))
    np.testing.assert_allclose(trillion.estimate, million.estimate, 1e-5)
    np.testing.assert_allclose(trillion.se * 1000, million.se, 1e-5)


def test_a_count_that_is_nearly_whole_gives_nearly_the_same():
    sample = counted(simulated(2, 60, ticks=8))
    for change in (-1e-9, 1e-9):
        agree(fitted(sample._replace(count=sample.count + change)), fitted(sample))


def test_rows_without_mass_do_not_count():
    sample = simulated(3)
    kept = np.arange(200) % 3 > 0
    agree(fitted(sample._replace(weight=kept * 1.0)), fitted(rows(sample, kept)))


def test_splitting_stays_changes_nothing():
    sample = simulated(4)._replace(person=np.arange(200))
    middle = (sample.entry + sample.exit) // 2
    split = rows(sample, np.tile(np.arange(200), 2))._replace(
        entry=np.append(sample.entry, middle),
        exit=np.append(middle, sample.exit),
        event=np.append(np.zeros(200, bool), sample.event),
    )
    agree(fitted(split, robust=True), fitted(sample, robust=True))


def test_matched_pairs_give_the_ratio_of_the_discordant_ones():
    exposed_first, unexposed_first, alike = 3000, 2000, 1000
    pairs = [[1, 0]] * exposed_first + [[0, 1]] * unexposed_first + [[1, 1]] * alike
    sample = from_origin([5, 90] * 6000, [1, 0] * 6000, np.ravel(pairs))
    found = fitted(sample._replace(stratum=np.arange(12000) // 2))
    close(found.estimate, [np.log(3 / 2)])
    close(found.se, [(1 / 3000 + 1 / 2000) ** 0.5])


@both_rules
def test_influences_are_the_slopes_by_the_weights(ties):
    sample = counted(weighted(simulated(5, 25, ticks=6, strata=2)))
    gradient = nudged_slopes(sample, lambda nudged: fitted(nudged, ties=ties).estimate)
    np.testing.assert_allclose(cox.fit(sample, ties=ties).influences(), gradient, atol=1e-6)


def test_copies_within_a_cluster_add_no_precision():
    sample = clustered(simulated(6))
    doubled = sample._replace(count=np.full(200, 2.0))
    agree(fitted(doubled, ties="breslow", robust=True), fitted(sample, ties="breslow", robust=True))


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_scale_of_the_weights_does_not_matter_to_a_robust_fit(factor):
    sample = weighted(simulated(6))
    scaled = sample._replace(weight=sample.weight * factor)
    agree(fitted(scaled, robust=True), fitted(sample, robust=True))


def test_the_units_and_origin_of_a_term_do_not_matter():
    sample = simulated(7)
    units = np.array([1e9, 1e-9, 1])
    found = fitted(sample._replace(design=sample.design * units + [0, 0, 2e9]))
    expected = fitted(sample)
    np.testing.assert_allclose(found.estimate * units, expected.estimate, 1e-9)
    np.testing.assert_allclose(found.se * units, expected.se, 1e-9)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("outlier", [1e3, 1e6, 1e9, 1e15])
@pytest.mark.parametrize("dies_at_once", [True, False])
def test_an_outlier_that_fits_the_model_drops_out(outlier, dies_at_once, robust):
    """Its risk is so high that its death is certain, or so low that it is as good as absent."""
    sample = simulated(8)
    sample = with_terms(sample, sample.design[:, 0] * sample.design[:, 1])
    sample = sample._replace(entry=sample.entry * 2, exit=sample.exit * 2)
    sample.entry[0], sample.exit[0], sample.event[0] = (10, 11, 1) if dies_at_once else (0, 99, 0)
    value = outlier if dies_at_once else -outlier
    sample.design[0] = value, 1, 50, value
    agree(fitted(sample, robust=robust), fitted(rows(sample, slice(1, None)), robust=robust))


def literal_log_likelihood(sample, coefficients):
    predictor = sample.design @ coefficients
    return sum(
        own - logsumexp(predictor[(sample.entry < tick) & (tick <= sample.exit)])
        for own, tick in zip(predictor[sample.event], sample.exit[sample.event])
    )


def test_an_outlier_against_the_model_gives_the_literal_maximum():
    sample = simulated(8)
    sample.entry[0], sample.exit[0], sample.event[0], sample.design[0, 0] = 3, 20, False, 1e6
    found = fitted(sample, ties="breslow")
    close(found.log_likelihood, literal_log_likelihood(sample, found.estimate))
    for step in np.diag(found.se) * 1e-3:
        for nearby in (found.estimate + step, found.estimate - step):
            assert literal_log_likelihood(sample, nearby) < found.log_likelihood


@pytest.mark.parametrize("gap", [-3000, -60, 60, 3000])
def test_late_entrants_with_vastly_other_risks_do_not_drown_the_early_risk_sets(gap):
    early, late = simulated(9), simulated(10)
    both = Sample(*(np.concatenate(pair) for pair in zip(early[:4], late[:4])))
    is_late = np.arange(400) // 200
    expected = fitted(both._replace(stratum=is_late), robust=True)
    apart = both._replace(
        entry=both.entry + 100 * is_late,
        exit=both.exit + 100 * is_late,
        design=both.design + np.outer(is_late, [gap, 0, 0]),
    )
    agree(fitted(apart, robust=True), expected, tolerance=1e-6)


@pytest.mark.parametrize(
    "term",
    [
        pytest.param(lambda sample: np.full(200, 7.0), id="constant"),
        pytest.param(lambda sample: np.where(sample.event, 0.3, 0.1 + 0.2), id="but for rounding"),
        pytest.param(lambda sample: sample.design @ [0.1, -3, 1e3] + 5, id="combination"),
        pytest.param(lambda sample: sample.stratum * 1.7, id="stratum"),
        pytest.param(lambda sample: sample.stratum + sample.design[:, 1], id="term and stratum"),
    ],
)
def test_an_aliased_term_is_blank_and_changes_nothing(term):
    sample = simulated(11, strata=3)
    found = fitted(with_terms(sample, term(sample)))
    assert found.aliased.tolist() == [False, False, False, True]
    assert np.isnan(found.estimate[3]) and not found.infinite.any()
    agree(found, fitted(sample), slice(3))
    assert likelihood_ratio(found).df == wald(found, np.arange(4)).df == 3


def test_a_term_that_follows_from_time_is_aliased():
    sample = simulated(12, late=False)
    period = np.arange(200) % 2
    sample = sample._replace(entry=100 * period, exit=sample.exit + 100 * period)
    assert fitted(with_terms(sample, period)).aliased.tolist() == [False, False, False, True]


def test_nearly_collinear_terms_are_kept():
    sample = simulated(13)
    age = sample.design[:, 2]
    year = age / 5 + 2000
    raw = fitted(sample._replace(design=np.column_stack([year, year**2])))
    centred = fitted(sample._replace(design=np.column_stack([age, (age / 5) ** 2])))
    np.testing.assert_allclose(raw.estimate[1], centred.estimate[1], 1e-7)
    np.testing.assert_allclose(raw.se[1], centred.se[1], 1e-7)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("members", [1, 30])
def test_a_level_without_events_is_infinite_and_the_rest_is_as_without_it(members, robust):
    sample = simulated(14)
    level = np.isin(np.arange(200), np.flatnonzero(~sample.event)[:members])
    found = fitted(with_terms(sample, level), robust=robust)
    expected = fitted(rows(sample, ~level), robust=robust)
    assert found.infinite.tolist() == [0, 0, 0, -1]
    agree(found, expected, slice(3))
    close(found.log_likelihood, expected.log_likelihood)
    assert np.isnan(wald(found, np.arange(4)).statistic)
    assert likelihood_ratio(found).df == 4


def test_a_reference_level_without_events_makes_all_other_levels_infinite():
    sample = simulated(15)
    level = np.where(sample.event, 1 + np.arange(200) % 2, np.arange(200) % 3)
    found = fitted(with_terms(sample, level == 1, level == 2))
    assert found.infinite.tolist() == [0, 0, 0, 1, 1]
    expected = fitted(rows(with_terms(sample, level == 2), level > 0))
    np.testing.assert_allclose(found.estimate[:3], expected.estimate[:3], 1e-7)
    np.testing.assert_allclose(found.se[:3], expected.se[:3], 1e-7)


def test_separation_along_a_combination_marks_its_terms_only():
    sample = simulated(16)
    noise = np.random.default_rng(0).normal(size=200)
    spared = ~sample.event & (np.arange(200) % 2 == 0)
    found = fitted(with_terms(sample, noise, 2 * noise + spared))
    assert found.infinite.tolist() == [0, 0, 0, 1, -1]
    expected = fitted(rows(with_terms(sample, noise), ~spared))
    np.testing.assert_allclose(found.estimate[:3], expected.estimate[:3], 1e-7)


def test_a_level_that_dies_first_leaves_the_model_stratified_by_it():
    sample = simulated(17, late=False)
    early = sample.exit <= 4
    found = fitted(with_terms(sample, early))
    assert found.infinite.tolist() == [0, 0, 0, 1]
    agree(found, fitted(sample._replace(stratum=early * 1)), slice(3))


@pytest.mark.parametrize("size", [5, 300])
def test_a_term_that_orders_all_deaths_is_infinite(size):
    term = np.sort(np.random.default_rng(size).normal(size=size))
    found = fitted(from_origin(np.arange(1, size + 1), np.ones(size), term))
    assert found.converged and found.infinite.tolist() == [-1]


@pytest.mark.parametrize("seed", [13, 42])
def test_terms_that_together_order_all_deaths_are_infinite(seed):
    """The deaths become certain at very different speeds."""
    terms = np.random.default_rng(seed).normal(size=(3, 4))
    found = fitted(from_origin([1, 2, 3, 4], [1] * 4, *terms))
    assert found.converged and found.infinite.all()


@pytest.mark.parametrize("size", [0, 200])
def test_without_events_all_is_blank_and_nothing_is_blamed(size):
    sample = rows(simulated(18)._replace(event=np.zeros(200, bool)), slice(size))
    found = fitted(sample, robust=True)
    assert found.events == 0 and found.converged
    assert np.isnan(found.estimate).all() and not found.aliased.any() and not found.infinite.any()
    assert likelihood_ratio(found).df == 0


def test_without_terms_there_is_only_a_likelihood():
    sample = simulated(19)
    found = fitted(sample._replace(design=np.zeros((200, 0))), robust=True)
    close(found.log_likelihood, fitted(sample).null_log_likelihood)


@pytest.mark.parametrize("odd_row", [None, "an outlier", "a level of its own"])
def test_a_first_guess_from_part_of_the_stays_changes_no_answer(odd_row, monkeypatch):
    sample = weighted(simulated(22, 1000, strata=2))
    if odd_row == "an outlier":
        sample.design[1, 0] = 1e15
    if odd_row == "a level of its own":
        sample = with_terms(sample, np.arange(1000) == 1)
    expected = fitted(sample)
    monkeypatch.setattr(cox, "_FEWEST_FOR_A_GUESS", 500)
    found = fitted(sample)
    close([found.estimate, found.se], [expected.estimate, expected.se])
    close(likelihood_ratio(found), likelihood_ratio(expected))


def test_nothing_unconverged_is_reported(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    found = fitted(simulated(20))
    assert not found.converged
    assert np.isnan(found.estimate).all() and np.isnan(likelihood_ratio(found).statistic)


def test_fewer_clusters_than_terms_give_no_joint_test():
    found = fitted(clustered(simulated(21), clusters=3), robust=True)
    assert wald(found, np.arange(2)).df == 2
    assert np.isnan(wald(found, np.arange(3)).statistic)
