"""`--exposures`: a second file, matched with the deaths by age and group."""

import numpy as np
import pytest

from mdmcli import DataError, UsageError, lifetable
from tests.helpers import close, sample
from tests.inputs.published import samples

DEATHS = "area,age,deaths / A,0-4,1 / A,5+,2 / B,0-4,3 / B,5+,4"


def test_the_pair_of_samples(read):
    found = read(sample("Deaths_1x1.txt"), exposures=sample("Exposures_1x1.txt"), by="Year,sex")
    assert len(found.tables.keys) == 4
    close(found.of("2020", "Male").exposure, samples.exposures("Male", 2020).round(2))
    assert not found.warnings


def test_rows_are_matched_in_any_order_and_spare_ones_are_passed_over(read):
    exposures = "age,area,pop / 5+,B,40 / 0-4,C,9 / 0-4,A,10 / 0-4,B,30 / 5+,A,20"
    found = read(DEATHS, exposures=exposures, by="area")
    close(found.of("A").exposure, [10, 20])
    close(found.of("B").exposure, [30, 40])


def test_sexes_in_rows_match_sexes_in_columns(read):
    deaths = "sex,age,deaths / M,0+,1 / F,0+,2"
    found = read(deaths, exposures="age,Females,Males / 0+,20,10", by="sex")
    close(found.of("M").exposure, 10)


def test_a_row_without_a_partner_is_unknown_for_its_group_alone(read):
    found = read(DEATHS, exposures="area,age,pop / A,0-4,10 / A,5+,20 / B,0-4,30", by="area")
    close(found.of("A").exposure, [10, 20])
    close(found.of("B").exposure, [30, np.nan])
    assert "data.csv, line 5" in found.warnings


@pytest.mark.parametrize("rows", ["0,2 / 1-4,8 / 5+,20", "0-4,10 / 5-9,5 / 10+,15"])
def test_narrower_ages_of_the_people_are_added_up(read, rows):
    found = read(DEATHS, exposures=f"age,pop / {rows}", where="area=A")
    close(found.of().exposure, [10, 20])


def test_and_so_are_those_of_the_deaths(read):
    found = read("age,deaths / 0,1 / 1-4,2 / 5-9,3 / 10+,4", exposures="age,pop / 0-4,10 / 5+,20")
    close(found.of().count, [3, 7])


class TestRefusals:
    def test_swapped_files(self, read):
        with pytest.raises(DataError, match="Give the file of deaths first"):
            read(sample("Exposures_1x1.txt"), exposures=sample("Deaths_1x1.txt"), by="Year")

    def test_age_groups_that_cut_across_each_other(self, read):
        exposures = "area,age,pop / A,0-2,2 / A,3-7,8 / A,8+,20"
        with pytest.raises(DataError, match="same age groups"):
            read(DEATHS, exposures=exposures, where="area=A")

    def test_exposures_that_are_not_by_group(self, read):
        with pytest.raises(DataError, match="Each group needs its own exposures"):
            read(DEATHS, exposures="age,pop / 0-4,10 / 5+,20", by="area")

    def test_two_exposures_for_one_cell(self, read):
        exposures = "year,age,pop / 2019,0+,10 / 2020,0+,11"
        with pytest.raises(DataError, match="year=2019"):
            read("age,deaths / 0+,1", exposures=exposures)

    def test_rates_need_none(self):
        with pytest.raises(UsageError, match="goes with deaths"):
            lifetable("deaths.csv", exposures="people.csv", values="rate")
