"""One table in many layouts gives one result, with a spec or without."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import ILLNESS, SURVIVAL, close, frame, refusal_of, same_tables, values

PLAIN = frame("age,mx 0,0.004 1-4,0.0002 5-84,0.01 85+,0.15")
LAYOUTS = {
    "ages across": "country,0,1-4,5-84,85+\nX,0.004,0.0002,0.01,0.15\n",
    "WHO": ("AGEGROUP,mx\nAGELT1,0.004\nYEARS1-4,0.0002\nYEARS5-84,0.01\nAGE85PLUS,0.15\n"),
    "metadata": (
        "Table Name:,Examplia\nProvider:,An office\nYear:,2020\nScaling Factor:,0\n\n"
        "age,mx\n0,0.004\n1-4,0.0002\n5-84,0.01\n85+,0.15\n"
    ),
    "metadata with no gap": (
        "Region Code,EUR\nExport date,2020-01-31\nSex,All\n"
        "age,mx,flag\n0,0.004,\n1-4,0.0002,\n5-84,0.01,p\n85+,0.15,\n"
    ),
    "Eurostat's TSV": (
        "freq,age,geo\\TIME_PERIOD\t2020 \nA,Y_LT1,AT\t0.004 \nA,Y1-4,AT\t0.0002 p\n"
        "A,Y5-84,AT\t0.01 \nA,Y_GE85,AT\t0.15 \n"
    ),
    "SDMX": (
        "DATAFLOW,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\nE:D(1.0),Y_LT1,AT,2020,0.004,\n"
        "E:D(1.0),Y1-4,AT,2020,0.0002,\nE:D(1.0),Y5-84,AT,2020,0.01,\nE:D(1.0),Y_GE85,AT,2020,0.15,\n"
    ),
    "an id and a time": (
        "id,time,age,deaths,population\n1,2020,0,40,10000\n2,2020,1-4,2,10000\n"
        "3,2020,5-84,100,10000\n4,2020,85+,1500,10000\n"
    ),
}


@pytest.mark.parametrize("spec", [None, SURVIVAL])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(write, layout, spec):
    options = {} if "deaths" in LAYOUTS[layout] else {"values": "rate"}
    found = mdmcli.lifetable(write(LAYOUTS[layout]), spec, strict=True, **options)
    close(values(found), values(mdmcli.lifetable(PLAIN)))


def test_an_actuarys_table_under_its_metadata(write):
    head = 'Table Name:,Example\n\nScaling Factor:,0\n"Row, Column->id:",Age\n\nRow\\Column,1\n'
    found = mdmcli.lifetable(write(f"{head}108,0.5\n109,0.5\n110,1\n"), values="q", at=108)
    close(values(found, state="alive"), 1.25)


def test_each_country_of_eurostat_has_its_own_open_age(write):
    def file(name, rows):
        ages = ("Y_LT1", "Y1", "Y2", "Y_OPEN")
        cells = [f"{age},{geo}\t{n}" for geo in rows for age, n in zip(ages, rows[geo].split())]
        return write("\n".join(["age,geo\\TIME_PERIOD\t2020", *cells, ""]), name)

    deaths = file("deaths.tsv", {"AT": "40 30 20 900", "BE": "40 30 : 900"})
    people = file("people.tsv", {"AT": "900 900 900 9000", "BE": "900 900 : 9000"})
    found = mdmcli.lifetable(deaths, exposures=people, by="geo", at=0)
    alone = frame("age,deaths,population 0,40,900 1,30,900 2+,900,9000")
    close(values(found, geo="BE"), values(mdmcli.lifetable(alone, at=0)))


def test_a_table_of_counts_with_an_id_and_a_time_is_a_table_for_a_regression_too():
    table = frame("id,time,arm,count,exposure 1,0,a,10,100 2,0,b,30,100")
    found = mdmcli.regress(table, SURVIVAL, method="poisson", covariates="arm")
    close(values(found, "ratio")[-1], 3, tolerance=1e-6)


class TestTransitionProbabilities:
    ROWS = frame(
        """start,end,from,to,probability 0,2,well,ill,0.2 0,2,well,dead,0.1 0,2,ill,well,0.3
        0,2,ill,dead,0.4 2,4,well,ill,0.5 2,4,well,dead,0.2 2,4,ill,well,0.1 2,4,ill,dead,0.6"""
    )
    AFTER_ONE = np.array([0.7, 0.2, 0.1])
    AFTER_TWO = AFTER_ONE @ [[0.3, 0.5, 0.2], [0.1, 0.3, 0.6], [0, 0, 1]]

    def test_multiply(self):
        found = mdmcli.lifetable(self.ROWS, ILLNESS, quantity="probability", at=4)
        close(values(found)[:3], self.AFTER_TWO)

    def test_the_time_in_a_state_is_the_mean_of_the_two_ends(self):
        found = mdmcli.lifetable(self.ROWS, ILLNESS, at=0, end=4)
        close(values(found)[:2], ([1, 0, 0] + 2 * self.AFTER_ONE + self.AFTER_TWO)[:2])

    def test_those_out_of_one_state_cannot_exceed_one(self):
        rows = frame("start,end,from,to,probability 0,1,well,ill,0.7 0,1,well,dead,0.6")
        with pytest.raises(mdmcli.DataError, match="cannot be above 1"):
            mdmcli.lifetable(rows, ILLNESS, end=1)

    def test_they_are_no_rates_to_simulate_from(self):
        with pytest.raises(mdmcli.DataError, match="needs rates"):
            mdmcli.simulate(self.ROWS, ILLNESS, size=5, end=4)


def test_simulate_reads_what_lifetable_does():
    """A q of 1 − 1/e is a rate of 1."""
    options = {"size": 50, "end": 1, "seed": 1}
    of_rates = mdmcli.simulate(frame("start,end,rate 0,1,1"), SURVIVAL, **options)
    risks = frame(f"age,qx 0,{1 - np.exp(-1)} 1,0.5")
    same_tables(mdmcli.simulate(risks, SURVIVAL, **options), of_rates)
    years = frame("Year,age,deaths 2000,0+,1 2001,0+,1")
    people = frame("Year,age,population 2000,0+,1.5 2001,0+,0.5")
    pooled = mdmcli.simulate(years, SURVIVAL, exposures=people, pool="Year", **options)
    same_tables(pooled, of_rates)


def test_more_deaths_than_people_are_refused():
    table = frame("age,deaths,population 0,50,9000 40,700,600 41+,500,9000")
    assert "700 deaths among 600" in refusal_of("too-many-deaths", mdmcli.lifetable, table)


def test_but_not_among_the_oldest_where_they_can_happen():
    table = frame("age,deaths,population 80,900,9000 100,90,200 105,3,2 106+,1,0.4")
    assert not mdmcli.lifetable(table).warnings
