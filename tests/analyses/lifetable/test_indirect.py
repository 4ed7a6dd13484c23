"""The SMR and the years of life lost, against sums by hand."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2, gamma, poisson

import mdmcli
from tests.helpers import RISKS, close, codes, frame, values

DEATHS = frame(
    "area,sex,age,deaths,pop A,F,0-59,3,1000 A,F,60+,20,300 A,M,0-59,6,900 A,M,60+,30,200 "
    "B,F,0-59,0,10 B,F,60+,0,10 B,M,0-59,0,20 B,M,60+,0,10"
)
NATION = frame("sex,age,mx Female,0,0.002 Female,60+,0.05 Male,0,0.004 Male,60+,0.1")


def smr(table=DEATHS, reference=NATION, **options):
    return mdmcli.lifetable(table, quantity="smr", reference=reference, **options)


class TestRatios:
    def test_every_column(self):
        found = smr(by="area,sex")
        observed, expected = np.array([23, 36, 0, 0]), np.array([17, 23.6, 0.52, 1.08])
        close(values(found, "expected"), expected)
        close(values(found, "ratio"), observed / expected)
        close(values(found, "excess"), observed - expected)
        close(values(found, "lower"), np.nan_to_num(chi2.ppf(0.025, 2 * observed)) / 2 / expected)
        close(values(found, "upper"), chi2.ppf(0.975, 2 * observed + 2) / 2 / expected)
        tail = np.minimum(poisson.sf(observed - 1, expected), poisson.cdf(observed, expected))
        close(values(found, "p_value"), np.minimum(2 * tail, 1))

    def test_those_pooled_keep_their_own_reference_rates(self):
        close(values(smr(by="area", pool="sex"), "expected"), [40.6, 1.6])
        close(values(smr(pool="area,sex"), "expected"), 42.2)

    def test_a_column_of_sexes_may_have_another_name(self):
        table = DEATHS.rename({"sex": "Gender"})
        close(values(smr(table, by="area", pool="Gender"), "expected"), [40.6, 1.6])

    def test_a_total_among_them_is_refused(self):
        table = frame("sex,age,deaths,pop F,0+,1,10 M,0+,1,10 Total,0+,2,20")
        with pytest.raises(mdmcli.DataError, match="count twice"):
            smr(table, table, pool="sex")

    def test_narrower_ages_of_the_reference_are_pooled_by_its_own_people(self):
        reference = frame("age,deaths,pop 0-29,1,1000 30-59,9,1000 60+,10,100")
        close(values(smr(reference=reference, where=["area=A", "sex=F"]), "expected"), 5 + 30)

    def test_some_of_the_ages_and_another_unit(self):
        close(values(smr(by="sex", where="area=A", end=720, unit="months"), "expected"), [2, 3.6])

    def test_causes_have_a_row_each_and_a_total(self):
        table = frame("age,a,b,pop 0,1,2,100 50+,3,4,50")
        found = smr(table, frame("age,a,b,pop 0,10,10,1000 50+,40,20,1000"), spec=RISKS)
        close(values(found, "ratio"), [4 / 3, 6 / 2, 10 / 5])

    def test_a_withheld_count_makes_its_group_blank(self):
        table = DEATHS.with_columns(pl.col("deaths").replace("6", "Suppressed"))
        found = smr(table, by="area", pool="sex")
        close(values(found, "ratio"), [np.nan, 0])
        assert codes(found) == {"no-estimate"}

    @pytest.mark.parametrize(
        ("reference", "words"),
        [
            (frame("sex,age,mx F,0,0.002 F,60+,0.05"), "no rates for sex=M"),
            (frame("age,mx 0,0.002 50,0.01 70+,0.05"), "within the ages 50 to 70"),
            (pl.DataFrame({"age": range(70), "mx": 0.01}), "only from 0 to 70"),
            (None, "needs --reference"),
        ],
    )
    def test_a_reference_that_does_not_fit_is_refused(self, reference, words):
        table = frame(
            "sex,age,deaths,pop F,0,1,99 F,60,1,99 F,65+,1,9 M,0,1,99 M,60,1,99 M,65+,1,9"
        )
        if "within" in words:
            table = DEATHS.filter(area="A")
        with pytest.raises((mdmcli.DataError, mdmcli.UsageError), match=words):
            smr(table, reference, by="sex")


class TestYearsLost:
    REFERENCE = frame("age,qx,ex 0,0.2,0 10,0.5,0 20+,1,12")
    """Under --ax chiang, e is 12 at 20, 13.5 at 10, and 19.8 at 0."""

    def lost(self, table, **options):
        return mdmcli.lifetable(
            frame(table), quantity="years-lost", reference=self.REFERENCE, ax="chiang", **options
        )

    def test_each_death_loses_the_expectancy_in_the_middle_of_its_interval(self):
        found = self.lost("age,deaths,pop 0,2,99 10,3,99 20+,5,99")
        weights, deaths = np.array([16.65, 12.75, 12]), np.array([2, 3, 5])
        estimate, variance = weights @ deaths, weights**2 @ deaths
        close(values(found), estimate)
        close(values(found, "se"), variance**0.5)
        close(
            values(found, "lower"),
            gamma.ppf(0.025, estimate**2 / variance, scale=variance / estimate),
        )
        estimate, variance = estimate + 16.65, variance + 16.65**2
        close(
            values(found, "upper"),
            gamma.ppf(0.975, estimate**2 / variance, scale=variance / estimate),
        )

    def test_in_a_wider_interval_they_die_when_the_reference_s_people_do(self):
        found = self.lost("age,deaths,pop 0,3,99 20+,5,99", end=20)
        close(values(found), 3 * (0.2 * 16.65 + 0.4 * 12.75) / 0.6)

    def test_a_contrast(self):
        table = "year,age,deaths,pop 2000,20+,5,99 2001,20+,9,99"
        found = self.lost(table, by="year", contrast="difference")
        close([values(found), values(found, "se")], [48, 12 * 14**0.5])
