"""The numbers of a projection, against fractions, a literal Leslie matrix and Lotka's equation."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq

import mdmcli
from mdmcli.estimators.projection import median_age
from tests.analyses.project.data import SEXES, Country, grid
from tests.helpers import SEEDS, close, frame, values


def test_a_step_in_worked_fractions():
    """l is 1, 0.8 and 0.4, so L is 4.5 and 3, and T is 0.4/0.2 = 2."""
    people = frame("sex,age,population F,0-4,900 F,5-9,600 F,10+,400")
    table = frame("sex,age,qx,ex F,0-4,0.2, F,5-9,0.5, F,10+,1,5")
    migrants = frame("sex,age,migrants F,0-4,36")
    call = {"mortality": table, "migration": migrants, "start": 2000, "to": 2005, "ax": "chiang"}
    result = mdmcli.project(people, **call, quantity="population")
    close(values(result, year=2005), [90, (900 + 90) * 3 / 4.5, (600 + 400) * 2 / (3 + 2)])
    close(values(mdmcli.project(people, **call), measure="deaths"), [990 / 3 + 1000 * 3 / 5])


@pytest.mark.parametrize(("width", "n_states"), [(5, 1), (1, 1), (5, 3), (1, 2)])
def test_it_is_the_leslie_matrix(width, n_states):
    country = Country(width, width, n_states)
    result = country.project(quantity="population", ax="constant", sex_ratio=1.1)
    close(values(result), country.literal(20 // width, sex_ratio=1.1), 1e-8)
    assert result.table.columns == ["year", "sex", "start", "end", "state", "estimate"]
    assert result.notes == []


@pytest.mark.parametrize("seed", SEEDS)
def test_people_balance(seed):
    country = Country(seed, width=(1, 5)[seed % 2], n_states=1 + seed % 3)
    options = {"newborn": "s1"} if seed == 4 else {}
    result = country.project(**options)
    people, births, deaths, migrants = (
        values(result, measure=name) for name in ("population", "births", "deaths", "migrants")
    )
    close(people[1:], people[:-1] + births - deaths + migrants, 1e-12)
    close(migrants, np.full(len(births), country.width * country.migrants.sum()))
    assert births.min() > 0 and deaths.min() > 0
    cells = values(country.project(quantity="population", **options))
    close(cells.reshape(len(people), -1).sum(axis=1), people, 1e-12)
    assert cells.min() >= 0


@pytest.mark.parametrize(("width", "tolerance"), [(1, 1e-6), (5, 3e-5)])
def test_the_long_run_grows_at_lotkas_rate(width, tolerance):
    """Lotka's integral is summed over hundredths of a year. Steps approach it as they shorten."""
    country = Country(3, width)
    country.fertility *= 1.2
    ages = np.arange(0.005, 50, 0.01)
    dying, fertility = (
        rates[(ages // width).astype(int), 0] for rates in (country.dying[0], country.fertility)
    )
    daughters = np.exp(-0.01 * (dying.cumsum() - dying / 2)) * fertility / 2.05
    lotka = brentq(lambda rate: 0.01 * daughters @ np.exp(-rate * ages) - 1, -0.1, 0.1)
    result = country.project(migration=None, ax="constant", to=2620, at="2615,2620")
    before, after = values(result, measure="population")
    assert lotka > 0.003
    assert np.log(after / before) / 5 == pytest.approx(lotka, abs=tolerance)


def test_the_people_of_a_life_table_stay_as_they_are():
    """That holds for the standard rule too, with the sexes' own first years."""
    mortality = Country(width=1).files["mortality"]
    table = mdmcli.lifetable(mortality, by="sex").table.filter(state="alive")
    people = table.select("sex", age="time", population="L")
    result = mdmcli.project(people, mortality=mortality, start=0, to=1, quantity="population")
    close(values(result, year=1).reshape(2, -1)[:, 1:], table["L"].to_numpy().reshape(2, -1)[:, 1:])


def test_states_that_are_alike_add_up_to_one():
    several, one = Country(n_states=3), Country()
    several.dying, several.fertility = one.dying.repeat(3, axis=2), one.fertility.repeat(3, axis=1)
    one.people, one.migrants = (a.sum(axis=2) for a in (several.people, several.migrants))
    close(values(several.project()), values(one.project(ax="constant")))


def test_a_long_chain_of_moves_leaves_nobody_negative():
    country = Country(n_states=6)
    country.moving[:] = 0
    country.moving[:, 4] = 0.3 * np.eye(6, k=1)
    country.people[..., 1:] = country.migrants[:] = 0
    assert country.literal(1).min() < -0.01
    result = country.project(to=2025, quantity="population")
    assert values(result).min() >= 0
    close(
        values(result, year=2025, start=25).sum(),
        country.literal(1)[1].reshape(2, -1, 6)[:, 5].sum(),
    )


def test_all_children_may_start_in_one_state():
    country = Country(n_states=2)
    country.moving[:] = 0
    result = country.project(newborn="s1", migration=None, quantity="population", at=2040)
    assert not values(result, state="s0", start=0).any()
    assert values(result, state="s1", start=0).all()


def test_a_step_of_five_years_has_the_mean_of_their_rates():
    country = Country()
    files = country.files
    yearly = {
        name: pl.concat(
            files[name].with_columns(pl.col(column) * factor, year=year)
            for year, factor in {2019: 1.7, 2020: 1.6, 2022: 0.6, 2025: 1.0}.items()
        )
        for name, column in (("fertility", "asfr"), ("migration", "migrants"))
    }
    result = country.project(**yearly)
    close(values(result), values(country.project()))
    assert any("lacks 17 years" in fact and "2039 takes 2025" in fact for fact in result.facts)


def test_each_year_has_its_own_death_rates():
    country = Country(width=1)
    now = country.files["mortality"]
    later = now.with_columns(pl.col("mx") / 2)
    both = pl.concat([now.with_columns(year=2020), later.with_columns(year=2023)])
    halfway = country.project(to=2023, quantity="population").table
    resumed = country.project(population=halfway, start=None, mortality=later)
    close(values(country.project(mortality=both, at="2023:2040:1")), values(resumed))


def test_the_median_age_and_the_old_age_ratio():
    country = Country()
    counts = np.zeros((2, 18))
    counts[0, [0, 3, 12, 13]] = 20, 40, 10, 30
    people = grid("population", counts, sex=SEXES, age=country.ages)
    result = country.project(population=people, migration=None, at=2020)
    close(values(result, measure="median-age"), 15 + 5 * 30 / 40)
    close(values(result, measure="old-age-ratio"), 30 / 50)
    assert np.isnan(median_age(np.array([1.0, 1, 3]), np.array([0, 5, 10, np.inf])))


def test_women_alone_are_projected_as_among_both():
    country = Country()
    alone = country.project(where="sex=female", quantity="population")
    close(values(alone), values(country.project(quantity="population"), sex="female"))
