"""Cells as dates, and dates as times."""

import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, frame, said, values

AGES = SURVIVAL | {"columns": {"origin": "born"}}


@pytest.fixture
def time_between(write):
    """The time of death of one person with these dates, under a spec with these further keys."""

    def time_of_death(entry, exit, **keys):
        path = write(f"entry;exit;to\n{entry};{exit};dead\n")
        return values(mdmcli.estimate(path, SURVIVAL | keys), "time")[0]

    return time_of_death


class TestSpellings:
    """From 1 February to 13 March 2020 is 29 + 12 = 41 days."""

    @pytest.mark.parametrize(
        ("entry", "exit"),
        [
            pytest.param("2020-02-01", "2020-03-13", id="ISO"),
            pytest.param("01/02/2020", "13/03/2020", id="day first"),
            pytest.param("2/1/2020", "3/13/2020", id="month first"),
            pytest.param("01feb2020", "13-MAR-2020", id="Stata and Oracle"),
            pytest.param("Feb 1, 2020", "13 March 2020", id="words"),
            pytest.param("2020-02-01T01:00:00+01:00", "2020-03-13 00:00", id="hours and zone"),
        ],
    )
    def test_those_with_one_reading_need_no_format(self, time_between, entry, exit):
        close(time_between(entry, exit), 41)

    def test_a_format_reads_years_of_two_digits(self, time_between):
        close(time_between("01.02.20", "13.03.20", date_format="%d.%m.%y"), 41)

    def test_a_format_reads_dates_that_look_like_numbers(self, time_between):
        close(time_between("20200201", "20200313", date_format="%Y%m%d"), 41)


class TestTimeScales:
    BORN_IN_2000 = frame("born,entry,exit,to 2000-01-01,2004-01-01,2008-01-01,dead")

    def test_four_calendar_years_with_their_leap_day_are_four_years(self, time_between):
        close(time_between("2020-01-01", "2024-01-01", time_unit="years"), 4)

    def test_thirty_century_months_are_two_and_a_half_years(self, time_between):
        close(time_between("1200", "1230", time_unit="years", date_format="cmc"), 2.5)

    def test_an_origin_gives_ages(self):
        result = mdmcli.estimate(self.BORN_IN_2000, AGES | {"time_unit": "years"}, quantity="rate")
        assert result.table.select("start", "end").row(0) == (4, 8)

    def test_without_a_unit_a_note_says_that_times_are_days(self):
        assert "turned into days" in said(mdmcli.estimate(self.BORN_IN_2000, SURVIVAL))


class TestRefusals:
    def test_dates_that_could_have_the_day_or_the_month_first(self, time_between):
        with pytest.raises(mdmcli.DataError, match="(?s)line 2.*date_format"):
            time_between("01/02/2020", "03/04/2020")

    def test_one_date_with_the_day_first_and_one_with_the_month(self, time_between):
        with pytest.raises(mdmcli.DataError, match="day first, but"):
            time_between("13/02/2020", "03/14/2020")

    def test_a_day_that_the_month_does_not_have(self, time_between):
        with pytest.raises(mdmcli.DataError, match="line 2.*not a date"):
            time_between("2020-01-01", "2020-02-30")

    def test_years_of_two_digits_without_a_format(self, time_between):
        with pytest.raises(mdmcli.DataError, match="date_format"):
            time_between("13/02/20", "14/02/20")

    def test_a_birth_whose_century_is_in_doubt(self):
        spec = AGES | {"date_format": "%d/%m/%y"}
        with pytest.raises(mdmcli.DataError, match="years in full"):
            mdmcli.estimate(frame("born,exit,to 15/03/45,01/01/10,0"), spec)

    def test_months_without_days_or_a_format(self):
        with pytest.raises(mdmcli.DataError, match="date_format"):
            mdmcli.estimate(frame("born,exit,to 1945-03,2000-01,0"), AGES)

    def test_a_date_that_stands_for_no_end(self):
        with pytest.raises(mdmcli.DataError, match="placeholder"):
            mdmcli.estimate(frame("born,exit,to 1945-03-15,9999-12-31,0"), AGES)

    def test_a_date_beside_a_number(self, time_between):
        with pytest.raises(mdmcli.DataError, match="all dates or all numbers"):
            time_between("2020-01-01", "5")
