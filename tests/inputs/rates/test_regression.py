"""A Poisson model of two files, or of pooled cells, is that of the one file made of them."""

from itertools import product

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import (
    RISKS,
    SURVIVAL,
    close,
    codes,
    frame,
    refusal_of,
    same_tables,
    sample,
    values,
)


def simulated():
    keys = product([2000, 2001, 2002], ["north", "south", "west"], ["female", "male"], [40, 50, 60])
    table = pl.DataFrame(list(keys), ["Year", "region", "sex", "age"], orient="row")
    random = np.random.default_rng(3)
    people = random.integers(2000, 9000, table.height)
    deaths = random.poisson(people * np.exp(table["age"].to_numpy() / 12 - 9)) + 1
    return table.with_columns(deaths=deaths, population=people)


JOINED = simulated()
DEATHS = JOINED.drop("population")
PEOPLE = JOINED.drop("deaths").sample(fraction=1, shuffle=True, seed=1)
POVERTY = pl.col("region").replace_strict({"north": 0.1, "south": 0.4, "west": 0.1})
FIRST_CELL = (pl.col("Year") == 2000) & (pl.col("region") == "south") & (pl.col("age") == 40)


def poisson(table, covariates="sex,region", spec=SURVIVAL, **options):
    return mdmcli.regress(table, spec, method="poisson", covariates=covariates, **options)


def summed(table, *kept):
    return table.group_by(kept, maintain_order=True).agg(pl.col("deaths", "population").sum())


def same_fits(one, other):
    """The robust errors and the deviance depend on the cells, and so test those too."""
    same_tables(one, other)
    assert [caption for caption, _ in one.sections] == [caption for caption, _ in other.sections]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"variance": "robust"},
        {"covariates": "sex,Year,sex:Year"},
        {"covariates": "sex,age"},
        {"covariates": "sex", "strata": "age"},
        {"covariates": "age", "cut": "age=50"},
        {"covariates": "Year", "by": "sex", "strata": "region"},
        {"covariates": "Year", "cut": "Year=2001"},
        {"breaks": "40,60,inf", "where": "region!=west"},
    ],
    ids=str,
)
def test_two_files_give_the_model_of_the_joined_one(options):
    same_fits(poisson(DEATHS, exposures=PEOPLE, **options), poisson(JOINED, **options))


@pytest.mark.parametrize("files", [(JOINED, None), (DEATHS, PEOPLE)], ids=["one", "two"])
def test_a_pool_gives_the_model_of_the_sums(files):
    found = poisson(files[0], exposures=files[1], pool="Year", variance="robust")
    same_fits(found, poisson(summed(JOINED, "region", "sex", "age"), variance="robust"))


def test_a_trait_of_the_pooled_areas_keeps_them_apart():
    found = poisson(DEATHS.with_columns(poor=POVERTY), "poor", exposures=PEOPLE, pool="region")
    sums = summed(JOINED.with_columns(poor=POVERTY), "Year", "sex", "age", "poor")
    same_fits(found, poisson(sums, "poor"))


def test_counts_on_1_january_give_their_mean():
    following = PEOPLE.select("region", "sex", "age", pl.col("Year") - 1, later="population")
    means = JOINED.join(following, on=["Year", "region", "sex", "age"], maintain_order="left")
    means = means.with_columns(population=(pl.col("population") + pl.col("later")) / 2)
    same_fits(poisson(DEATHS, population=PEOPLE, where="Year<2002"), poisson(means))


@pytest.mark.parametrize("covariates", ["sex,region", "region,age"])
@pytest.mark.parametrize(
    "lacking",
    [FIRST_CELL, (pl.col("region") == "west") & (pl.col("Year") == 2001)],
    ids=["ages", "a group"],
)
def test_people_without_a_row_of_deaths_have_none(covariates, lacking):
    lacking |= FIRST_CELL
    zeros = JOINED.with_columns(deaths=pl.when(lacking).then(0).otherwise("deaths"))
    found = poisson(DEATHS.filter(~lacking), covariates, exposures=PEOPLE)
    same_fits(found, poisson(zeros, covariates))


