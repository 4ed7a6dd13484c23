"""Columns are found by their usual names, and the header says which were used."""

import numpy as np
import pytest

from mdmcli import DataError
from mdmcli.inputs.published.names import parse_heading
from tests.helpers import SURVIVAL, close

ROLES = {
    "start": ["Age", "Ten-Year Age Groups", "AgeGrp", "Exact age", "Age (years)", "Âge x"],
    "count": ["Deaths", "No. of deaths", "nDx"],
    "exposure": ["Population", "Mid-year population", "person-years", "nNx"],
    "rate": ["mx", "m(x,n)", "Crude Rate", "Deaths per 1,000"],
    "q": ["qx", "q(x)", "nqx", "Probability of dying", "Mortality rate (qx)"],
    "l": ["lx", "l(x)", "Number of lives"],
    "": ["Lx", "dx", "Age Adjusted Rate", "% of Total Deaths", "Population (thousands)"],
}


@pytest.mark.parametrize(("role", "names"), ROLES.items())
def test_the_role_of_a_name(role, names):
    assert {name: parse_heading(name).role for name in names} == dict.fromkeys(names, role)


@pytest.mark.parametrize(
    ("columns", "cells", "used"),
    [
        ("lx,qx,mx,deaths,population", "9,.1,.2,3,40", "count = deaths, exposure = population"),
        ("lx,qx,mx,deaths", "9,.1,.2,3", "rate = mx"),
        ("lx,qx", "9,.1", "q = qx"),
        ("lx,dx", "9,1", "l = lx"),
    ],
)
def test_counts_come_before_rates_then_q_then_l(read, columns, cells, used):
    found = read(f"x,{columns} / 0,{cells} / 1,{cells}")
    assert f"Columns: start = x, {used}." in found.said


def test_values_chooses_among_them(read):
    close(read("age,mx,qx / 0,.2,.1 / 1,.4,.3", values="q").of().risk, [0.1, 0.3])


def test_an_actuarys_commutation_columns_are_no_deaths_or_rates(read):
    found = read("x,q(x),D(x),M(x),N(x) / 0,.1,900,80,7000 / 1,.2,800,70,6100")
    close(found.of().risk, [0.1, 0.2])


def test_x_is_the_age_only_if_no_column_is_called_so(read):
    close(read("x,age,mx / 1,0,.1 / 2,5,.2").of().edges, [0, 5, np.inf])


def test_counts_go_before_rates_unless_the_spec_names_the_rates(read):
    rows = "start,rate,deaths,population / 0,.5,1,10"
    close(read(rows, SURVIVAL).of().rate, 0.1)
    close(read(rows, SURVIVAL | {"columns": {"rate": "rate"}}).of().rate, 0.5)


def test_two_columns_for_one_role_must_agree(read):
    with pytest.raises(DataError, match=r'(?s)line 3: both "pop" and "exposure".*`columns'):
        read("age,deaths,pop,exposure / 0,1,10,10 / 1,1,10,11")


def test_an_error_for_deaths_alone_points_to_the_second_file(read):
    with pytest.raises(DataError, match="--exposures FILE"):
        read("age,deaths / 0,1 / 1,2")


class TestScales:
    def test_in_the_heading(self, read):
        found = read('age,"Death rate per 100,000" / 0,500 / 1,20')
        close(found.of().given_rate, [0.005, 0.0002])

    def test_in_the_title(self, read):
        found = read("Death rates per 1000 /  / age,rate / 0,5 / 1,0.2")
        close(found.of().given_rate, [0.005, 0.0002])

    def test_the_radix_in_a_title_does_not_scale_q(self, read):
        found = read("Survivors per 100000 born /  / age,qx,lx / 0,.1,100000 / 1,.2,90000")
        close(found.of().risk, [0.1, 0.2])

    def test_rates_that_no_people_have_are_refused(self, read):
        with pytest.raises(DataError, match="per: 1000"):
            read("age,rate / 0,500 / 1,20 / 5,15")


class TestAges:
    def test_only_a_label_marks_the_last_interval_as_open(self, read):
        found = read("g,age,mx / a,0,.1 / a,85+,.2 / b,0,.1 / b,85,.2", by="g")
        assert found.of("a").has_stated_end[:, -1].all()
        assert not found.of("b").has_stated_end[:, -1].any()

    @pytest.mark.parametrize(
        "labels",
        [
            ("< 1 year", "1 year", "2 years", "3 years and over"),
            ("0–1", "1–2", "2–3", "3 and over"),
            ("Y_LT1", "Y1", "Y2", "Y_GE3"),
            ("Y_LT1", "Y1", "Y2", "Y_OPEN"),
            ("unter 1 Jahr", "1 bis unter 2 Jahre", "2 Jahre", "3 Jahre und mehr"),
        ],
    )
    def test_labels(self, read, labels):
        found = read(" / ".join(["age,mx", *(f"{label},.1" for label in labels)]))
        close(found.of().edges, [0, 1, 2, 3, np.inf])

    def test_the_code_1_beside_1_4_is_the_first_year(self, read):
        found = read("Ten-Year Age Groups Code,mx / 1,.1 / 1-4,.1 / 5+,.1")
        close(found.of().edges, [0, 1, 5, np.inf])

    def test_999_is_no_age(self, read):
        rows = "age,deaths,pop / 0,1,90 / 85,9,90 / 999,1,90"
        with pytest.raises(DataError, match="(?s)line 4.*--where 'age!=999'"):
            read(rows)
        close(read(rows, where="age!=999").of().edges, [0, 85, np.inf])


class TestARowForEachMeasure:
    ROWS = (
        "Indicator,age,Value / Death rate,0,.2 / Death rate,1,.4"
        " / Probability of dying,0,.1 / Probability of dying,1,.3"
    )

    def test_the_error_names_the_column(self, read):
        with pytest.raises(DataError, match="--where 'Indicator=Death rate'"):
            read(self.ROWS)

    def test_where_says_what_the_rows_hold(self, read):
        close(read(self.ROWS, where="Indicator=Probability of dying").of().risk, [0.1, 0.3])

    def test_values_that_say_otherwise_are_refused(self, read):
        with pytest.raises(DataError, match="(?s)holds probabilities of dying.*wrong-values"):
            read(self.ROWS, where="Indicator=Probability of dying", values="rate")

    def test_a_long_name_is_not_cut_into_a_header(self, read):
        name = "nMx - death rate between ages x and x+n"
        rows = f"Indicator,Age Group,Value / {name},<1 year,0.2 / {name},1+ years,0.4"
        close(read(rows, values="rate").of().given_rate, [0.2, 0.4])
