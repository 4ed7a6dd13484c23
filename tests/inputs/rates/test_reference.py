"""`--reference` has its own layout, names and units."""

import numpy as np
import pytest

import mdmcli
from mdmcli import DataError
from tests.helpers import SURVIVAL, close, frame, refusal_of, values

PEOPLE = frame(
    """born,diagnosed,left,to,sex
    1940-01-01,2000-01-01,2002-01-01,dead,F 1930-01-01,2001-01-01,2002-01-01,censored,M"""
)
BY_AGE = SURVIVAL | {
    "columns": {"origin": "born", "entry": "diagnosed", "exit": "left"},
    "scales": {"period": "calendar"},
}
SINCE_DIAGNOSIS = SURVIVAL | {
    "columns": {"origin": "diagnosed", "exit": "left"},
    "scales": {"period": "calendar", "age": {"since": "born"}},
}
CELLS = [
    (sex, year, age, (1 + (sex == "male")) * (year - 1999) * age / 10_000)
    for sex in ("female", "male")
    for year in (2000, 2001)
    for age in range(58, 74)
]
EXPECTED = 0.0060 + 2 * 0.0061 + 4 * 0.0071
"""The woman at 60 in 2000 and at 61 in 2001, and the man at 71 in 2001."""


def table(heading, value=lambda rate: rate):
    return frame(" ".join([heading, *(f"{a},{b},{c},{value(rate)}" for a, b, c, rate in CELLS)]))


RATES = table("sex,period,age,rate")


def expected(reference=RATES, spec=BY_AGE, people=PEOPLE, **options):
    found = mdmcli.test(people, spec, method="smr", reference=reference, match="sex", **options)
    return values(found, "expected")


def is_right(found):
    """To within the day by which leap years shift a birthday."""
    close(found, EXPECTED, tolerance=3e-3)


@pytest.mark.parametrize("unit", ["years", "days"])
@pytest.mark.parametrize("spec", [BY_AGE, SINCE_DIAGNOSIS])
def test_ages_are_years_of_age_on_any_clock_and_in_any_unit(spec, unit):
    is_right(expected(spec=spec, unit=unit, strict=True))


def test_it_has_its_own_names_and_scale():
    own = {"sex": "kon", "period": "aar", "age": "alder", "rate": "haz", "per": 1000}
    reference = table("kon,aar,alder,haz", lambda rate: 1000 * rate)
    is_right(expected(reference, SINCE_DIAGNOSIS | {"reference": own}))


def test_a_q_gives_the_constant_rate():
    close(expected(table("Sex,Year,Age,qx", lambda rate: -np.expm1(-rate))), expected())


def test_sexes_side_by_side_under_a_title(write):
    rows = [f"{year} {age} {rate} {2 * rate} {1.5 * rate}" for _, year, age, rate in CELLS[:32]]
    text = "\n".join(
        ["Examplia, Death rates (period 1x1)", "", "Year Age Female Male Total", *rows]
    )
    close(expected(write(text + "\n")), expected())


def test_the_cohorts_derive_does_not_touch_it():
    spec = BY_AGE | {"derive": {"rate": "1000", "birthday": "born"}}
    close(expected(spec=spec), expected())


@pytest.mark.parametrize(
    ("lost", "cell"),
    [({"age": "61"}, "age from 61 to 62"), ({"period": "2000"}, "period before 2001")],
)
def test_a_hole_is_an_error_that_names_its_cell(lost, cell):
    with pytest.raises(DataError, match=f"no rate for .*{cell}"):
        expected(RATES.remove(**lost))


def test_a_last_single_age_does_not_stand_for_the_later_ones():
    young = RATES.filter(RATES["age"] <= "65")
    options = {"method": "smr", "reference": young, "match": "sex"}
    assert "age from 66 on" in refusal_of("reference-ends", mdmcli.test, PEOPLE, BY_AGE, **options)


def test_a_cohort_that_starts_at_0_has_no_age():
    people = frame("time,to 2,dead 3,censored")
    reference = frame("age,rate 0,0.001 50,0.01 80+,0.1")
    refusal_of("no-age", mdmcli.test, people, SURVIVAL, method="smr", reference=reference)


def test_daily_rates_by_year_of_age():
    daily = table("sex,period,age,rate", lambda rate: rate / 365.25)
    close(expected(daily, BY_AGE | {"reference": {"unit": "days"}}), expected())


def test_the_last_age_stands_for_a_trifle():
    people = PEOPLE.with_columns(left=np.array(["2002-01-01", "2001-01-02"]))
    young = RATES.filter(RATES["age"] <= "70")
    close(expected(young, people=people, strict=True), expected(people=people), tolerance=1e-3)