def test_narrower_ages_of_the_people_are_added_up():
    halves = PEOPLE.with_columns(population=pl.col("population") / 2)
    fives = pl.concat([halves, halves.with_columns(pl.col("age") + 5)])
    labels = pl.col("age").replace_strict({40: "40-49", 50: "50-59", 60: "60+"})
    same_fits(poisson(DEATHS.with_columns(labels), exposures=fives), poisson(JOINED))


def test_causes_share_the_exposure():
    causes = JOINED.with_columns(a=pl.col("deaths") // 2, b=pl.col("deaths") % 7).drop("deaths")
    found = poisson(causes.drop("population"), spec=RISKS, exposures=PEOPLE)
    same_fits(found, poisson(causes, spec=RISKS))


def test_sexes_side_by_side_give_the_ratio_of_their_crude_rates():
    files = sample("Deaths_1x1.txt"), sample("Exposures_1x1.txt")
    rates = []
    for column in (2, 3):
        rows = [[line.split() for line in file.read_text().splitlines()[3:]] for file in files]
        deaths, years = (sum(float(row[column]) for row in one if row[1] == "70") for one in rows)
        rates.append(deaths / years)
    found = poisson(files[0], "sex", exposures=files[1], where="Age=70")
    close(values(found, "ratio", term="sex=Male"), rates[1] / rates[0], 1e-7)


class TestWhatCannotBeMatched:
    def test_a_covariate_that_divides_the_deaths_needs_its_own_people(self):
        with pytest.raises(mdmcli.DataError, match='no column "region", which the model uses'):
            poisson(DEATHS, exposures=summed(JOINED, "Year", "sex", "age").drop("deaths"))

    def test_a_covariate_that_changes_within_the_ages_of_an_exposure(self):
        people = (
            summed(JOINED, "Year", "region", "sex").drop("deaths").with_columns(age=pl.lit("40+"))
        )
        with pytest.raises(mdmcli.DataError, match="changes with age"):
            poisson(DEATHS, "age", exposures=people)

    def test_people_of_an_area_that_the_deaths_lack(self):
        deaths = DEATHS.filter(pl.col("region") != "west")
        refusal_of("unmatched-exposures", poisson, deaths, exposures=PEOPLE)

    @pytest.mark.parametrize("column", ["deaths", "population"])
    def test_a_missing_number_is_no_zero(self, column):
        holes = JOINED.with_columns(pl.when(~FIRST_CELL).then(column))
        files = {"table": holes.drop("population"), "exposures": holes.drop("deaths")}
        with pytest.raises(mdmcli.DataError, match="--drop-missing"):
            poisson(**files)
        found = poisson(**files, drop_missing=True)
        assert "dropped-rows" in codes(found)
        same_fits(found, poisson(JOINED.filter(~FIRST_CELL)))

    def test_a_missing_covariate_takes_its_people_along(self):
        poor = pl.when(pl.col("region") != "west").then(POVERTY).alias("poor")
        found = poisson(DEATHS.with_columns(poor), "poor", exposures=PEOPLE, drop_missing=True)
        same_fits(found, poisson(JOINED.with_columns(poor), "poor", drop_missing=True))


@pytest.mark.parametrize("option", ["exposures", "population", "pool"])
def test_the_options_are_for_a_poisson_model_of_a_table(option):
    given = {option: "arm" if option == "pool" else PEOPLE}
    histories = frame("time,to,x,arm 1,dead,0,a 2,dead,1,b 3,0,0,a")
    for method in ("poisson", "cox"):
        with pytest.raises(mdmcli.UsageError, match=f"--{option} does not go with"):
            mdmcli.regress(histories, SURVIVAL, method=method, covariates="x", **given)


def test_a_covariate_cannot_be_pooled():
    with pytest.raises(mdmcli.UsageError, match="cannot both"):
        poisson(JOINED, pool="region")
