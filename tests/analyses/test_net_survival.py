"""Net survival and crude probabilities, against sums over fine steps of time."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.patients import OF_MEN, RATES, SPEC, national_rates, patients
from tests.helpers import close, codes, config, said, same_tables, sample, values

STEP = 0.01


@pytest.fixture(scope="module")
def data():
    """Ages and times are whole steps, and so a rate is constant in each step."""
    rounded = [(pl.col(name) / STEP).ceil() * STEP for name in ("age", "years")]
    return patients(300, 1).with_columns(rounded).with_columns(pl.col("age", "years").round(2))


def net(data, spec=SPEC, quantity="net-survival", **options):
    options = {"reference": national_rates(), "match": "sex"} | options
    return mdmcli.estimate(data, spec, quantity=quantity, **options)


def by_steps(data, end, entry=0.0):
    """(people, steps) each: who is at risk, who dies, and the expected hazard."""
    middles = np.arange(STEP / 2, end, STEP)
    age, exit, died = data["age", "years", "died"].to_numpy().T[:, :, None]
    at_risk = (entry < middles) & (middles < exit)
    of_sex = np.where(data["sex"] == "male", OF_MEN, 1)[:, None]
    hazard = RATES[(age + middles).astype(int)] * of_sex * STEP
    return at_risk, at_risk & (died == 1) & (middles + STEP > exit), hazard


def pohar_perme(data, end, entry=0.0):
    at_risk, dies, hazard = by_steps(data, end, entry)
    weight = np.exp(hazard.cumsum(axis=1))
    used = at_risk.any(axis=0)
    middle = (at_risk * weight * np.exp(-hazard / 2))[:, used]
    expected = (middle * hazard[:, used]).sum(axis=0) / middle.sum(axis=0)
    shares = (dies * weight)[:, used] / (at_risk * weight)[:, used].sum(axis=0)
    estimate = np.prod(1 - shares.sum(axis=0)) * np.exp(expected.sum())
    return estimate, estimate * np.sqrt((shares**2).sum())


def crude(steps, mass):
    at_risk, deaths, expected = (mass @ one for one in (steps[0], steps[1], steps[0] * steps[2]))
    alive = np.cumprod(1 - deaths / at_risk)
    other = np.append(1, alive[:-1]) @ (expected / at_risk)
    return np.array([1 - alive[-1] - other, other])


def has(result, estimate_and_se):
    close([values(result), values(result, "se")], estimate_and_se, 3e-4)


@pytest.mark.parametrize("time", [1, 4.3])
def test_it_is_pohar_permes_sum(data, time):
    found = net(data, at=time)
    has(found, pohar_perme(data, time))
    at_risk, _, hazard = by_steps(data, time)
    expected = np.exp(-((at_risk * hazard).sum(axis=0) / at_risk.sum(axis=0)).sum())
    close(values(found, "expected_survival"), expected, 1e-9)
    close(values(found, "at_risk"), at_risk[:, -1].sum())


def test_with_no_other_deaths_it_is_kaplan_meier(data):
    found = net(data, at=[0.5, 5, 15], reference=national_rates().with_columns(rate=0.0))
    plain = mdmcli.estimate(data, SPEC, at=[0.5, 5, 15], states="alive")
    for name in ("estimate", "lower", "upper", "at_risk"):
        close(values(found, name), values(plain, name))


def test_a_later_start_keeps_the_weights_from_the_diagnosis(data):
    has(net(data, at=5, start=1), pohar_perme(data, 5, entry=1))


def test_the_period_estimate_uses_only_the_time_in_the_period(data):
    year = 2000 + np.random.default_rng(2).integers(0, 12, len(data))
    spec = SPEC | {"scales": SPEC["scales"] | {"period": {"at_entry": "year"}}}
    found = net(data.with_columns(year=year), spec, at=5, split="period=2008,2100")
    has(found, pohar_perme(data, 5, entry=2008 - year[:, None]))


def test_a_standardised_estimate_is_the_weighted_sum(data):
    group = np.digitize(data["age"], [45, 55, 65, 75])
    estimate, se = np.transpose([pohar_perme(data.filter(group == one), 3) for one in range(5)])
    weights = np.array([0.28, 0.17, 0.21, 0.20, 0.14])
    found = net(data, at=3, standard="icss2")
    has(found, [weights @ estimate, np.sqrt(weights**2 @ se**2)])
    own = pl.DataFrame({"age": [15, 45, 55, 65, 75], "weight": 100 * weights})
    same_tables(net(data, at=3, standard=own), found)


def test_an_empty_age_group_is_an_error_or_a_blank_group(data):
    with pytest.raises(mdmcli.DataError, match="Nobody has the ages 15"):
        net(data, at=3, standard="icss1", where="age>50")
    without_young_men = data.filter((pl.col("age") > 45) | (pl.col("sex") == "female"))
    found = net(without_young_men, at=1, standard="icss1", by="sex")
    assert codes(found) == {"empty-group"}
    assert np.isnan(values(found)).tolist() == [False, True]


def test_a_difference_of_groups(data):
    women, men = (pohar_perme(data.filter(sex=sex), 3) for sex in ("female", "male"))
    found = net(data, at=3, by="sex", contrast="difference")
    assert values(found) == pytest.approx(men[0] - women[0], abs=1e-4)
    close(values(found, "se"), np.hypot(men[1], women[1]), 3e-4)


def test_crude_probabilities_have_the_errors_of_the_infinitesimal_jackknife(data):
    steps, mass = by_steps(data, 4), np.ones(len(data))
    estimate = crude(steps, mass)
    influences = [(crude(steps, mass + 1e-6 * one) - estimate) / 1e-6 for one in np.eye(len(data))]
    found = net(data, quantity="crude-probability", at=4)
    close(values(found), estimate)
    close(values(found, "se"), np.sqrt(np.square(influences).sum(axis=0)), 1e-5)


@pytest.mark.parametrize("quantity", ["net-survival", "crude-probability"])
def test_a_count_is_so_many_rows(data, quantity):
    counted = SPEC | {"columns": SPEC["columns"] | {"count": "n"}}
    twice = net(data.with_columns(n=2), counted, quantity, at=3)
    same_tables(twice, net(pl.concat([data, data]), SPEC, quantity, at=3))


def test_one_very_old_survivor_blanks_the_late_times(data):
    oldest = pl.DataFrame([("male", 94.0, 14.0, 0)], data.schema, orient="row")
    with_oldest = pl.concat([data.filter(pl.col("age") < 75), oldest])
    found = net(with_oldest, at=[2, 12])
    assert codes(found) == {"heavy-weights"}
    assert np.isnan(values(found)).tolist() == [False, True]
    assert np.isfinite(values(net(with_oldest, at=12, accept="heavy-weights")))
    assert not net(with_oldest, at=12, where="age<90").warnings


def test_a_reference_that_is_too_high_is_told(data):
    high = national_rates().with_columns(rate=0.5)
    found = net(data, at=2, reference=high)
    assert values(found, "lower") > 1
    assert "above 1" in said(found)


def test_age_as_the_main_scale_is_refused():
    with pytest.raises(mdmcli.DataError, match="counts from the diagnosis"):
        net(sample("register.csv"), config("register"), reference=sample("national-rates.csv"))


def test_in_per_cent_and_in_a_figure(run):
    files = "sample_data/register.csv -s configs/diagnosis.yaml"
    files += " --reference sample_data/national-rates.csv"
    shown = run(f"estimate {files} --match sex --quantity net-survival --percent --plot net.svg")
    assert "expected_survival (%)" in shown.output
