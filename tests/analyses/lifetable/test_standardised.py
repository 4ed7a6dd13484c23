"""Directly standardised rates."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2

import mdmcli
from mdmcli.model.messages.errors import DataError, UsageError
from tests.analyses.lifetable.literal import CAUSES, counts
from tests.helpers import close, frame, said, values

STANDARD = frame("age,weight 0,50 40,30 70,20")
DEATHS = frame("age,deaths,population 0,4,1000 40,30,1500 70,60,400")


def standardised(table, spec=None, standard=STANDARD, **options):
    return mdmcli.lifetable(table, spec, quantity="standardised", standard=standard, **options)


def test_the_rate_and_dobson_s_limits():
    rate = 0.5 * 4 / 1000 + 0.3 * 30 / 1500 + 0.2 * 60 / 400
    variance = 0.25 * 4 / 1000**2 + 0.09 * 30 / 1500**2 + 0.04 * 60 / 400**2
    of_count = np.array([chi2.ppf(0.05, 188), chi2.ppf(0.95, 190)]) / 2
    limits = rate + (variance / 94) ** 0.5 * (of_count - 94)
    row = standardised(DEATHS, level=0.9, per=1000).table.drop("from", "to", "per").row(0)
    close(row, [94, 2900, *(1000 * np.array([94 / 2900, rate, variance**0.5, *limits]))])


@pytest.mark.parametrize(
    ("name", "share_from_65"),
    [("esp2013", 19_500 / 100_000), ("who2000", 8.235 / 100.035), ("us2000", 126_386 / 1_000_000)],
)
def test_a_standard_is_pooled_to_the_ages_of_the_file(name, share_from_65):
    table = frame("age,deaths,population 0,0,10 65+,10,10")
    close(values(standardised(table, standard=name)), share_from_65)
    close(values(standardised(table, standard=name, unit="months")), share_from_65 / 12)


def test_counts_are_pooled_to_the_ages_of_the_standard():
    finer = frame("age,deaths,population 0,1,600 5,3,400 40,30,1500 70,10,300 85,50,100")
    assert standardised(finer).table.equals(standardised(DEATHS).table)


def test_finer_rates_are_weighted_by_their_own_survivors():
    found = standardised(frame("age,mx 0,0.01 40,0.02 70,0.1 80+,0.2"))
    from_70 = 1 / ((1 - np.exp(-1)) / 0.1 + np.exp(-1) / 0.2)
    close(values(found), 0.005 + 0.006 + 0.2 * from_70)
    assert "no exposures to pool" in said(found)


def test_ages_that_cut_across_the_standard_are_refused():
    with pytest.raises(DataError, match="at 18, within the ages 15 to 20 of the European"):
        standardised(frame("age,mx 0,0.1 18,0.1 65+,0.1"), standard="esp2013")


def test_some_of_the_ages_use_their_own_weights():
    found = standardised(DEATHS, end=70)
    close(values(found), (50 * 0.004 + 30 * 0.02) / 80)
    assert "from 0 to 70" in said(found)


def test_the_causes_add_up_to_their_total():
    found = standardised(counts(), CAUSES, "us2000")
    assert found.table["to"].to_list() == ["cancer", "other", "(total)"]
    close(values(found)[:2].sum(), values(found)[2])
    close(np.hypot(*values(found, "se")[:2]), values(found, "se")[2])


def test_no_events_still_have_an_upper_limit():
    found = standardised(frame("age,deaths,population 0,0,500 40,0,300 70,0,200"))
    close(found.table.select("estimate", "lower", "upper").row(0), [0, 0, -np.log(0.025) / 1000])
    assert "fewer than 10" in said(found)


@pytest.mark.parametrize("cells", ["Suppressed,1500", "0,0"])
def test_an_age_without_a_rate_blanks_its_group(cells):
    other = frame(f"age,deaths,population 0,4,1000 40,{cells} 70,60,400")
    table = pl.concat([DEATHS.with_columns(area=pl.lit("A")), other.with_columns(area=pl.lit("B"))])
    found = standardised(table, by="area")
    close(values(found), [values(standardised(DEATHS))[0], np.nan])
    assert "area=B" in said(found) and "from 40" in said(found)


def test_the_ratio_of_two_groups():
    table = pl.concat([counts(1, area="A"), counts(2, level=1.2, area="B")])
    each = values(standardised(table, CAUSES, "esp2013", by="area")).reshape(2, 3)
    found = standardised(table, CAUSES, "esp2013", by="area", contrast="ratio")
    close(values(found), each[1] / each[0])


@pytest.mark.parametrize(
    ("standard", "error", "message"),
    [
        (None, UsageError, "needs --standard"),
        ("esp2031", UsageError, "esp2013, who2000"),
        (frame("age,weight 0,1 0,2"), DataError, "same age"),
        (frame("age,weight 0,-1 40,2"), DataError, "is negative"),
        (frame("age,weight 40,1 70,2"), DataError, "only at 40"),
    ],
)
def test_faults_of_the_standard(standard, error, message):
    with pytest.raises(error, match=message):
        standardised(DEATHS, standard=standard)
