"""The open interval, and tables in which a rate is missing."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.model.messages.errors import DataError
from tests.analyses.lifetable.literal import CAUSES, all_causes, counts, life_table, rates_of
from tests.helpers import close, codes, frame, refusal_of, said, same_tables, values

TABLE = counts()


def total(result, column="estimate", **where):
    return values(result, column, state="(total)", **where)


def test_an_open_age_pools_deaths_and_exposures():
    old = all_causes(TABLE).filter(pl.col("age") >= 75)
    found = mdmcli.lifetable(all_causes(TABLE), open_age=75)
    assert total(found, "time")[-1] == 75
    close(total(found)[-1], old["exposure"].sum() / old["deaths"].sum())
    close(total(found, "se")[-1], total(found)[-1] / old["deaths"].sum() ** 0.5)


def test_rates_alone_are_pooled_so_that_the_expectancy_at_the_open_age_stays():
    rates = rates_of(TABLE)
    table = TABLE.select("age", mx=rates.sum(axis=1))
    found = mdmcli.lifetable(table, open_age=75, ax="chiang")
    close(total(found), life_table(rates, "chiang")["e"][:-2])


def test_an_open_age_within_an_interval_is_refused_with_the_nearest():
    with pytest.raises(DataError, match="77 is not the start.*75, 80"):
        mdmcli.lifetable(TABLE, CAUSES, open_age=77)


@pytest.mark.parametrize(
    ("last_rows", "open_rate"),
    [("100,0,0 105+,1,0", 51 / 100), ("100+,0,2", 50 / 102), ("100+,1,0", 51 / 100)],
)
def test_the_open_age_is_lowered_where_hardly_anyone_is_left(last_rows, open_rate):
    head = "age,deaths,population 80,30,100 90,50,100"
    found = mdmcli.lifetable(frame(f"{head} {last_rows}"), ax="constant", at=80, strict=True)
    close(total(found), (1 - np.exp(-3)) / 0.3 + np.exp(-3) / open_rate)
    assert "Only 1 in 2,981 get there, so the table is open from 90" in said(found)


def test_an_earlier_gap_blanks_its_group_and_no_other():
    table = frame(
        "area,age,deaths,population A,60,1,100 A,80,10,100 A,90+,5,10 "
        "B,60,1,100 B,80,3,20 B,90+,0,2"
    )
    found = mdmcli.lifetable(table, by="area", at=60)
    close(total(found), [total(mdmcli.lifetable(table, where="area=A", at=60))[0], np.nan])
    assert "area=B" in said(found) and "--open-age 80" in said(found)
    assert not np.isnan(total(mdmcli.lifetable(table, by="area", at=60, open_age=80))).any()
    with pytest.raises(DataError, match="--open-age 80"):
        mdmcli.lifetable(table, where="area=B")


def test_wonder_by_five_years_points_to_the_download_that_works(write):
    rows = ["80-84,500,9000", "85-89,600,Not Applicable", "90-94,400,Not Applicable"]
    download = write("\n".join(["age,Deaths,Population", *rows, "95+,90,Not Applicable", ""]))
    with pytest.raises(DataError, match="Ten-Year Age Groups"):
        mdmcli.lifetable(download)


def test_a_suppressed_count_is_not_taken_for_zero():
    table = frame("area,age,deaths,population A,0,9,90 A,5+,5,10 B,0,Suppressed,90 B,5+,5,10")
    assert np.isnan(total(mdmcli.lifetable(table, by="area", at=0), area="B")).all()
    close(total(mdmcli.lifetable(table, by="area", start=5)), [2, 2])


def test_single_ages_that_just_stop_are_refused():
    table = frame("age,mx 82,0.05 83,0.06 84,0.07")
    assert "stop at 84" in refusal_of("open-age", mdmcli.lifetable, table)
    marked = mdmcli.lifetable(frame("age,mx 82,0.05 83,0.06 84+,0.07"), strict=True)
    same_tables(mdmcli.lifetable(table, open_age=84, strict=True), marked)
    assert total(mdmcli.lifetable(table, end=85, strict=True))[0] < 3


def test_an_open_interval_that_promises_centuries_is_refused():
    table = frame("age,deaths,population 60,100,10000 75,400,8000 90+,1,311")
    assert "311 years" in refusal_of("absurd-expectancy", mdmcli.lifetable, table)


def test_a_thin_table_is_blank_beside_a_sound_one():
    sound = all_causes(TABLE).select("age", "deaths", "exposure", area=pl.lit("A"))
    one_death = pl.col("age").is_in([20, 60, 85]).cast(sound["deaths"].dtype)
    thin = sound.with_columns(
        deaths=one_death, exposure=pl.col("exposure") * 0 + 9, area=pl.lit("B")
    )
    found = mdmcli.lifetable(pl.concat([sound, thin]), by="area", at=0)
    close(total(found), [total(mdmcli.lifetable(sound, at=0))[0], np.nan])
    assert codes(found) == {"thin-table"} and "--pool" in said(found)


def test_a_last_q_of_one_closes_the_table_in_the_middle_of_its_interval():
    found = mdmcli.lifetable(frame("age,qx 108,0.5 109,0.5 110,1"), ax="chiang", strict=True)
    close(total(found), [0.75 + 0.375 + 0.125, 0.75 + 0.25, 0.5])


FIVES, TENS = [0, 1, *range(5, 115, 5)], [0, 1, *range(5, 110, 10)]


@pytest.mark.parametrize(
    ("rule", "starts", "noise"),
    [
        *((rule, starts, 1) for rule in ("chiang", "constant") for starts in (FIVES, TENS)),
        ("standard", range(111), 1),
        ("standard", FIVES[:19], 0.4),
        ("standard", TENS[:11], 0.4),
    ],
)
def test_more_deaths_never_lengthen_a_life(rule, starts, noise):
    """Tables of many kinds of mortality, each again with more deaths at one age.

    Greville's slope is not trusted beyond 85, nor between wild rates: see the methods' page.
    """
    random = np.random.default_rng(0)
    age, n_tables = np.array(starts), 1000
    level = np.exp(
        random.normal(0, [[0.5]] * n_tables) + random.normal(0, noise, (n_tables, len(age)))
    )
    rate = np.minimum(level * (0.001 + 0.03 * (age == 0) + 1e-4 * np.exp(0.09 * age)), 0.9)
    rate[:, -1] += 0.1
    more = rate.copy()
    raised = np.arange(n_tables), random.integers(len(age), size=n_tables)
    more[raised] *= 1 + random.choice([0.001, 0.1, 1], n_tables)

    def at_birth(rates):
        table = {"g": np.arange(n_tables).repeat(len(age)), "age": np.tile(age, n_tables)}
        data = pl.DataFrame(table | {"mx": rates.ravel()})
        return total(mdmcli.lifetable(data, by="g", at=0, ax=rule, strict=True))

    assert (at_birth(more) <= at_birth(rate) + 1e-12).all()


def test_nor_do_they_in_a_wide_last_closed_interval_of_any_rate():
    rates = np.linspace(0.1, 1, 200)
    table = pl.concat(
        pl.DataFrame({"g": group, "age": [70, 80, 90], "mx": [0.04, rate, 0.3]})
        for group, rate in enumerate(rates)
    )
    for rule in ("standard", "chiang"):
        assert (np.diff(total(mdmcli.lifetable(table, by="g", at=70, ax=rule))) < 0).all()


def test_notes_on_many_groups_are_counted():
    table = pl.DataFrame(
        {"area": range(50), "age": 0, "deaths": [100] + [0] * 49, "population": 900}
    )
    notes = said(mdmcli.lifetable(table, by="area"))
    assert notes.count("The table is blank") == 1
    assert "Such a note comes 48 more times, as for area=2 and area=3." in notes
