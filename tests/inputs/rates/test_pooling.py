"""`--pool`, `--window` and `--cut` give the table of the sums, as polars makes them."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli import DataError, UsageError
from tests.helpers import close, codes, frame, refusal_of, said, same_tables, values

SUMS = pl.col("deaths", "population").sum()


def areas():
    random = np.random.default_rng(0)
    cells = pl.DataFrame({"sex": ["female", "male"]})
    for name, levels in (("area", list("ABCD")), ("Year", range(2015, 2020)), ("age", [0, 40, 80])):
        cells = cells.join(pl.DataFrame({name: levels}), how="cross")
    population = random.integers(5000, 9000, len(cells))
    deaths = random.poisson(population * 0.002 * np.exp(0.055 * cells["age"].to_numpy()))
    return cells.with_columns(deaths=deaths, population=population)


AREAS = areas()
WOMEN = AREAS.filter(sex="female").drop("sex")


def summed(table, *by):
    return table.group_by(*by, "age", maintain_order=True).agg(SUMS)


def in_two_files(table, **options):
    return mdmcli.lifetable(table.drop("population"), exposures=table.drop("deaths"), **options)


@pytest.mark.parametrize("lifetable", [mdmcli.lifetable, in_two_files])
def test_a_pool_is_the_table_of_the_sums(lifetable):
    found = lifetable(AREAS, by="sex", pool="area,Year", strict=True)
    same_tables(found, mdmcli.lifetable(summed(AREAS, "sex"), by="sex"))


@pytest.mark.parametrize("lifetable", [mdmcli.lifetable, in_two_files])
def test_a_window_makes_a_group_of_each_full_run_of_years(lifetable):
    found = lifetable(WOMEN, by="area", window="Year=3", at=0, states="alive")
    assert found.table["Year"].to_list() == ["2015-2017", "2016-2018", "2017-2019"] * 4
    middle = summed(WOMEN.filter(pl.col("Year").is_between(2016, 2018)), "area")
    alone = mdmcli.lifetable(middle, by="area", at=0, states="alive")
    for column in ("estimate", "se"):
        close(values(found, column, Year="2016-2018"), values(alone, column))


def test_windows_that_share_a_year_are_not_set_against_each_other():
    options = {"pool": "area", "window": "Year=3", "contrast": "difference"}
    refusal_of("overlapping-groups", mdmcli.lifetable, WOMEN, **options)


def test_a_cut_pools_within_its_classes():
    found = mdmcli.lifetable(WOMEN, pool="area", cut="Year=2017", by="Year")
    classes = summed(WOMEN.with_columns(pl.col("Year") >= 2017), "Year")
    close(values(found), values(mdmcli.lifetable(classes, by="Year")))


def test_lexis_triangles_have_an_exposure_each():
    lower = WOMEN.filter(area="A", Year=2015).with_columns(cohort=2015 - pl.col("age"))
    upper = lower.with_columns(pl.col("cohort") - 1, pl.col("deaths") + 3)
    both = pl.concat([lower, upper])
    same_tables(mdmcli.lifetable(both, pool="cohort"), mdmcli.lifetable(summed(both)))


def test_causes_share_their_exposure():
    causes = frame("cause,age,deaths,population a,0+,100,9000 b,0+,200,9000")
    close(values(mdmcli.lifetable(causes, pool="cause"), state="alive"), 30)


def test_ages_that_differ_between_the_years_are_joined():
    years = frame(
        """Year,age,deaths,population 2000,0-59,100,9000 2000,60+,300,3000
        2001,0-59,110,9000 2001,60-79,100,2000 2001,80+,150,900"""
    )
    sums = frame("age,deaths,population 0-59,210,18000 60+,550,5900")
    same_tables(mdmcli.lifetable(years, pool="Year"), mdmcli.lifetable(sums))


def test_a_total_is_not_counted_again():
    year = WOMEN.filter(Year=2015).drop("Year")

    def with_total(name):
        return pl.concat([year, summed(year).with_columns(area=pl.lit(name))], how="diagonal")

    same_tables(mdmcli.lifetable(with_total("Total"), pool="area"), mdmcli.lifetable(summed(year)))
    refusal = refusal_of("overlapping-groups", mdmcli.lifetable, with_total("Utopia"), pool="area")
    assert "area=Utopia is the sum" in refusal


def test_a_lost_row_blanks_its_own_pool():
    lost = WOMEN.remove(area="B", Year=2016, age=40)
    found = mdmcli.lifetable(lost, by="area", pool="Year", at=0, states="alive")
    assert np.isnan(values(found)).tolist() == [False, True, False, False]
    assert "missing-cells" in codes(found) and "Year=2016" in said(found)


def test_a_withheld_count_is_not_taken_for_zero():
    rows = "Year,age,deaths,population 2000,0+,Suppressed,900 2001,0+,20,900"
    with pytest.raises(DataError, match="rate of the interval from 0 on is missing"):
        mdmcli.lifetable(frame(rows), pool="Year")


def test_rows_that_repeat_an_age_point_to_the_option():
    with pytest.raises(DataError, match="--pool area,Year"):
        mdmcli.lifetable(WOMEN)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"by": "area", "pool": "area,Year"}, UsageError, "both make groups and be pooled"),
        ({"by": "area", "window": "Year"}, UsageError, "Year=3"),
        ({"by": "area", "window": "Year=6"}, DataError, "no group has 6 years"),
        ({"by": "Year", "window": "area=2"}, DataError, "needs single years"),
    ],
)
def test_faults_of_the_options(options, error, message):
    with pytest.raises(error, match=message):
        mdmcli.lifetable(WOMEN, **options)


def test_rates_cannot_be_added_up():
    with pytest.raises(DataError, match="needs counts and exposures"):
        mdmcli.lifetable(frame("Year,age,mx 2000,0+,0.1 2001,0+,0.1"), pool="Year")
