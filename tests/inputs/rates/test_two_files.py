"""Deaths in one file, and the people in another."""

import numpy as np
import pytest

import mdmcli
from mdmcli import DataError
from tests.helpers import RISKS, close, codes, frame, refusal_of, said, same_tables, sample, values

DEATHS = frame("Year,age,deaths 2000,0,100 2000,60+,300 2001,0,110 2001,60+,320")
JANUARY = """Year,age,population
2000,0,9000
2000,60+,3000
2001,0,9200
2001,60+,3400
2002,0,9600
2002,60+,3600
"""
MEANS = DEATHS.with_columns(population=np.array([9100, 3200, 9400, 3500]))


def lifetable(deaths=DEATHS, **options):
    return mdmcli.lifetable(deaths, by="Year", **options)


class TestCountsOnOneDay:
    def test_a_years_exposure_is_the_mean_of_its_two_ends(self):
        same_tables(lifetable(population=frame(JANUARY), strict=True), lifetable(MEANS))

    def test_where_leaves_the_next_years_count(self):
        one_year = {"where": "Year=2001"}
        same_tables(lifetable(population=frame(JANUARY), **one_year), lifetable(MEANS, **one_year))

    @pytest.mark.parametrize("title", ["Population size (1-year)", "Population on 1 January"])
    def test_a_title_says_so_under_exposures_too(self, write, title):
        same_tables(lifetable(exposures=write(f"{title}\n\n{JANUARY}")), lifetable(MEANS))

    def test_those_of_december_end_their_year(self, write):
        rows = JANUARY.replace("2000", "1999").replace("2001", "2000").replace("2002", "2001")
        people = write(f"Population on 31 December\n\n{rows}")
        same_tables(lifetable(population=people), lifetable(MEANS))

    def test_where_a_border_moves_a_year_has_two_counts(self):
        rows = JANUARY.replace("2001", "2001-") + "2001+,0,9800 2001+,60+,4000"
        means = MEANS.with_columns(population=np.array([9100, 3200, 9700, 3800]))
        same_tables(lifetable(population=frame(rows)), lifetable(means))

    def test_a_year_without_the_next_count_is_blank(self):
        found = lifetable(population=frame(JANUARY).head(4), at=0, states="alive")
        assert np.isnan(values(found)).tolist() == [False, True]
        assert "no-exposure" in codes(found) and "Year=2002" in said(found)

    def test_a_total_of_all_rows_is_passed_over(self):
        same_tables(lifetable(population=frame(f"{JANUARY} Total,,37800")), lifetable(MEANS))

    def test_the_years_are_not_taken_for_the_people(self):
        with pytest.raises(DataError, match='no column "exposure"'):
            lifetable(population=frame(JANUARY).drop("population"))

    def test_they_need_a_year(self):
        with pytest.raises(DataError, match='"year"'):
            mdmcli.lifetable(DEATHS.head(2), population=frame("age,population 0,9000 60+,3000"))


class TestAgesWithNoRowOfDeaths:
    PEOPLE = frame("age,population 0,1000 20,1000 40,1000 60,1000")

    def test_have_none_and_keep_their_weight(self):
        found = mdmcli.lifetable(
            frame("age,deaths 20,2 60,40"),
            exposures=self.PEOPLE,
            quantity="standardised",
            standard=frame("age,weight 0,1 20,1 40,1 60,1"),
            per=1000,
            strict=True,
        )
        close(values(found)[0], 42 / 4)
        assert "taken to have no deaths" in said(found)

    def test_unless_the_row_before_is_plainly_for_them_too(self):
        deaths = frame("age,deaths 0,100 40,100 60,200")
        refusal_of("missing-cells", mdmcli.lifetable, deaths, exposures=self.PEOPLE)


def test_people_who_have_no_deaths_at_all_are_not_left_out_of_a_pool_in_silence():
    deaths = frame("area,age,deaths A,0+,30 B,0+,40")
    people = frame("area,age,population A,0+,900 B,0+,900 C,0+,900")
    refusal = refusal_of(
        "unmatched-exposures", mdmcli.lifetable, deaths, exposures=people, pool="area"
    )
    assert "area=c" in refusal.lower()


def test_in_a_file_that_leaves_out_its_zeros_they_count():
    deaths = frame("area,Year,age,deaths A,1,0-59,90 A,1,60+,300 A,2,60+,310 B,1,60+,20")
    cells = [(area, year, age) for area in "AB" for year in "12" for age in ("0-59", "60+")]
    people = frame(" ".join(["area,Year,age,population", *(f"{','.join(c)},3000" for c in cells)]))
    sums = frame("age,deaths,population 0-59,90,12000 60+,630,12000")
    found = mdmcli.lifetable(deaths, exposures=people, pool="area,Year", strict=True)
    same_tables(found, mdmcli.lifetable(sums))


def test_deaths_of_no_stated_year_take_the_only_two_counts():
    deaths = DEATHS.head(2).drop("Year")
    found = mdmcli.lifetable(deaths, population=frame(JANUARY).head(4))
    same_tables(found, mdmcli.lifetable(MEANS.head(2)))
    with pytest.raises(DataError, match="Keep two"):
        mdmcli.lifetable(deaths, population=frame(JANUARY))


def test_a_missing_count_of_deaths_is_never_taken_for_none():
    deaths = frame("age,deaths 0,5 1, 5,8 10,100")
    people = frame("age,population 0,1000 1,4000 5,5000 10,5000")
    with pytest.raises(DataError, match="from 1 to 5 is missing"):
        mdmcli.lifetable(deaths, exposures=people, drop_missing=True)


def test_a_pool_of_the_sexes_passes_over_the_people_of_their_total():
    files = {"rates": sample("Deaths_1x1.txt"), "exposures": sample("Exposures_1x1.txt")}
    pooled = mdmcli.lifetable(**files, by="Year", pool="sex", strict=True)
    same_tables(pooled, mdmcli.lifetable(**files, by="Year"))


def test_causes_of_death_share_the_exposure_of_a_second_file():
    joined = frame("age,a,b,population 0,5,3,5000 50,40,60,2500")
    found = mdmcli.lifetable(
        joined.drop("population"), RISKS, exposures=joined["age", "population"]
    )
    same_tables(found, mdmcli.lifetable(joined, RISKS))
