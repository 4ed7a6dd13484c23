"""Sexes and periods in columns become rows, and the sex of each group is found."""

import pytest

from mdmcli import DataError
from tests.helpers import close, sample

SEXES = "age,Female,Male,Total / 0,.1,.3,.2 / 1+,.4,.6,.5"


def test_by_sex_leaves_the_total_out(read):
    found = read(SEXES, by="sex", values="rate")
    assert found.tables.keys == (("Female",), ("Male",))
    assert list(found.tables.sexes) == ["female", "male"]
    close(found.of("Male").given_rate, [0.3, 0.6])
    assert '"Total" is left out' in found.said


def test_without_by_the_total_is_used(read):
    found = read(SEXES, values="rate")
    close(found.of().given_rate, [0.2, 0.5])
    assert found.tables.sexes == ("both",)


def test_where_takes_any_word_for_a_sex(read):
    close(read(SEXES, where="sex=women", values="q").of().risk, [0.1, 0.4])


def test_sexes_are_never_added_up_unasked(read):
    with pytest.raises(DataError, match="give --by sex"):
        read("age,Female,Male / 0,.1,.3 / 1+,.4,.6", values="rate")


def test_a_fault_is_named_by_its_line_and_column(read):
    with pytest.raises(DataError, match=r'line 3 \(Male\): "six"'):
        read(SEXES.replace(".6", "six"), by="sex", values="rate")


def test_periods(read):
    rows = "name,age,1950-1955,1955-1960 / A,0,.1,.2 / A,1,.3,.4"
    close(read(rows, by="name,period", values="rate").of("A", "1955-1960").given_rate, [0.2, 0.4])


def test_keys_with_commas_beside_periods_with_tabs(read):
    rows = "sex,age\\TIME_PERIOD\t2019 \t2020  / F,Y_LT1\t0.1 \t0.2 p / F,Y_GE1\t0.3 \t0.4 p"
    found = read(rows, by="period", values="rate")
    close(found.of("2020").given_rate, [0.2, 0.4])
    assert "without its flag" in found.said


@pytest.mark.parametrize(
    "header",
    [
        "age,Male deaths,Male population,Female deaths,Female population",
        ",Male,,Female, / age,deaths,population,deaths,population",
        ",,Male,,Female / age,deaths,population,deaths,population",
        "age,Male,Male,Female,Female / ,deaths,population,deaths,population",
        ",Male,,Female, / age,deaths,population,deaths,population / years,no.,no.,no.,no.",
    ],
)
def test_blocks_of_columns(read, header):
    found = read(f"{header} / 0,1,100,2,200 / 1,3,300,4,400 / 5+,5,500,6,600", by="sex")
    close(found.of("Male").count, [1, 3, 5])
    close(found.of("Female").exposure, [200, 400, 600])


def test_letters_for_the_sexes(read):
    found = read("age,deaths_m,deaths_f,pop_m,pop_f / 0,1,2,100,200", by="sex")
    close(found.of("f").count, 2)
    close(found.of("f").exposure, 200)


def test_the_sample_with_ages_in_each_block(read):
    path = sample("national-life-table.csv")
    infants = path.read_text().splitlines()[5].split(",")
    found = read(path, by="sex")
    close(found.of("Males").given_rate[0, 0], float(infants[1]))
    close(found.of("Females").given_rate[0, 0], float(infants[8]))


class TestWhatTheCellsHold:
    def test_must_be_said(self, read):
        with pytest.raises(DataError, match="Give --values"):
            read(SEXES)

    def test_a_title_may_say_it(self, read):
        close(read(f"Examplia: Death rates /  / {SEXES}").of().given_rate, [0.2, 0.5])

    def test_values_against_the_title_are_refused(self, read):
        with pytest.raises(DataError, match="(?s)as its title says.*wrong-values"):
            read(f"Probabilities of dying /  / {SEXES}", values="rate")


class TestTheSexOfAGroup:
    def test_from_a_column_that_where_has_used(self, read):
        found = read("Gender,age,mx / F,0,.1 / M,0,.2", where="Gender=M")
        assert found.tables.sexes == ("male",)

    def test_from_the_title(self, read):
        assert read("Life table: Females /  / age,mx / 0,.1").tables.sexes == ("female",)

    def test_a_title_with_both_does_not_tell(self, read):
        assert read("Males and females /  / age,mx / 0,.1").tables.sexes == ("",)

    def test_nor_do_numbers(self, read):
        assert read("sex,age,mx / 1,0,.1 / 2,0,.2", by="sex").tables.sexes.tolist() == ["", ""]
