"""`test --method smr` against rates by several scales."""

import polars as pl
import pytest

import mdmcli
from mdmcli.model.messages.errors import DataError, UsageError
from tests.helpers import SURVIVAL, close, config, frame, refusal_of, sample, values

SPEC = SURVIVAL | {"columns": {"origin": "born"}, "scales": {"period": "calendar"}}
PEOPLE = frame("born,entry,exit,to,sex 1940,1998,2003,dead,F 1945,1999,2001,censored,M")
RATES = frame(
    """sex,period,age,rate
    F,1995,50,0.01 F,1995,55,0.02 F,1995,60,0.03 F,2000,50,0.04 F,2000,55,0.05 F,2000,60,0.06
    M,1995,50,0.1 M,1995,55,0.2 M,1995,60,0.3 M,2000,50,0.4 M,2000,55,0.5 M,2000,60,0.6"""
)
OF_WOMAN = 2 * 0.02 + 3 * 0.06
OF_MAN = 0.1 + 0.5


def smr(people=PEOPLE, rates=RATES, spec=SPEC, **options):
    return mdmcli.test(people, spec, method="smr", reference=rates, **options)


def test_each_piece_of_time_has_the_rate_of_its_cell():
    found = smr(match="sex", textbook=True)
    close(found.table.select("observed", "expected").row(0), [1, OF_WOMAN + OF_MAN])
    close(values(found, "z"), (1 - OF_WOMAN - OF_MAN) / (OF_WOMAN + OF_MAN) ** 0.5)


def test_the_last_year_does_not_stand_for_much_of_the_follow_up():
    later = PEOPLE.with_columns(exit=2006)
    assert "period from 2005 on" in refusal_of("reference-ends", smr, later, match="sex")


def test_groups_are_matched_too():
    close(values(smr(by="sex"), "expected"), [OF_WOMAN, OF_MAN])


def test_a_ratio_for_each_period():
    found = smr(match="sex", by="period", split="period=1990,2000,2002")
    close(values(found, "expected"), [0.04 + 0.1, 0.12 + 0.5])


def test_a_window_of_ages():
    close(values(smr(match="sex", start=55, end=61), "expected"), 0.04 + 0.06 + 0.5)


def test_match_needs_no_scale_and_agrees_with_by():
    rates = RATES.filter(period="2000").drop("period")
    close(
        values(smr(rates=rates, match="sex"), "expected"),
        values(smr(rates=rates, by="sex"), "expected").sum(),
    )


def test_age_may_be_a_scale_beside_the_time_in_the_study():
    people = frame("exit,to,sex,age,year 5,dead,F,58,1998 2,censored,M,54,1999")
    spec = SURVIVAL | {"scales": {"age": {"at_entry": "age"}, "period": {"at_entry": "year"}}}
    close(values(smr(people, spec=spec, match="sex"), "expected"), OF_WOMAN + OF_MAN)


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        (pl.col("sex") == "F", "no rates for sex=M"),
        (pl.col("period") == "2000", "sex=F, period before 2000, age from 55 to 60"),
        (pl.col("rate") != "0.1", "sex=M, period from 1995 to 2000, age from 50 to 55"),
        ((pl.col("sex") == "F") | (pl.col("period") == "1995"), "sex=M, period from 2000 to 2005"),
    ],
)
def test_time_that_is_not_covered_is_an_error_that_names_its_cell(kept, message):
    with pytest.raises(DataError, match=message):
        smr(rates=RATES.filter(kept), match="sex")


def test_a_lost_row_is_not_taken_for_a_wide_interval():
    rates = pl.read_csv(sample("national-rates.csv"))
    lost = (pl.col("sex") == "male") & (pl.col("period") == 2010) & (pl.col("age") == 70)
    with pytest.raises(DataError, match="sex=male, period from 2010 to 2011, age from 70 to 75"):
        smr(sample("register.csv"), rates.filter(~lost), config("register"), match="sex")


def test_rates_of_both_sexes_need_match():
    with pytest.raises(DataError, match="--match"):
        smr()


def test_ks_refuses_rates_by_period():
    with pytest.raises(UsageError, match="Give --method smr"):
        mdmcli.test(PEOPLE, SPEC, method="ks", reference=RATES, by="sex")
